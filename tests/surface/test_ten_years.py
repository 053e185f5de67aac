"""The thin chains of 2003 to 2012, against other sources for the same market and days.

The curves have bad prints of their own. The grid is compared at its own strikes. Measured:

                                            1m    2m    3m    6m    9m    1y
    Vol of VS vol, from the options         1.06  0.81  0.68  0.51  0.44  0.41
    From the curves                         1.03  0.80  0.68  0.54  0.44  0.44
    With flat wings, uncorrected for noise  1.01  0.84  0.77  0.74  0.96  1.10
    Correlation of daily changes            0.97  0.98  0.96  0.85  0.86  0.77
    Mean VS vol less the curves', points    −0.2  0.0   0.1   0.3   0.5   0.6
    Days with a value, %                    97    100   100   100   100   99
    ATM vol less the grid's, points         0.00  0.04  0.03  0.01  0.00  −0.01
      ± scatter                             0.49  0.27  0.24  0.17  0.16  0.17
    Skew over the grid's, %                 0     2     3     1     1     0
      ± scatter                             7     5     4     3     3     3
    SSR, from the options                   1.51  1.53  1.53  1.52  1.53  1.54
    From the grid                           1.55  1.53  1.52  1.50  1.50  1.49
      ± interval                            0.11  0.05  0.06  0.08  0.10  0.12

Another vendor's closes of 2023 and 2024 played no part in the method. Their vol of VS vol is 5%
above that of VIX3M, and their daily changes have a correlation of 0.80 with those of VIX6M. The
other two comparisons are expected failures.
"""

import numpy as np
import pandas as pd
import pytest

from hindvol.data import add_venue, ingest, read, venues
from hindvol.estimators import calibrate, realized_ssr, skew_decay
from hindvol.surface import SurfaceSettings, build_smiles, load_chains, load_smiles, load_vs_curves
from tests.surface.chains.arbitrage import assert_no_arbitrage

MATURITIES = ["1m", "2m", "3m", "6m", "9m", "1y"]


def changes(vs_variance):
    return np.log(vs_variance).diff() / 2


def vol_of_vol(vs_variance):
    return np.sqrt(252 * (changes(vs_variance) ** 2).mean())


@pytest.fixture(scope="module")
def smiles(spx_options_store):
    return load_chains(spx_options_store, "SPX")


@pytest.fixture(scope="module")
def others(market_files, tmp_path_factory):
    store = tmp_path_factory.mktemp("others")
    files = ["spx-variance-1996-2019.csv", "spx-surface-2006-2009.csv.gz"]
    ingest([market_files / name for name in files], store, symbol="SPX")
    return store


@pytest.fixture(scope="module")
def ours(smiles):
    return smiles.history(MATURITIES).vs_variance


@pytest.fixture(scope="module")
def curves(others, ours):
    return load_vs_curves(others, "SPX", maturities=MATURITIES).vs_variance.loc[ours.index]


def test_the_vol_of_vs_vol_is_that_of_the_curves(ours, curves):
    np.testing.assert_allclose(vol_of_vol(ours), vol_of_vol(curves), rtol=0.15)


def test_daily_changes_are_those_of_the_curves(ours, curves):
    assert (changes(ours).corrwith(changes(curves)) >= [0.93] * 3 + [0.75] * 3).all()


def test_the_level_is_that_of_the_curves_and_one_year_is_seldom_missing(ours, curves):
    assert ((ours**0.5 - curves**0.5).mean().abs() < 0.01).all()
    assert ours[1.0].count() >= 0.95 * 2517


def test_the_two_factor_fit_lies_inside_the_intervals_of_the_fit_to_the_curves(ours, curves):
    fitted, reference = (calibrate("two-factor", history).summary() for history in (ours, curves))
    for name in ("short_reversion", "vol_of_vol"):
        assert reference["lower"][name] < fitted["estimate"][name] < reference["upper"][name]


def test_atm_vol_skew_and_ssr_agree_with_a_dealers_grid(smiles, others):
    tenors = ["1m", "3m", "6m", "1y"]
    grid, history = load_smiles(others, "SPX", maturities=tenors), smiles.history(tenors)
    days = grid.atm_vol.index.intersection(history.atm_vol.index)
    assert len(days) == 690
    # The grid is struck on the spot, and its skew is that of its 95% and 105% strikes.
    strikes = smiles.spot[days].to_numpy()[:, None, None] * [0.95, 1.0, 1.05]
    vol = smiles.at(days.to_numpy()[:, None, None], np.array(tenors)[:, None], strikes).vol
    _, skew, atm_vol = np.polyfit(np.log([0.95, 1, 1.05]), vol.reshape(-1, 3).T, 2)
    vol_error = grid.atm_vol.loc[days] - atm_vol.reshape(len(days), -1)
    skew_error = skew.reshape(len(days), -1) / grid.skew.loc[days] - 1
    assert (vol_error.mean().abs() < 0.001).all() and (vol_error.std() < 0.005).all()
    assert (skew_error.mean().abs() < 0.05).all() and (skew_error.std() < 0.1).all()

    ssr, reference = (
        realized_ssr(smiles.spot[days], h.atm_vol.loc[days], h.skew.loc[days]).summary()
        for h in (history, grid)
    )
    assert ssr["estimate"].between(reference["lower"], reference["upper"]).all()
    np.testing.assert_allclose(ssr["estimate"], reference["estimate"], atol=0.1)


def test_two_sources_agree_on_the_skews_decay_within_their_intervals(smiles, others):
    grid = load_smiles(others, "SPX", maturities=MATURITIES).skew.dropna()
    ours = smiles.history(MATURITIES).skew.dropna()
    days = grid.index.intersection(ours.index)
    first, second = (skew_decay(skew.loc[days]).summary().iloc[0] for skew in (ours, grid))
    assert abs(first["estimate"] - second["estimate"]) < np.hypot(
        first["upper"] - first["estimate"], second["upper"] - second["estimate"]
    )


def test_the_grids_sloped_wings_give_the_vs_vols_of_the_options(others, ours):
    def gap(wings):
        settings = SurfaceSettings(wings=wings)
        grid = load_vs_curves(others, "SPX", source="vol_grids", settings=settings)
        return (grid.at(MATURITIES).vs_variance ** 0.5 - ours**0.5).mean().abs()

    assert (gap("sloped") < 0.005).all() and gap("flat")[1.0] > 0.01


def test_the_surfaces_have_no_arbitrage(smiles):
    assert_no_arbitrage(smiles, every=25)


def test_flat_wings_and_full_days_give_the_released_figures(market_files, monkeypatch):
    monkeypatch.setattr(venues, "_table", venues._Table({}, {}))
    add_venue("SPX", half_days={})
    quotes = read(market_files / "spx-options-2003-2012" / "spx_2008.csv.gz", symbol="SPX")
    history = build_smiles(quotes, settings=SurfaceSettings(wings="flat")).history(["3m", "1y"])
    np.testing.assert_allclose(history.vs_variance.mean(), [0.110446101, 0.092459319], rtol=1e-6)


@pytest.fixture(scope="module")
def recent(market_files):
    """VS variances from another vendor's closes of 2023 and 2024, and Cboe's on those days."""
    quotes = read(market_files / "spx-options-2023-2024.parquet", symbol="SPX")
    history = build_smiles(quotes).history(["93d", "184d"]).vs_variance
    indexes = history.copy()
    for maturity, name in zip(history, ("VIX3M", "VIX6M"), strict=True):
        file = market_files / "cboe-indexes" / f"{name}_History.csv"
        closes = pd.read_csv(file, index_col="DATE", parse_dates=True)["CLOSE"]
        indexes[maturity] = (closes / 100) ** 2
    return history, indexes


def test_other_years_and_another_vendor_have_the_level_of_cboes_indexes(recent):
    history, indexes = recent
    assert ((history**0.5 - indexes**0.5).mean().abs() < 0.01).all()


def missed(*values, reason):
    return pytest.param(*values, marks=pytest.mark.xfail(strict=True, reason=reason))


@pytest.mark.parametrize("column", [0, missed(1, reason="22% above VIX6M's; the ATM vol's is 15%")])
def test_other_years_give_the_vol_of_vol_of_cboes_indexes(recent, column):
    measured, reference = (vol_of_vol(history).iloc[column] for history in recent)
    assert measured == pytest.approx(reference, rel=0.15)


@pytest.mark.parametrize(
    ("column", "least"),
    [missed(0, 0.93, reason="0.88, from closes that may be last trades"), (1, 0.75)],
)
def test_other_years_give_the_daily_changes_of_cboes_indexes(recent, column, least):
    measured, reference = (changes(history).iloc[:, column] for history in recent)
    assert measured.corr(reference) >= least
