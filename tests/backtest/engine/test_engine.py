import json
import math
import pickle
from dataclasses import dataclass

import pandas as pd
import pytest

from hindvol import Severity
from hindvol._core.errors import InputError, InsufficientDataError, ReliabilityWarning
from hindvol.backtest import (
    Costs,
    Index,
    Instrument,
    Mark,
    Market,
    Review,
    SmileOption,
    Strategy,
    VarianceSwap,
    run,
)
from hindvol.backtest.market.market import replay
from hindvol.models.pricing.black import black_greeks
from hindvol.strategies import ShortSkew
from hindvol.toolkit import note
from tests.backtest.markets import DAYS, Scripted, cash_pnl, flat, flat_market, holding, spots

CALL = SmileOption(100, 21, True)


def test_a_lag_executes_openings_and_closings_at_the_next_days_price():
    market, script = Market(spots(100, 101, 99, 104, 90)), Scripted([(0, 2, {Index(): 2})])
    assert run(script, market).total == 2 * (99 - 100)
    lagged = run(script, market, lag=1)
    assert lagged.total == 2 * (104 - 101)
    assert lagged.fills["date"].tolist() == [DAYS[1], DAYS[3]]


def test_overlapping_trades_keep_their_own_pnl():
    script = Scripted([(0, 2, {Index(): 1}), (1, 4, {Index(): -3})])
    trades = run(script, Market(spots(100, 101, 99, 104, 90))).trades
    assert trades["pnl"].tolist() == [-1, 33]
    assert trades["closed"].tolist() == [DAYS[2], DAYS[4]]


def test_costs_fall_on_the_net_order():
    script = Scripted([(0, 1, {Index(): 3}), (1, 2, {Index(): 2})])
    backtest = run(script, Market(spots(100, 100, 100)), costs=Costs(hedge_bps=20))
    assert backtest.sources["hedging costs"].tolist() == pytest.approx([-0.3, -0.1, -0.2])
    assert backtest.trades["pnl"].tolist() == pytest.approx([-0.36, -0.24])


def test_half_a_spread_in_vol_points_is_paid_on_the_vega():
    backtest = run(holding({CALL: -2}), flat_market(spots(100, 100)), costs=Costs(vol_points=0.4))
    vega = black_greeks(100, 100, 1 / 12, 0.2, True).vega
    assert backtest.sources["trading costs"].sum() == pytest.approx(-2 * vega * 0.002)


def test_financing_and_dividends_run_over_calendar_days():
    costs = Costs(rate=0.05, dividend_yield=0.02)
    backtest = run(holding({Index(): 1}), Market(spots(*[100] * 6)), costs=costs)
    assert backtest.sources["financing"].sum() == pytest.approx(-100 * 0.03 * 7 / 365)
    swap = run(holding({VarianceSwap(0, 21): 1}), flat_market(spots(100, 100)), costs=costs)
    assert not swap.sources["financing"].any()


def test_a_financed_conversion_earns_nothing():
    legs = {SmileOption(90, 252, True): -1, SmileOption(90, 252, False): 1}
    market = flat_market(spots(*[100 + 10 * math.sin(i / 9) for i in range(253)]))
    backtest = run(holding(legs, True), market, costs=Costs(rate=0.05, dividend_yield=0.01))
    financing = backtest.sources["financing"].sum()
    # 252 weekdays are 352 days, so interest falls a little short of the option's year.
    assert financing < -3
    assert backtest.total == pytest.approx(-financing * (365 / 352 - 1), abs=0.03)


def test_a_delta_hedged_book_has_no_delta_and_its_ledger_adds_up():
    spot = spots(*[100 * math.exp(0.05 * math.sin(i)) for i in range(60)])
    script = [(i, i + 30, {SmileOption(100, i + 21, True): -1, CALL: 0}) for i in range(0, 60, 7)]
    costs = Costs(vol_points=0.3, hedge_bps=2, rate=0.03)
    backtest = run(Scripted(script, True), flat_market(spot), costs=costs, lag=1)
    assert backtest.daily["delta"].abs().max() < 1e-12
    assert backtest.sources.sum(axis=1).tolist() == pytest.approx(backtest.daily["pnl"].tolist())
    assert backtest.trades["pnl"].sum() == pytest.approx(backtest.total)
    assert cash_pnl(backtest) == pytest.approx(backtest.total)
    by_trade = backtest.trades[backtest.sources.columns].sum()
    assert by_trade.tolist() == pytest.approx(backtest.sources.sum().tolist())


def test_a_hole_is_flagged_and_shown_apart():
    with pytest.warns(ReliabilityWarning, match="across 1 hole"):
        backtest = run(holding({Index(): 1}), flat_market(spots(100, 101, None, None, 111, 113)))
    assert backtest.daily["sessions"].tolist() == [0, 1, 3, 1]
    assert backtest.daily["hole"].tolist() == [False, False, True, False]
    assert backtest.attribution().loc["total"].tolist() == [13, 3, 10]
    assert backtest.trades["hole"].all()


def test_holiday_rows_and_bad_prices_are_counted_and_never_traded_on():
    dates = pd.to_datetime(["2019-07-02", "2019-07-03", "2019-07-04", "2019-07-05", "2019-07-08"])
    market = Market(pd.Series([100, 101, 500, 0, 103], dates), calendar="XNYS")
    backtest = run(holding({Index(): 1}), market)
    assert backtest.daily["pnl"].tolist() == [0, 1, 2]
    assert backtest.daily["hole"].tolist() == [False, False, True]
    assert sum("Left out 1 row" in note for note in backtest.notes) == 2


def test_with_no_quote_a_holding_is_marked_by_rule_and_cannot_be_closed():
    spot = spots(100, 102, 101, 103)
    market = flat_market(spot, atm_vol=flat([0.2, math.nan, 0.3, 0.3], spot.index))
    backtest = run(Scripted([(0, 1, {CALL: 1}), (1, 9, {CALL: 5})]), market)
    stale = backtest.positions.iloc[1]
    assert stale["stale"]
    assert stale["price"] == pytest.approx(black_greeks(102, 100, 20 / 252, 0.2, True).price)
    assert backtest.trades["closed"].tolist() == [DAYS[2]]
    assert backtest.daily["stale"].tolist() == [False, True, True, False]
    for phrase in ("had no quote and was marked on the last", "had to wait", "was dropped"):
        assert any(phrase in warning for warning in backtest.warnings)


@dataclass(frozen=True)
class Mystery(Instrument):
    """Worth twice the spot, of which it explains half. It has no quote above 150."""

    expiry: int = 4
    payoff: float = 0.0

    def mark(self, market):
        return Mark(2 * market.spot) if market.spot < 150 else None

    def settle(self, market, last, fixings):
        assert max(fixings.closes, default=market.date) <= market.date
        return Mark(self.payoff)

    def explain(self, before, after, step):
        return {"spot": step.end.spot - step.start.spot}


def test_what_an_instrument_does_not_explain_is_shown():
    spot = spots(100, 103, 160, 110, 110, 110)
    backtest = run(holding({Mystery(): 1}), Market(spot, closes=spot))
    assert backtest.sources["spot"].tolist() == [0, 3, 0, 0, 0, 0]
    assert backtest.sources["unexplained"].tolist() == [0, 3, 0, 14, -220, 0]
    assert backtest.positions["flag"].iloc[2] == "marked at its last price"


def test_a_payoff_that_is_not_a_number_stops_the_run():
    with pytest.raises(InputError, match="not a number on 2024-01-12"):
        run(holding({Mystery(payoff=math.nan): 1}), Market(spots(*[100] * 5)))


@pytest.mark.parametrize(
    ("strategy", "lag", "reason"),
    [
        (Scripted([]), 0, "never asked to hold anything"),
        (holding({Index(): 1}), 5, "execution lag"),
        (holding({SmileOption(100, 999, True): 1}), 0, "a leg had no quote"),
        (ShortSkew(maturity="2y"), 0, r"there is no 2y smile \(3 days\)"),
    ],
)
def test_a_run_with_no_trade_says_why(strategy, lag, reason):
    with pytest.warns(ReliabilityWarning, match=f"No trade was made in 3 days: .*{reason}"):
        backtest = run(strategy, flat_market(spots(100, 101, 102)), lag=lag)
    assert backtest.total == 0
    assert json.loads(json.dumps(backtest.to_dict()))["summary"][0]["estimate"] == 0
    assert backtest.plot().axes[0].lines


def test_a_result_pickles_and_charts_its_sources():
    backtest = run(holding({CALL: -1}, True), flat_market(spots(100, 103, 99, 101)))
    copy = pickle.loads(pickle.dumps(backtest))
    assert copy.to_dict() == backtest.to_dict()
    lines = {line.get_label(): line.get_ydata() for line in copy.plot().axes[0].lines}
    assert lines["total"][-1] == pytest.approx(backtest.total)
    assert "spot gamma/theta" in lines


class Reviewed(Strategy):
    needs = ()

    def hold(self, market, book):
        return book.trades or [book.open({Index(): 1})]

    def review(self, backtest, market):
        quick = run(self, market, lag=1, explain=False)
        return Review(notes=(note("late", "Late.", total=quick.total),), warnings=("Plain.",))


def test_a_users_review_can_rerun_its_strategy_and_give_plain_or_coded_remarks():
    with pytest.warns(ReliabilityWarning) as issued:
        backtest = run(Reviewed(), Market(spots(100, 101, 99, 104)))
    assert [str(one.message) for one in issued] == list(backtest.warnings)
    assert (backtest.total, backtest.notes[-1].values) == (4, {"total": 3})
    plain = backtest.warnings[-1]
    assert (plain, plain.code, plain.severity) == ("Plain.", "review", Severity.CAUTION)


class Forgetful(Strategy):
    needs = ()

    def hold(self, market, book):
        book.open({Index(): 1})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda market: run(Forgetful(), market), "must return a list of trades"),
        (lambda market: run(ShortSkew, market), "Pass an instance"),
        (lambda market: run(holding({Index(): math.nan}), market), "finite quantities"),
        (lambda market: run(Scripted([]), market, lag=-1), "^lag is"),
        (lambda market: run(ShortSkew(), market.spot), "runs on a Market"),
        (lambda _: SmileOption(100, 0.25, True), "a session number such as"),
        (lambda _: SmileOption(100, 21, "put"), "False for a put"),
        (lambda market: flat_market(market.spot, skew=flat(0, DAYS, [2])), "No maturity is common"),
        (lambda _: Costs(vol_points=-1), "^vol_points is"),
        (lambda _: Costs(rate=3), "0.03 for 3%"),
        (lambda market: flat_market(market.spot, vol=20), "decimal"),
        (lambda market: flat_market(market.spot, skew=None), "both atm_vol and skew"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(Market(spots(100, 101)))


def test_missing_data_is_named():
    with pytest.raises(InsufficientDataError, match="Short skew needs smiles"):
        run(ShortSkew(), Market(spots(100, 101)))
    with pytest.raises(InsufficientDataError, match="VS curves run from 2024-01-22"):
        Market(spots(100, 101), vs_variance=flat(0.04, DAYS[10:20]))


def test_a_history_of_the_last_days_is_the_end_of_the_whole():
    for view, _ in replay(flat_market(spots(100, 101, 99, 104)), Costs()):
        whole = view.history("vs_variance")
        pd.testing.assert_frame_equal(view.history("vs_variance", days=2), whole.tail(2))
    with pytest.raises(InputError, match="days"):
        view.history("vs_variance", days=0)
