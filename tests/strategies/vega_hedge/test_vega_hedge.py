import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

from hindvol import HindvolWarning, InputError
from hindvol.backtest import Costs, Market, RealizedVarianceOption, run, sweep
from hindvol.data import Store, simulate_market
from hindvol.models import Heston, VarianceOption
from hindvol.strategies import VegaHedge, compare_hedges, load_strategy
from hindvol.strategies.vega_hedge._review import _expired, _without_hedges
from tests.estimators.real_files import spx_closes, spx_vs_variance

SIMULATED = simulate_market(years=1, seed=4)
QUARTERLY = VegaHedge(maturity="3m", every=42, vol_of_vol=1.0, compare=False)


def market_of(spot=SIMULATED.spot, vs_variance=SIMULATED.vs_variance):
    return Market(spot, vs_variance=vs_variance, calendar=SIMULATED.calendar)


def variant(**settings):
    return dataclasses.replace(QUARTERLY, **settings)


@pytest.mark.parametrize(("option", "strike"), [("call", 1.0), ("put", 0.9)])
def test_an_unhedged_option_makes_its_premium_less_its_payoff(option, strike):
    trade = run(variant(hedge="none", option=option, strike=strike), market_of()).trades.iloc[1]
    curve = SIMULATED.vs_variance.iloc[42]
    vol = curve[0.25] ** 0.5
    contract = VarianceOption("3m", strike=strike * vol, is_call=option == "call")
    premium = 100 * contract.simple_price(curve=curve, kurtosis=2).price
    realized = 252 * (np.log(SIMULATED.spot).diff().iloc[43:106] ** 2).mean()
    payoff = max((realized - (strike * vol) ** 2) * (1 if option == "call" else -1), 0)
    assert trade["premium"] == pytest.approx(premium)
    assert trade["pnl"] == pytest.approx(premium - 100 * payoff / (2 * vol))


def test_the_first_hedge_is_the_simple_models_ladder():
    positions = run(variant(hedge="ladder"), market_of()).positions
    swaps = positions[positions["date"] == positions["date"].min()].iloc[1:]
    expected = VarianceOption("3m").simple_price(curve=SIMULATED.vs_variance.iloc[0], kurtosis=2)
    np.testing.assert_allclose(swaps["vega"], expected.hedges)


@pytest.mark.parametrize("hedge", ["one-vs", "ladder"])
def test_a_hedged_put_makes_what_a_hedged_call_does(hedge):
    call, put = (run(variant(hedge=hedge, option=kind), market_of()) for kind in ("call", "put"))
    np.testing.assert_allclose(call.daily["pnl"], put.daily["pnl"], atol=1e-9)


def test_the_ladder_cancels_the_first_order_even_across_holes():
    # The hole holds the expiries of a rung and of an option.
    holed = market_of(SIMULATED.spot.drop(SIMULATED.spot.index[102:108]))
    backtest = run(variant(hedge="ladder"), holed)
    assert backtest.daily["hole"].sum() == 1
    assert not {"vega", "spot gamma/theta"} & set(backtest.sources)
    assert backtest.daily["gamma"].abs().max() < 1e-9
    assert {"vega", "spot gamma/theta"} <= set(run(QUARTERLY, holed).sources)


def test_gamma_and_theta_explain_small_moves():
    days = pd.bdate_range("2024-01-08", periods=40)
    spot = pd.Series(100 * np.exp(0.2 / 252**0.5 * (np.arange(40) % 2)), days)
    curves = pd.DataFrame({"1d": 0.04, "1y": 0.04 * (1 + 0.002 * np.sin(np.arange(40)))}, days)
    backtest = run(
        VegaHedge(hedge="ladder", every=99, vol_of_vol=1.0, compare=False),
        Market(spot, vs_variance=curves, calendar="weekdays"),
    )
    assert backtest.sources["gamma/theta on U"].sum() == pytest.approx(backtest.total, rel=0.01)
    assert backtest.daily["theta"].shift().sum() == pytest.approx(backtest.total, rel=0.01)
    assert backtest.review["vol_of_vol"].loc["realized", "estimate"] == 0


@pytest.mark.parametrize("own", ["none", "one-vs", "ladder"])
def test_the_comparison_is_that_of_three_runs(own):
    terms = {"costs": Costs(vol_points=0.4), "lag": 1}
    found = compare_hedges(variant(hedge=own), market_of(), **terms)
    for hedge, pnl in found.trade_pnl.items():
        trades = run(variant(hedge=hedge), market_of(), **terms).trades.dropna(subset="closed")
        np.testing.assert_allclose(pnl, trades["pnl"])
        assert found.summary().loc[hedge, "mean_costs"] == pytest.approx(
            -trades["trading costs"].mean()
        )
    assert len(found.plot().axes) == 2
    reviewed = run(variant(hedge=own, compare=True), market_of(), **terms).review["hedges"]
    pd.testing.assert_frame_equal(reviewed, found.summary())


@pytest.mark.parametrize(
    ("settings", "terms", "market"),
    [
        ({}, {}, {}),
        ({"hedge": "none"}, {}, {}),
        ({}, {}, {"spot": SIMULATED.spot.drop(SIMULATED.spot.index[60:66])}),
        ({}, {}, {"vs_variance": SIMULATED.vs_variance.drop(SIMULATED.spot.index[50:53])}),
        ({"rehedge_every": 5}, {}, {}),
        ({}, {"lag": 1}, {}),
        ({}, {"costs": Costs(vol_points=0.4)}, {}),
        ({}, {"costs": Costs(rate=0.05)}, {}),
        ({"hedge": "none"}, {"costs": Costs(rate=0.05)}, {}),
    ],
)
def test_the_ladder_of_a_comparison_is_that_of_its_own_run(settings, terms, market):
    strategy, market = variant(**settings), market_of(**market)
    found = compare_hedges(strategy, market, **terms).trade_pnl["ladder"]
    own = run(dataclasses.replace(strategy, hedge="ladder"), market, **terms).trades
    np.testing.assert_allclose(found, own.dropna(subset="closed")["pnl"], atol=1e-9)


def test_selling_at_the_break_even_vol_of_vol_makes_nothing():
    level = (
        run(variant(hedge="none"), market_of()).review["vol_of_vol"].loc["break_even", "estimate"]
    )
    trades = run(variant(hedge="none", vol_of_vol=level), market_of()).trades
    assert trades.dropna(subset="closed")["pnl"].mean() == pytest.approx(0, abs=1e-9)


def test_rehedging_less_often_trades_less():
    daily, weekly = (run(variant(rehedge_every=n), market_of()).fills for n in (1, 5))
    assert 0.2 < len(weekly) / len(daily) < 0.3


@pytest.fixture(scope="module")
def long_market():
    simulated = simulate_market(years=25, maturities=("1d", "1w", "2w", "1m", "2m", "3m"))
    return market_of(simulated.spot, simulated.vs_variance)


@pytest.fixture(scope="module")
def fair_model():
    return SIMULATED.model


def test_the_simple_models_error_is_removed_or_shown():
    terms = {"model": SIMULATED.model, "kurtosis": 0, "hedge": "none"}
    simple, exact = (run(variant(pricing=p, **terms), market_of()) for p in ("auto", "exact"))
    option, curve = VarianceOption("3m"), SIMULATED.vs_variance.iloc[0]
    truth = option.simulated_price(SIMULATED.model, curve, kurtosis=0, paths=100_000, seed=7)
    assert exact.trades["premium"].iloc[0] == pytest.approx(100 * truth.price, rel=0.008)
    assert simple.trades["premium"].iloc[0] < 0.985 * 100 * truth.price
    shortfall = simple.trades["premium"].sum() - exact.trades["premium"].sum()
    assert simple.review["sales"].loc["given", "simple_model_error"] == pytest.approx(shortfall)


@pytest.mark.parametrize(
    ("tables", "source"),
    [
        ((), "earlier days"),
        (("vvix_prices",), "VVIX"),
        (("vvix_prices", "vix_futures", "vix_quotes"), "VIX options"),
        (("vix_quotes",), "VIX options"),
    ],
)
def test_the_default_sells_at_the_true_price_from_whatever_is_stored(tmp_path, tables, source):
    SIMULATED.save(tmp_path, tables=["prices", "vs_curves"])
    last_days = {"start": SIMULATED.spot.index[250]}
    if tables:
        Store(tmp_path).write(SIMULATED.batches(tables, **last_days))
    strategy = VegaHedge(maturity="3m", every=63, hedge="none", compare=False)
    trades = run(strategy, Market.from_store(tmp_path, "SIM", needs=strategy.needs)).trades
    assert trades["opened"].tolist() == SIMULATED.spot.index[63::63].tolist()
    assert trades["vol_of_vol_source"].tolist() == [*["earlier days"] * 3, source]
    curve = SIMULATED.vs_variance.iloc[252]
    truth = VarianceOption("3m").simulated_price(SIMULATED.model, curve, kurtosis=0, paths=20_000)
    assert trades["premium"].iloc[-1] == pytest.approx(
        100 * truth.price, rel=0.03 if tables else 0.1
    )


def test_a_rich_vvix_is_earned_and_a_fair_one_is_not():
    simulated = simulate_market(6, seed=1)
    vvix = simulated.table("vvix_prices").set_index("date")["close"]
    strategy = VegaHedge(maturity="3m", every=63, compare=False)
    fair, rich = (
        run(strategy, Market(simulated.spot, vs_variance=simulated.vs_variance, vvix=level * vvix))
        for level in (1, 1.3)
    )
    _, lower, upper = fair.summary().loc["total"]
    assert lower < 0 < upper
    assert rich.summary().loc["total", "lower"] > 0


def test_an_exponent_alone_still_chooses_the_power_law():
    alone, both = (
        run(variant(vol_of_vol=level, exponent=0.5), market_of()) for level in ("market", 1.0)
    )
    assert alone.total == both.total != run(QUARTERLY, market_of()).total


def test_fairly_priced_options_earn_nothing(long_market, fair_model):
    fair = VegaHedge(maturity="3m", every=63, model=fair_model, kurtosis=0, pricing="exact")
    found = compare_hedges(fair, long_market)
    table, vol_of_vol = found.summary(), found.backtest.review["vol_of_vol"]
    assert (table["mean_lower"] < 0).all()
    assert (table["mean_upper"] > 0).all()
    assert table["std"].is_monotonic_decreasing
    lower, upper = vol_of_vol.loc["realized", ["lower", "upper"]]
    assert lower < vol_of_vol.loc["priced", "estimate"] < upper


def test_a_rich_vol_of_vol_is_earned_and_the_break_even_finds_the_fair_one(long_market, fair_model):
    rich = dataclasses.replace(fair_model, vol_of_vol=1.3 * fair_model.vol_of_vol)
    backtest = run(variant(every=63, model=rich, kurtosis=0, pricing="exact"), long_market)
    assert backtest.summary().loc["total", "lower"] > 0
    found = backtest.review["vol_of_vol"].loc["break_even"]
    assert found["lower"] < fair_model.vol_of_vs_vol("3m").item() < found["upper"]


def test_reference_values_on_the_real_files(market_files):
    market = Market(spx_closes(market_files), vs_variance=spx_vs_variance(market_files))
    backtest = run(VegaHedge(vol_of_vol=1.0, kurtosis=None, rung_days=None, compare=False), market)
    for trades, expected in ((_without_hedges(backtest), 7.46), (_expired(backtest), 0.88)):
        assert len(trades) == 276
        assert round(trades["pnl"].std(ddof=0), 2) == expected


def test_missing_curves_are_flagged_and_leave_the_final_pnl_of_the_option_alone():
    gappy = SIMULATED.vs_variance.drop(SIMULATED.vs_variance.index[50:53])
    whole, found = (
        compare_hedges(QUARTERLY, market_of(vs_variance=v)) for v in (SIMULATED.vs_variance, gappy)
    )
    assert any("had no quote" in warning for warning in found.backtest.warnings)
    np.testing.assert_allclose(found.trade_pnl["none"], whole.trade_pnl["none"])


@pytest.mark.parametrize("hedge", ["none", "one-vs"])
@pytest.mark.parametrize(
    ("days", "maturity", "message"),
    [
        (30, "3m", "0 expired options"),
        (70, "3m", "1 expired option."),
        (30, "5y", "does not reach"),
    ],
)
def test_too_little_data_is_said(hedge, days, maturity, message):
    found = compare_hedges(
        variant(maturity=maturity, hedge=hedge), market_of(SIMULATED.spot.iloc[:days])
    )
    assert any(message in warning for warning in found.backtest.warnings)
    assert found.summary()[["std", "mean_lower"]].isna().all(axis=None)
    assert found.backtest.to_dict()["title"]
    assert found.plot().axes


def test_settings_are_read_from_text():
    found = load_strategy("vega-hedge", {"hedge": "ladder", "kurtosis": "none", "every": "5"})
    assert found == VegaHedge(hedge="ladder", kurtosis=None, every=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VegaHedge(hedge="lader"), "Did you mean ladder"),
        (lambda: VegaHedge(every=0), "whole number"),
        (lambda: VegaHedge(strike=100), "multiple"),
        (lambda: VegaHedge(vol_of_vol=100), "1.0 for 100%"),
        (lambda: VegaHedge(vol_of_vol="vvix"), "market, history"),
        (lambda: VegaHedge(vol_of_vol=1.0, pricing="exact"), "has an exact price"),
        (lambda: VegaHedge(vol_of_vol="history", exponent=0.3), "Leave out one"),
        (lambda: VegaHedge(maturity="1d"), "under two sessions"),
        (lambda: VegaHedge(model=Heston()), "lognormal"),
        (lambda: RealizedVarianceOption(5, 5, 0.2), "run forward"),
        (lambda: RealizedVarianceOption(0, 5, 20), "decimal volatility"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_sweep_that_fits_on_several_threads_leaves_the_warnings_on(monkeypatch):
    monkeypatch.setattr("hindvol._core.parallel.local_cores", lambda: 2)
    market = market_of(SIMULATED.spot.iloc[:150])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        found = sweep(VegaHedge(maturity="1m", compare=False), market, {"every": [21, 42]})
        assert [f for f in warnings.filters if f not in filters and f[2] is HindvolWarning] == []
    issued = {w.message.args[0] for w in caught if issubclass(w.category, HindvolWarning)}
    assert issued == set(found.warnings) != set()
