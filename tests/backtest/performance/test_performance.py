import math

import numpy as np
import pandas as pd
import pytest

from hindvol import InputError, InsufficientDataError
from hindvol.backtest import (
    Costs,
    Index,
    ListedOption,
    Market,
    SmileOption,
    bootstrap_interval,
    run,
)
from hindvol.backtest.performance.statistics import performance
from tests.backtest.markets import DAYS, Scripted, chain, day, flat_market, holding, spots


def long_index(spot):
    return run(holding({Index(): 1}), Market(spot, calendar="weekdays"))


def walk(seed, days=400):
    steps = np.random.default_rng(seed).normal(0.1, 1, days)
    return pd.Series(1000 + steps.cumsum(), DAYS[:days])


def test_annual_figures_are_those_of_the_daily_pnl():
    spot = walk(0)
    backtest, pnl = long_index(spot), spot.diff().dropna()
    summary = backtest.summary()["estimate"]
    assert summary["annual_pnl"] == pytest.approx(252 * pnl.mean())
    assert summary["sharpe"] == pytest.approx(math.sqrt(252) * pnl.mean() / pnl.std(ddof=0))
    assert backtest.by_year()["pnl"].to_dict() == pytest.approx(
        pnl.groupby(pnl.index.year).sum().to_dict()
    )


def test_a_step_across_a_hole_counts_for_all_its_sessions():
    spot = walk(1)
    full, holed = long_index(spot).summary(), long_index(spot.iloc[::3]).summary()
    assert holed.loc["annual_pnl", "estimate"] == pytest.approx(full.loc["annual_pnl", "estimate"])
    three_day_vol = spot.iloc[::3].diff().std(ddof=0)
    assert holed.loc["annual_vol", "estimate"] == pytest.approx(three_day_vol * math.sqrt(252 / 3))


def test_the_volatility_has_no_interval():
    ends = long_index(walk(1)).summary()[["lower", "upper"]]
    assert ends.loc["annual_vol"].isna().all() and ends.loc["sharpe"].notna().all()


def test_intervals_cover_the_truth_under_fat_tails_and_clustering():
    rng, held = np.random.default_rng(2), []
    for _ in range(150):
        vol = np.exp(np.repeat(rng.normal(0, 0.4, 50), 10))
        pnl = 0.05 + vol * rng.standard_t(5, 500)
        daily = pd.DataFrame({"pnl": pnl, "sessions": 1, "trades": 1})
        interval = performance(daily, 0.95, 0, 1).loc["total"]
        held.append(interval["lower"] < 0.05 * 500 < interval["upper"])
    assert 0.9 <= np.mean(held) < 1


def test_intervals_allow_for_regimes_that_last_for_years():
    rng, held = np.random.default_rng(3), []
    for _ in range(100):
        pnl = np.repeat(rng.normal(0, 0.15, 10), 504) + rng.normal(0, 1, 5040)
        daily = pd.DataFrame({"pnl": pnl, "sessions": 1, "trades": 1})
        interval = performance(daily, 0.95, 0, 1).loc["total"]
        held.append(interval["lower"] < 0 < interval["upper"])
    assert np.mean(held) >= 0.88


def test_the_total_and_the_sharpe_ratio_agree_and_cover_the_truth_when_short_gamma():
    rng, ends = np.random.default_rng(4), []
    for _ in range(150):
        vol = np.exp(np.repeat(rng.normal(-0.16, 0.4, 63), 20))
        pnl = 252**-0.5 + vol * (1 - rng.standard_normal(1260) ** 2) / 2**0.5
        daily = pd.DataFrame({"pnl": pnl, "sessions": 1, "trades": 1})
        ends.append(performance(daily, 0.95, 0, 1).loc[["total", "sharpe"], ["lower", "upper"]])
    total, sharpe = np.moveaxis(ends, 1, 0)
    assert 0.1 < (total[:, 0] > 0).mean() < 0.9
    np.testing.assert_array_equal(np.sign(total), np.sign(sharpe))
    for (lower, upper), truth in ((total.T, 5 * 252**0.5), (sharpe.T, 1)):
        assert np.mean((lower < truth) & (truth < upper)) >= 0.93
    assert np.median(np.diff(sharpe)) < 2 * (2 * 1.96 / 5**0.5) * 1.25


def test_drawdowns_run_from_peak_to_recovery():
    backtest = long_index(spots(100, 98, 105, 101, 99, 106, 103))
    assert backtest.drawdowns().to_numpy().tolist() == [
        [DAYS[2], DAYS[4], DAYS[5], 6],
        [DAYS[5], DAYS[6], pd.NaT, 3],
        [DAYS[0], DAYS[1], DAYS[2], 2],
    ]
    assert backtest.summary().loc["max_drawdown", "estimate"] == 6


def test_the_gain_vanishes_at_the_break_even_cost():
    script = [(i, i + 2, {SmileOption(100 + i, i + 21, True): -1}) for i in range(5)]
    market = flat_market(spots(*[100 + 0.2 * i for i in range(8)]))

    def with_costs(vol_points, hedge_bps):
        costs = Costs(vol_points=vol_points, hedge_bps=hedge_bps)
        return run(Scripted(script, True), market, costs=costs)

    summary = with_costs(0.1, 2).summary()["estimate"]
    multiple = summary["break_even_cost_multiple"]
    assert with_costs(summary["break_even_vol_points"], 2).total == pytest.approx(0, abs=1e-12)
    assert with_costs(0.1 * multiple, 2 * multiple).total == pytest.approx(0, abs=1e-12)
    assert with_costs(0, 0).total == pytest.approx(summary["before_costs"])


def test_a_loss_has_no_break_even_cost():
    backtest = run(holding({SmileOption(100, 21, True): 1}), flat_market(spots(100, 100)))
    assert math.isnan(backtest.summary().loc["break_even_vol_points", "estimate"])


def test_a_few_days_are_not_annualised():
    summary = long_index(spots(100, 101, 103)).summary()
    assert summary.loc["total", "estimate"] == 3
    assert summary.loc[["annual_pnl", "annual_vol", "sharpe"]].isna().all(axis=None)


def test_the_interval_of_independent_values_is_near_the_normal_one():
    values = np.random.default_rng(0).normal([1.0, 4.0], 1.0, size=(2500, 2))
    first, second = values.mean(axis=0)
    lower, upper = bootstrap_interval(values[:, 0], years=1, block=5)
    assert lower < first < upper
    assert (upper - lower) / 2 == pytest.approx(1.96 / 50, rel=0.25)
    lower, upper = bootstrap_interval(values, np.subtract, years=1, block=5)
    assert lower < first - second < upper
    assert (upper - lower) / 2 == pytest.approx(1.96 * 2**0.5 / 50, rel=0.25)


def test_an_interval_refuses_what_it_cannot_resample():
    with pytest.raises(InputError, match="several columns"):
        bootstrap_interval(np.ones((50, 2)), years=1)
    with pytest.raises(InputError, match="years is positive"):
        bootstrap_interval(np.ones(50), years=0)
    with pytest.raises(InsufficientDataError, match="60 values or more, not 50"):
        bootstrap_interval(np.ones(50), years=1, block=20)


def test_the_headline_gives_the_break_even_spread_of_what_traded_free():
    spot = spots(*[100 + 0.01 * i for i in range(8)])
    market = flat_market(spot, options=chain(spot, [(day(30), False)], half_spread=0.005))
    listed, smile = ListedOption(100, day(30), True, am_settled=False), SmileOption(100, 21, True)

    def headline(*legs, **costs):
        return run(holding(dict.fromkeys(legs, -1), True), market, costs=Costs(**costs)).headline

    for legs, clause in (((smile,), "before any costs"), ((smile, listed), "but with none on")):
        free = headline(*legs)
        assert clause in free and f"{free.values['break_even']:.2g} vol points" in free
        paid = headline(*legs, vol_points=free.values["break_even"])
        assert paid.values["total"] == pytest.approx(0, abs=1e-12)
        assert paid.values["costs"] == "after costs"
    assert headline(listed).values["costs"] == "after costs"
    assert "breaks even" not in headline(smile, hedge_bps=500)
