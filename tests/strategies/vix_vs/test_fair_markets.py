"""The defaults of VIX against VS earn a spread that is there, and nothing from noise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hindvol.backtest import Costs, Market, run
from hindvol.data import simulate_market
from hindvol.reports import Case, Study, build_report
from hindvol.strategies import VixVsVs
from hindvol.surface import build_smiles
from hindvol.toolkit import with_code
from tests.strategies.vix_vs.markets import MATURITIES, noisy_market
from tests.strategies.vix_vs.test_vix_vs import DAYS, NO_CONVEXITY, still_market

AT_MID = Costs(quoted=False)
# A spread s in vol is s + s²/2σ in variance over 2σ, and σ is about 19.
PLANTED = 2 + 2**2 / (2 * 19)
TRUE_MODEL = simulate_market(0.1).model


def finished(strategy, market, **terms):
    backtest = run(strategy, market, costs=AT_MID, explain=False, **terms)
    return backtest.trades.dropna(subset="closed")["pnl"]


def t_value(pnl):
    return pnl.mean() / stats.sem(pnl)


@pytest.mark.parametrize("lasting", [0.0, 0.7])
def test_noise_earns_nothing_unless_todays_spread_is_traded(lasting):
    market = noisy_market(8, 1, 0.0, lasting)
    terms = {"threshold": 0.2, "model": TRUE_MODEL}
    # The default's signal seldom reaches any threshold, so it is forced to trade. Held to
    # settlement, no two packages trade on one day's noise, and their P&Ls are independent.
    forced = VixVsVs(threshold=0, unwind="settlement", model=TRUE_MODEL)
    others = [noisy_market(8, seed, 0.0, lasting) for seed in (2, 3)]
    pnl = pd.concat(finished(forced, history) for history in (market, *others))
    assert len(pnl) > 75 and abs(t_value(pnl)) < 2
    assert t_value(finished(VixVsVs(**terms), market, lag=0)) > 4
    if lasting:
        assert t_value(finished(VixVsVs(signal_age=0, **terms), market)) > 3


def test_noise_that_lasts_for_weeks_earns_nothing_unless_the_signal_is_young():
    market = noisy_market(10, 11, 0.0, 0.9)
    terms = {"threshold": 0, "futures": 1, "model": TRUE_MODEL}
    pnl = finished(VixVsVs(**terms), market)
    assert len(pnl) > 50 and abs(t_value(pnl)) < 2
    assert t_value(finished(VixVsVs(signal_age=0, **terms), market)) > 3


def test_an_error_of_the_curve_that_lasts_four_months_is_not_traded():
    simulated = simulate_market(2, seed=12, maturities=MATURITIES)
    curves = simulated.vs_variance.copy()
    curves.iloc[300:384] *= 0.9**2
    market = Market(simulated.spot, vs_variance=curves, vix_futures=simulated.table("vix_futures"))
    assert run(VixVsVs(model=TRUE_MODEL), market, explain=False).trades.empty
    assert finished(VixVsVs(model=TRUE_MODEL, signal_age=2), market).sum() > 0.5


@pytest.mark.parametrize("convexity", ["vvix", "model"])
def test_a_planted_spread_is_recovered_with_futures_alone(convexity):
    """Nothing hedges the convexity, so only the mean over packages is 2."""
    pnl = finished(VixVsVs(convexity=convexity), noisy_market(10, 2, 0.02, 0.7))
    assert len(pnl) > 35 and stats.sem(pnl) < 0.15
    assert pnl.mean() == pytest.approx(PLANTED, abs=2 * stats.sem(pnl))


def test_a_planted_spread_is_recovered_with_options_on_a_noisy_curve():
    pnl = finished(VixVsVs(convexity="options"), noisy_market(6, 3, 0.02, 0.7, options=True))
    assert len(pnl) > 20 and stats.sem(pnl) < 0.15
    assert pnl.mean() == pytest.approx(PLANTED, abs=2 * stats.sem(pnl))


def test_orders_take_a_day_and_a_month_is_offset_on_the_day_that_its_future_settles():
    backtest = run(VixVsVs(model=NO_CONVEXITY, futures=1, signal_age=1), still_market())
    swaps = backtest.fills[backtest.fills["instrument"].str.startswith("VS")]
    assert backtest.lag == 1 and not with_code(backtest.warnings, "same-day")
    assert backtest.signals["signal"].first_valid_index() == DAYS[3]
    assert list(swaps["date"][:1]) == [DAYS[4]]
    closed = backtest.trades["closed"].dropna().dt.strftime("%m-%d").tolist()
    assert closed == ["01-17", "02-14", "03-20"]
    assert backtest.signals["settled_trade"].dropna().index.strftime("%m-%d").tolist() == closed


def test_same_day_execution_is_called_an_upper_bound():
    market, strategy = noisy_market(1, 0, 0.0, 0.0), VixVsVs(threshold=0.2, model=TRUE_MODEL)
    backtest = run(strategy, market, lag=0)
    (remark,) = with_code(backtest.warnings, "same-day")
    assert "upper bound" in remark and "upper bound" in backtest.title
    assert remark.values["late_total"] == run(strategy, market).total < backtest.total


def bent_market(future, factors):
    """The still market on a finer curve, with some of its variances scaled."""
    still = still_market(future)
    curves = pd.DataFrame(0.04, DAYS, [1 / 12, 2 / 12, 0.25, 0.5, 0.75, 1])
    for where, factor in factors:
        curves.loc[where] *= factor
    rows = [(d, e, p) for d, day in still._vix_futures.items() for e, p in day.items()]
    futures = pd.DataFrame(rows, columns=["date", "expiry", "settle"])
    return Market(still.spot, vs_variance=curves, vix_futures=futures)


def test_a_spike_in_one_maturity_is_no_signal():
    market = bent_market(20.0, [((DAYS[3], 0.5), 0.65)])
    backtest = run(VixVsVs(model=NO_CONVEXITY), market, lag=0)
    assert backtest.trades.empty
    assert backtest.skipped["one maturity of the VS curve had spiked"] == 1
    assert run(VixVsVs(model=NO_CONVEXITY, spike=None), market, lag=0).total > 1


def test_an_order_is_not_executed_on_a_spike_and_a_holding_is_not_marked_on_one():
    market = bent_market(22.0, [((DAYS[1], 0.5), 0.65), ((DAYS[4], 0.5), 0.65)])
    backtest = run(VixVsVs(model=NO_CONVEXITY, signal_age=0), market)
    assert list(backtest.trades["opened"]) == [DAYS[3]]
    assert backtest.daily.loc[: DAYS[6], "pnl"].abs().max() < 1e-9


def test_a_jump_of_the_whole_curve_is_no_spike_and_a_fault_that_lasts_a_week_is():
    def spikes(*factors):
        backtest = run(VixVsVs(model=NO_CONVEXITY), bent_market(20.0, factors), explain=False)
        return backtest.skipped.get("one maturity of the VS curve had spiked", 0)

    assert spikes((DAYS[5], 2.0)) == 0
    assert spikes(((DAYS[1:6], 0.25), 1.25)) == 5


def test_convexity_comes_from_options_else_the_vvix_else_earlier_days():
    market = simulate_market(0.5, seed=4)
    days, options = market.spot.index, market.table("vix_quotes", strikes=10, expiries=4)
    vvix = market.table("vvix_prices").set_index("date")["close"]
    data = Market(
        market.spot,
        vs_variance=market.vs_variance,
        vix_futures=market.table("vix_futures"),
        vix_options=options[options["date"] < days[10]],
        vvix=vvix[: days[39]],
    )
    sources = run(VixVsVs(), data).signals["convexity"].reindex(days).fillna("none")
    assert list(sources) == 10 * ["options"] + 30 * ["VVIX"] + 23 * ["none"] + 64 * ["earlier days"]
    given = run(VixVsVs(model=TRUE_MODEL), data).signals["convexity"].dropna()
    assert set(given) == {"options", "model"}


def test_listed_expiries_give_the_spread_with_no_interpolation():
    market = simulate_market(0.6, seed=5, vix_spread=0.02)
    smiles = build_smiles(market.table("quotes", strikes=30, expiries=3), spot=market.spot)
    data = Market(market.spot, vs_variance=smiles, vix_futures=market.table("vix_futures"))
    backtest = run(VixVsVs(model=TRUE_MODEL), data)
    quoted = backtest.signals.dropna(subset="spread")
    assert (quoted["interpolation_error"] == 0).all()
    assert quoted["spread"].mean() == pytest.approx(PLANTED, abs=0.2)
    assert any("no listed expiry" in reason for reason in backtest.skipped)
    # The first VS's strike, from the two expiries' own total variances.
    fill = backtest.fills[backtest.fills["instrument"].str.startswith("VS")].iloc[0]
    ends = pd.DatetimeIndex(fill["instrument"].split()[1::2])
    rates = smiles.slices.set_index(["date", "expiry"]).loc[fill["date"], "vs_variance"][ends]
    total = np.diff(rates * (ends - fill["date"]).days / 365).item()
    returns = len(market.spot[ends[0] : ends[1]]) - 1
    assert fill["price"] == pytest.approx(total * 252 / returns)
    grid = run(VixVsVs(model=TRUE_MODEL, listed=False), data).signals
    assert grid["interpolation_error"].min() > 0


@pytest.mark.parametrize("is_given", [True, False])
def test_the_report_recovers_a_planted_spread_with_or_without_a_pricing_model(tmp_path, is_given):
    market = simulate_market(2, seed=6, vix_spread=0.01)
    market.save(tmp_path, tables=("prices", "vs_curves", "vix_futures", "vvix_prices"))
    case = Case("SIM", pricing_model=vars(market.model) if is_given else {})
    report = build_report(tmp_path, Study([case], sections=["vix-vs"]))
    (spreads,) = (table for name, table in report.tables().items() if name.endswith("spreads"))
    assert list(spreads.index) == ["model" if is_given else "VVIX"]
    assert spreads["spread"].item() == pytest.approx(1, abs=0.25)
