import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hindvol import InputError
from hindvol.backtest import Costs, Market, SmileOption, run
from hindvol.data import Store, ingest, read, simulate_market
from hindvol.models import TwoFactor
from hindvol.models.pricing.black import black_price
from hindvol.strategies import ShortSkew
from hindvol.surface import build_smiles
from hindvol.toolkit import with_code
from tests.backtest.markets import cash_pnl, chain, day, flat, flat_market, spots

# With one slow factor, a month is short in the sense of the theory, and the fair SSR is near 2.
SLOW = TwoFactor(
    vol_of_vol=0.7,
    long_weight=0.0,
    short_reversion=0.6,
    long_reversion=0.5,
    factor_correlation=0.0,
    spot_short_correlation=-0.8,
    spot_long_correlation=0.0,
)
BOOK = ShortSkew(curvature="bergomi", roll_down=False)


def chain_market(simulated):
    quotes = simulated.table("quotes", strikes=24, expiries=3)
    quotes = quotes[quotes["expiry"] - quotes["date"] < pd.Timedelta(days=70)]
    return Market(simulated.spot, options=quotes, symbol="SIM")


def smile_market(simulated):
    smiles = {name: getattr(simulated, name) for name in ("atm_vol", "skew", "curvature")}
    return Market(simulated.spot, **smiles, calendar=simulated.calendar)


POSITION_TABLE = {
    "ratio": {0.4: 0.421054, 10: 0.502270},
    "delta": {0.4: 0.242864, 10: 0.218441},
    "vega": {0.4: -5.49421, 10: -4.92686},
    "vanna": {0.4: 1.51110, 10: 1.36266},
    "total P&L": {0.4: -0.0444344, 10: -0.0404108},
    "vega P&L": {0.4: -0.0604363, 10: -0.0541954},
    "mark-to-market P&L": {0.4: -0.0101337, 10: -0.0111739},
    "carry P&L": {0.4: 0.0261356, 10: 0.0249585},
    "cross gamma/theta P&L": {0.4: 0.0169579, 10: 0.0152921},
}


@pytest.mark.parametrize("curvature", [0.4, 10])
def test_one_day_of_the_position_matches_the_reference(curvature):
    spot = spots(100, 99)
    market = flat_market(spot, vol=np.array([0.2, 0.211]), skew=flat([-0.7, -0.72], spot.index))
    backtest = run(
        ShortSkew(curvature=curvature, roll_down=False, greeks="fixed-curvature"), market
    )
    put, call, hedge = backtest.positions["quantity"].iloc[:3]
    parts = backtest.review["carry"]["pnl"]
    ours = (
        -call / put,
        -hedge,
        100 * backtest.daily["vega"].iloc[0],
        backtest.memo["skew exposure"].iloc[1] * 252 / (2 * 100 * 0.2**2),
        *parts[["total", "vega", "mark-to-market", "carry"]],
        backtest.sources["cross gamma/theta"].iloc[1],
    )
    assert ours == pytest.approx([row[curvature] for row in POSITION_TABLE.values()], rel=1e-5)
    assert backtest.daily["gamma"].abs().max() < 1e-9


def test_cross_gamma_is_the_exposure_times_realized_less_implied_skew():
    simulated = simulate_market(0.5)
    backtest = run(BOOK, smile_market(simulated))
    vol, skew = simulated.atm_vol[1 / 12], simulated.skew[1 / 12].shift()
    realized = 252 / (2 * vol.shift()) * simulated.spot.pct_change() * vol.pct_change()
    expected = backtest.memo["skew exposure"].to_numpy() * (realized - skew).fillna(0).to_numpy()
    assert backtest.sources["cross gamma/theta"].to_numpy() == pytest.approx(expected)


def test_theta_that_no_gamma_pays_for_is_the_parabolas_own():
    def price(strike, spot=100.0, vol=0.12, years=1 / 12):
        x = np.log(strike / spot)
        return black_price(spot, strike, years, vol - 0.7 * x + x**2 / vol, strike > 100)

    def second(strike, move, other):
        """The mixed derivative along two moves of (spot, vol), by differences."""
        signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
        points = [np.array([100, 0.12]) + 1e-4 * (i * move + j * other) for i, j in signs]
        return np.dot([1, -1, -1, 1], [price(strike, *point) for point in points]) / 4e-8

    spot, vol = np.array([100, 0]), np.array([0, 0.12])
    sizes = {95: -1, 105: second(95, spot, spot) / second(105, spot, spot)}
    unpaid = sum(
        size
        * (
            (price(strike, years=1 / 12 - 1e-7) - price(strike)) / 1e-7
            + (6 + 6 * 0.7**2) * second(strike, vol, vol) / 2
            + 2 * -0.7 * 0.12 * second(strike, spot, vol)
        )
        for strike, size in sizes.items()
    )
    still = spots(100, 100)
    backtest = run(BOOK, flat_market(still, vol=0.12, skew=flat(-0.7, still.index)))
    assert backtest.review["theta_split"].loc["not split", "pnl"] == pytest.approx(
        unpaid / 252, rel=1e-3
    )
    assert any("not free of arbitrage" in note for note in backtest.notes)


def test_rolling_down_with_no_shorter_smile_is_said_to_do_nothing():
    def warnings(*maturities):
        market = smile_market(simulate_market(0.1, maturities=maturities))
        return " ".join(run(ShortSkew(curvature="market"), market).warnings)

    assert "roll_down has no effect" in warnings("1m", "3m")
    assert "roll_down" not in warnings("2w", "1m")


def test_stale_marks_do_not_count_as_cross_theta_kept():
    simulated = simulate_market(0.2)
    gappy = simulated.atm_vol.drop(simulated.spot.index[20:30])
    whole, found = (
        run(ShortSkew(), Market(simulated.spot, atm_vol=atm_vol, skew=simulated.skew))
        for atm_vol in (simulated.atm_vol, gappy)
    )
    quoted = whole.sources["cross gamma/theta"].drop(simulated.spot.index[20:31])
    kept = found.review["cross_gamma"].loc["cross_gamma_pnl", "estimate"]
    assert kept == pytest.approx(quoted.sum())
    assert found.review["marks"].loc["stale", "steps"] == 11
    assert found.review["marks"]["pnl"].sum() == pytest.approx(found.total)
    assert found.review["carry"].loc["total", "all_steps"] == pytest.approx(found.total)


def test_roll_down_is_what_an_ageing_option_pays_on_a_still_market():
    spot, years = spots(100, 100), np.array([20, 21, 42]) / 252
    vols, skews = (0.19, 0.2, 0.21), (-0.75, -0.7, -0.5)
    vol, skew = (pd.DataFrame([row] * 2, spot.index, years) for row in (vols, skews))
    market = Market(spot, atm_vol=vol, skew=skew)
    rolled, held = (run(ShortSkew(roll_down=rolls), market) for rolls in (True, False))
    strikes, sizes = np.array([95, 105]), rolled.positions["quantity"].iloc[:2]
    aged, new = (
        black_price(100, strikes, years[0], vols[i] + skews[i] * np.log(strikes / 100), [0, 1])
        for i in (0, 1)
    )
    assert rolled.sources["roll-down"].sum() == pytest.approx(sizes @ (aged - new))
    assert rolled.total - held.total == pytest.approx(sizes @ (aged - new))
    assert "vega" not in rolled.sources and "roll-down" not in held.sources
    assert with_code(held.warnings, "no-roll-down") and "roll_down" not in rolled.review


def test_with_no_shorter_smile_the_range_holds_the_total_that_one_would_give():
    simulated = simulate_market(2, maturities=("2w", "1m", "2m"))
    histories = {name: getattr(simulated, name) for name in ("atm_vol", "skew", "curvature")}
    known = run(ShortSkew(), smile_market(simulated))
    longer = Market(simulated.spot, **{name: one.iloc[:, 1:] for name, one in histories.items()})
    (doubt,) = with_code(run(ShortSkew(), longer).warnings, "roll-down-range")
    assert doubt.values["lower"] < known.total < doubt.values["upper"]
    alone = Market(simulated.spot, **{name: one.iloc[:, [1]] for name, one in histories.items()})
    totals = run(ShortSkew(), alone).review["roll_down"]["total"]
    assert totals["none"] == pytest.approx(run(ShortSkew(roll_down=False), alone).total)
    assert totals["as run"] == pytest.approx(totals["as 1/√T"])


def test_the_break_even_skew_is_that_of_the_models_own_ssr():
    """Bergomi's Set II has a one-month SSR (9.21) of 1.88715."""
    model = TwoFactor.bergomi("II")
    spot, years = spots(100, 100), np.array([1, 2, 4]) / 24
    skew = pd.DataFrame([model.atmf_skew(years).to_numpy()] * 2, spot.index, years)
    market = Market(spot, atm_vol=flat(0.2, spot.index, years), skew=skew)
    first = run(ShortSkew(), market).signals.iloc[0]
    assert 2 * first["break_even_skew"] / first["skew"] == pytest.approx(1.88715, abs=0.005)


def test_more_calls_cancel_a_share_of_the_vega():
    market = flat_market(spots(100, 100), skew=flat(-0.7, spots(100, 100).index))
    none, half, whole = (
        run(ShortSkew(vega_reduction=share), market).daily.iloc[0] for share in (0, 0.5, 1)
    )
    assert none["vega"] < 0 < half["gamma"]
    assert (half["vega"], whole["vega"]) == pytest.approx((none["vega"] / 2, 0))


def test_the_hedge_is_named_and_another_one_changes_only_the_vega_source():
    spot = spots(100, 99)
    market = flat_market(spot, vol=np.array([0.2, 0.211]), skew=flat(-0.7, spot.index))
    own, black = run(ShortSkew(), market), run(ShortSkew(hedge="black"), market)
    assert not with_code(own.warnings, "hedge-unstated")
    gaps = (black.sources - own.sources).sum()
    assert gaps["vega"] == pytest.approx(black.total - own.total) and abs(gaps["vega"]) > 0.01
    assert gaps.drop("vega").abs().max() < 1e-12


def test_a_contract_that_loses_its_quote_is_closed_on_the_surface_and_pays_a_spread():
    spot = spots(100, 99, 99)
    quotes = chain(spot, [(day(22), False)])
    lost = (quotes["date"] == spot.index[1]) & (quotes["strike"] == 95)
    whole, gappy = (Market(spot, options=rows) for rows in (quotes, quotes[~lost]))
    quoted, closed = (run(ShortSkew(contracts="listed"), market) for market in (whole, gappy))
    fills = [
        one.fills.query("trade == 1")[["price", "cost"]].to_numpy() for one in (quoted, closed)
    ]
    assert fills[1] == pytest.approx(fills[0], rel=1e-3)
    (share,) = with_code(closed.notes, "surface-marks")
    assert share.values["steps"] == 1
    before_costs = closed.daily["pnl"] - closed.sources["trading costs"]
    assert share.values["pnl"] == pytest.approx(before_costs.iloc[1])
    held = run(ShortSkew(contracts="listed", marks="quotes"), gappy)
    assert held.trades["closed"].iloc[0] == spot.index[2]
    assert held.daily["stale"].any() and not closed.daily["stale"].any()


@pytest.mark.parametrize(
    "setting",
    [
        {"marks": "mid"},
        {"greeks": "black"},
        {"vega_reduction": 2},
        {"curvature": "own"},
        {"hedge": "vega"},
    ],
)
def test_a_bad_setting_is_refused(setting):
    with pytest.raises(InputError, match=str(*setting.values())):
        ShortSkew(**setting)


def test_on_chains_the_vol_gamma_of_a_fair_market_pays_for_the_vol_theta():
    strategy = ShortSkew(contracts="listed", put_strike=0.9, call_strike=1.03)
    backtest = run(strategy, chain_market(simulate_market(2, model=SLOW, seed=1)))
    sold = backtest.memo["vol theta"]
    net = backtest.sources["vol gamma/theta"]
    assert abs(net.sum()) < 2 * net.std() * len(net) ** 0.5 < 0.3 * sold.sum()


def test_a_fair_market_pays_nothing():
    market = smile_market(simulate_market(24, maturities=("2w", "1m", "2m")))
    backtest = run(ShortSkew(), market)
    total, values = backtest.summary().loc["total"], backtest.review["cross_gamma"]["estimate"]
    theta = values["cross_theta"]
    assert -0.25 * theta < total["lower"] < 0 < total["upper"] < 0.25 * theta
    # Two standard errors are 0.08 for the total and 0.05 for the cross gamma.
    assert abs(backtest.total) < 0.08 * theta
    assert abs(values["pnl_above_fair"]) < 0.05 * theta < values["cross_gamma_pnl"]
    assert run(BOOK, market, explain=False).total - backtest.total > 0.1 * theta


def test_the_noise_of_thin_chains_is_not_earned():
    faults = {"liquidity": 1, "mids_only": True, "quote_noise": 0.002}
    clean, noisy = (run(ShortSkew(), chain_market(simulate_market(2, **f))) for f in ({}, faults))
    assert abs(noisy.total - clean.total) < 0.04 * clean.memo["cross theta"].sum()


def test_a_realized_ssr_of_1_6_earns_about_a_fifth_of_the_cross_theta():
    """Bergomi's section 9.10.4 has about 0.2, and this one history gives 0.16."""
    simulated = simulate_market(60, model=SLOW, realized_ssr=1.6, maturities=("1m",))
    backtest = run(ShortSkew(curvature="market"), smile_market(simulated))
    values = backtest.review["cross_gamma"]["estimate"]
    for earned in (values["cross_gamma_pnl"], values["predicted_pnl"], backtest.total):
        assert earned / values["cross_theta"] == pytest.approx(0.2, abs=0.05)
    assert backtest.summary().loc["total", "lower"] > 0


def test_listed_contracts_track_the_smile_and_earn_nothing_in_a_fair_market():
    simulated = simulate_market(1)
    listed = run(ShortSkew(contracts="listed"), chain_market(simulated), costs=Costs(quoted=False))
    on_smile = run(ShortSkew(), smile_market(simulated))
    assert np.corrcoef(listed.daily["pnl"], on_smile.daily["pnl"])[0, 1] > 0.8
    assert listed.summary().loc["total", "lower"] < 0 < listed.summary().loc["total", "upper"]


def test_strikes_maturity_and_holding_period_are_settings():
    strategy = ShortSkew(put_strike=0.9, call_strike=1.1, maturity="3m", holding_days=3)
    backtest = run(strategy, flat_market(spots(*[200] * 7)))
    assert backtest.fills["instrument"].tolist()[:2] == [
        str(SmileOption(180, 63, False)),
        str(SmileOption(220, 63, True)),
    ]
    assert backtest.fills["quantity"].iloc[0] == -0.5
    assert backtest.trades["opened"].dt.day.tolist() == [8, 11, 16]


def test_a_call_with_almost_no_gamma_is_not_bought_by_the_thousand():
    backtest = run(ShortSkew(call_strike=1.3, curvature=0.0), flat_market(spots(100, 100)))
    assert backtest.trades.empty
    assert "cancels the gamma" in backtest.warnings[0]


def stored(tmp_path, symbol, *files):
    store = Store(tmp_path)
    ingest(files, store, symbol=symbol)
    return store


def test_real_surface_totals_match_the_reference(market_files, tmp_path):
    store = stored(tmp_path, "SPX", market_files / "spx-surface-2020-2025.csv")
    market = Market.from_store(store, "SPX")
    lognormal = run(BOOK, market).review
    assert lognormal["carry"].loc["total", "pnl"] == pytest.approx(5.95, abs=0.005)
    assert lognormal["theta_split"].loc["not split", "pnl"] == pytest.approx(0.57, abs=0.005)
    backtest = run(replace(BOOK, greeks="fixed-curvature"), market)
    assert backtest.review["theta_split"].loc["not split", "pnl"] == pytest.approx(8.07, abs=0.005)
    assert (backtest.daily["sessions"] == 1).sum() == 1280
    assert backtest.review["carry"]["pnl"].to_dict() == pytest.approx(
        {"total": 5.95, "carry": 6.58, "vega": 2.08, "mark-to-market": -2.71}, abs=0.005
    )
    cross = backtest.review["cross_gamma"]["estimate"][["cross_gamma_pnl", "daily_correlation"]]
    assert cross.tolist() == pytest.approx([-0.47, 0.92], abs=0.005)
    for phrase in ("too coarse", "across 10 hole", "none of the three gammas"):
        assert any(phrase in warning for warning in backtest.warnings)


def test_real_2019_chains_trade_at_their_own_quotes(market_files, tmp_path):
    store = stored(tmp_path, "SPX", *sorted((market_files / "spx-chains-2019").glob("*20190[67]*")))
    backtest = run(
        ShortSkew(contracts="listed"), Market.from_store(store, "SPX", needs=["options"])
    )
    assert pd.Timestamp("2019-07-04") not in backtest.daily.index
    assert backtest.daily.index[backtest.daily["hole"]].tolist() == [pd.Timestamp("2019-06-19")]
    assert len(backtest.trades) == len(backtest.daily)
    assert cash_pnl(backtest) == pytest.approx(backtest.total)
    sale = backtest.fills.iloc[0]
    strike, _, expiry, settlement = sale["instrument"].split()
    quotes = store.read("quotes", "SPX", end=sale["date"]).set_index(
        ["expiry", "am_settled", "strike", "is_call"]
    )
    quote = quotes.loc[pd.Timestamp(expiry), settlement == "AM", float(strike), False]
    assert sale["price"] + sale["cost"] / sale["quantity"] == pytest.approx(quote["bid"])
    assert float(strike) / quote["spot"] == pytest.approx(0.95, abs=0.002)


def test_real_50etf_closes_are_explained_by_cross_gamma(market_files):
    quotes = read(market_files / "sse50etf-options-2015-2024.csv.gz", symbol="510050")
    quotes = quotes[quotes["date"].between("2016-06-01", "2018-05-31")]
    chains = build_smiles(quotes, symbol="510050")
    market = Market(chains.spot, options=quotes, chains=chains, calendar="XSHG", symbol="510050")
    backtest = run(ShortSkew(contracts="listed"), market)
    assert len(backtest.trades) > 0.8 * len(backtest.daily)
    assert not backtest.daily["hole"].any()
    assert backtest.review["marks"].loc["on the surface, for want of a quote", "steps"] > 0
    assert backtest.sources["unexplained"].std() < 0.3 * backtest.daily["pnl"].std()
    assert backtest.review["cross_gamma"].loc["daily_correlation", "estimate"] > 0.5


@pytest.fixture(scope="module")
def real_run(spx_options_store):
    """Runs on the S&P 500's options of 2003 to 2012, each made once."""
    market = Market.from_store(spx_options_store, "SPX", needs=["options"])

    @functools.cache
    def once(put, call, marks, explain=True):
        strategy = ShortSkew(contracts="listed", put_strike=put, call_strike=call, marks=marks)
        return run(strategy, market, explain=explain)

    return once


@pytest.mark.parametrize("strikes", [(0.95, 1.05), (0.9, 1.03)])
def test_real_contracts_earn_the_same_on_the_surface_as_at_their_mids(real_run, strikes):
    mids, surface = real_run(*strikes, "quotes-or-surface"), real_run(*strikes, "surface", False)
    assert mids.fills["instrument"].equals(surface.fills["instrument"])
    assert (mids.fills["price"] - surface.fills["price"]).abs().mean() > 0.01
    quoted = mids.memo["change on surface marks"] == 0
    for steps in (quoted, slice(None)):
        gap = (mids.daily["pnl"] - surface.daily["pnl"])[steps].sum()
        assert abs(gap) < 0.1 * mids.memo["theta"][steps].sum()
    assert mids.review["marks"]["pnl"].sum() == pytest.approx(mids.total)


@pytest.mark.parametrize("strikes", [(0.95, 1.05), (0.9, 1.03)])
def test_real_contracts_leave_under_a_tenth_of_the_theta_unexplained(real_run, strikes):
    """Listed contracts of 2003 to 2012, rolled daily, before costs, in % of the put's notional.

                                                     95/105      90/103
        Total at their own mids                      15.9        11.4
        Total, always on the surface                 16.3        10.4
        Theta                                        69.6        51.8
        Steps with a mark on the surface; their P&L  604; 9.0    670; 9.8
        Sharpe ratio                                 0.87        0.84
        Smile options: total; Sharpe ratio           19.7; 1.08  12.8; 0.94

    Bergomi too finds the split of (9.32) good only from 95% to 105%. Below is the unexplained part
    in % of the theta, with ν from the curvature at the money (9.26) and from the butterfly. The
    butterfly was chosen on the first two rows, for 2003 to 2007.

                                    Curvature   Butterfly   2003–2007   2008–2012
        95/105                      5.4         5.0         5.3         4.9
        90/103                      13.2        9.2         13.6        6.9
        97/103                      4.9         4.7         1.7         6.9
        92/102                      11.6        7.3         12.1        4.5
        90/107                      11.3        8.7         13.7        6.5
        85/105                      13.4        9.2         5.2         10.8
        85/105, three months        10.3        7.4
        90/103, chains of 2019      5.1         0.4
        95/105, closes of 2023–24   12.7        10.4
        90/103, closes of 2023–24   29.1        23.2

    On the same ATM terms, the lognormal model's exact short smile leaves 6% to 7% unsplit, since
    (9.24) holds only as T → 0. Far puts are also dearer than any one ν makes them.
    """
    backtest = real_run(*strikes, "quotes-or-surface")
    assert abs(backtest.sources["unexplained"].sum()) < 0.1 * backtest.memo["theta"].sum()


@pytest.mark.parametrize("strikes", [(0.95, 1.05), (0.9, 1.03)])
def test_what_real_contracts_leave_unexplained_is_theta_known_the_day_before(real_run, strikes):
    backtest = real_run(*strikes, "quotes-or-surface")
    thetas = backtest.review["theta_split"]["pnl"]
    rest = backtest.sources["unexplained"].sum() - thetas["not split"]
    assert abs(rest) < 0.03 * thetas["theta"]
