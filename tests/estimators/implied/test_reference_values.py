"""Values that a separate implementation found on the real files."""

import numpy as np
import pytest

from hindvol.data import ingest
from hindvol.estimators import skew_swap, vix_vol_premium, vol_of_vol_level
from hindvol.surface import SurfaceSettings, load_chains, load_futures, load_vs_curves, load_vvix

pytestmark = pytest.mark.filterwarnings("ignore::hindvol.HindvolWarning")


@pytest.mark.parametrize("wings", ["flat", "sloped"])
def test_monthly_skew_swaps_of_2003_to_2012(spx_options_store, wings):
    chains = load_chains(spx_options_store, "SPX", settings=SurfaceSettings(wings=wings))
    estimate = skew_swap(chains, "1m")
    ratios = estimate.swaps["realized"] / estimate.swaps["fixed"]
    # The reference does not say on which day it strikes, and a day moves the mean by up to 0.1.
    assert len(ratios) == 119
    assert estimate.value.item() == pytest.approx(0.60, abs=0.02)
    assert 1.96 * ratios.sem() == pytest.approx(0.23, abs=0.01)
    assert estimate.tables()["legs"]["correlation"].item() == pytest.approx(0.94, abs=0.02)


def test_the_variance_swaps_of_the_same_months(spx_options_store):
    """The reference accrues the index's returns up to the close of the expiry day.

    The options settle that morning, so ``skew_swap`` stops on the eve, and it takes their forward.
    """
    chains = load_chains(spx_options_store, "SPX", settings=SurfaceSettings(wings="flat"))
    swaps = skew_swap(chains, "1m").swaps.reset_index()
    accrued = (np.log(chains.spot).diff() ** 2).cumsum()
    realized = accrued.asof(swaps["expiry"]).to_numpy() - accrued.asof(swaps["start"]).to_numpy()
    assert (realized / swaps["variance_fixed"]).mean() == pytest.approx(0.77, abs=0.01)
    assert np.corrcoef(realized, swaps["variance_realized"])[0, 1] > 0.97


def test_vix_futures_against_vvix(market_files, tmp_path):
    ingest(market_files / "vx-monthly-2004-2026.csv", tmp_path, symbol="VIX")
    ingest(market_files / "cboe-indexes" / "VVIX_History.csv", tmp_path, symbol="VVIX")
    futures = load_futures(tmp_path, "VIX")
    estimate = vix_vol_premium(futures, load_vvix(tmp_path, "SPX", start="2006-12-15"))
    vols = estimate.tables()["volatilities"].iloc[0]
    assert estimate.value.item() == pytest.approx(0.80, abs=0.005)
    assert vols.tolist() == pytest.approx([0.847, 0.964], abs=0.0005)
    assert len(estimate.swaps) == 230
    # The bootstrap allows for the fat tail, and so is wider than the reference's 0.71 to 0.89.
    lower, upper = estimate.conf_int().iloc[0]
    assert 0.65 < lower < 0.71 < 0.89 < upper < 1


def test_vol_of_vol_is_more_than_lognormal(market_files, tmp_path):
    ingest(market_files / "spx-variance-1996-2019.csv", tmp_path, symbol="SPX")
    assert (
        vol_of_vol_level(load_vs_curves(tmp_path, "SPX").vs_variance).value.between(1.2, 1.7).all()
    )
