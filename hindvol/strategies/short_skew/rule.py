"""Selling the short-dated skew."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from hindvol import InputError
from hindvol.backtest import (
    AsOf,
    Backtest,
    Book,
    Hedge,
    Instrument,
    ListedOption,
    Market,
    Review,
    SmileOption,
    Strategy,
    Trade,
)
from hindvol.strategies.short_skew._review import review_short_skew
from hindvol.toolkit import CALENDAR_DAYS, TRADING_DAYS, check_choice, parse_tenor, tenor_label

_PutAndCall = list[Instrument]
# No option is sold if the shortest smile is longer than its life by more than this factor.
_MAX_SHORTEST = 1.25
# The skew's slope in maturity is taken from this factor below the option's life to this above.
_SLOPE_SPAN = 2.0


@dataclass(frozen=True, kw_only=True)
class ShortSkew(Strategy):
    """Sell a put, buy calls so that the spot gamma is zero, hedge the delta, and roll.

    What is left is mostly cross gamma against its theta, 2Sσ0²·∂²Π/∂S∂σ0·(realized skew − implied
    skew)·δt: the position gains while the spot and the ATM vol move together less than the skew
    implies (Bergomi, *Stochastic Volatility Modeling*, section 9.10 and equation 9.31). His
    backtest is ``ShortSkew(curvature="bergomi", roll_down=False)``, which shows a gain even where
    nothing is mispriced.

    Parameters
    ----------
    contracts : {"smile", "listed"}
        Options of the exact strikes and life, priced on the smile, or the nearest listed ones.
    put_strike, call_strike : float
        As shares of the spot. The puts have a notional of 100, so P&L is in percent of it.
    maturity : str or float
        Of the options, as a tenor or in years.
    holding_days : int
        Sessions until the trade is closed and the next is opened.
    curvature : {"surface", "market", "bergomi"} or float
        The day's fitted surface; or a parabola whose d²σ/d(ln K)² is the smile's own, 2/σ0 as in
        Bergomi's backtest, or a fixed number. For listed contracts it only sets the Greeks.
    roll_down : bool
        Mark smile options on the smile of their remaining life, not on that of ``maturity``.
    max_ratio : float
        No trade is opened that needs more calls than this for each put.
    marks : {"quotes-or-surface", "quotes", "surface"}
        A listed contract with no quote is priced and closed on the day's surface, or held on
        until it has one. ``"surface"`` prices it there on every day.
    greeks : {"lognormal", "fixed-curvature"}
        As σ0 moves, hold σ0·C fixed, as Bergomi's equation 9.24 does, or the curvature C itself.
    vega_reduction : float
        The share of the vega, from 0 to 1, that more calls cancel, as in Bergomi's footnote 5. The
        position is then long gamma.
    hedge : {"sticky-moneyness", "black", "trailing-ssr"} or float
        The delta that is hedged daily, as in :class:`~hindvol.backtest.Hedge`. The default is that
        of the model in which the gamma is zero. Another one changes only the ``vega`` source.

    Notes
    -----
    **Listed contracts.** The expiry is the nearest to ``maturity`` between a third of it and twice
    it, and outlives the holding period where it can. Each strike must have a bid, or a close,
    within a quarter of the distance between the two targets. A day that fails a rule is counted
    under its reason. A contract's Greeks come from its smile, shifted through its own mid.

    **Smiles.** The smile moves with the spot, and σ/σ0 stays the same function of ln(K/F)/σ0. A
    parabola's terms are quadratic in ln T. Before the shortest maturity, σ0 and the skew follow
    their powers of T between the two shortest parabolas. A chain's smile, or a lone parabola, holds
    in standard deviations.

    **Review.** Its tables are before costs. ``marks``, and the column ``all_steps`` of ``carry``,
    cover every step. The others leave out holes and stale marks.

    - ``carry`` has the total as carry (with roll-down), vega and mark-to-market, as in section
      9.10.4.
    - ``theta_split`` has theta as spot, vol and cross theta (9.32), and the part that is ``not
      split``. On a chain's surface, the vol theta is at the vol of vol at which the day's
      vega-neutral 10-delta butterfly breaks even, whatever the strikes held. A parabola, or
      ``greeks="fixed-curvature"``, takes it from the curvature (9.26).
    - ``cross_gamma`` has that P&L beside (9.31), its break-even, and its daily correlation with the
      total less vega. Day by day, (9.31) is an identity. The prediction uses the sample's mean
      skews and the run's mean exposure, so it differs from the P&L when the exposure is larger on
      calm days than on wild ones. ``fair_pnl`` comes from each day's skews at half and twice
      ``maturity``, as far as they are quoted. The run's ``signals`` have the day's
      ``break_even_skew``.
    - ``marks`` has steps and P&L by the weakest price at their ends: quoted or interpolated between
      quotes, on the surface for want of a quote, beyond the quoted strikes, stale, or across a
      hole.
    - ``roll_down`` has the total with a skew that does not steepen before the shortest maturity,
      and with one that grows as 1/√T. A range over a tenth of the cross theta is a warning.

    Examples
    --------
    >>> from hindvol.backtest import Market, run
    >>> from hindvol.data import simulate_market
    >>> simulated = simulate_market(2, realized_ssr=1.4)
    >>> market = Market(simulated.spot, atm_vol=simulated.atm_vol, skew=simulated.skew)
    >>> bool(run(ShortSkew(), market).attribution().loc["cross gamma/theta", "pnl"] > 0)
    True
    """

    contracts: Literal["smile", "listed"] = "smile"
    put_strike: float = 0.95
    call_strike: float = 1.05
    maturity: str | float = "1m"
    holding_days: int = 1
    curvature: Literal["surface", "market", "bergomi"] | float = "surface"
    roll_down: bool = True
    max_ratio: float = 10.0
    marks: Literal["quotes-or-surface", "quotes", "surface"] = "quotes-or-surface"
    greeks: Literal["lognormal", "fixed-curvature"] = "lognormal"
    vega_reduction: float = 0.0
    hedge: Literal["sticky-moneyness", "black", "trailing-ssr"] | float = "sticky-moneyness"

    def __post_init__(self) -> None:
        # An option checks its own settings.
        ListedOption(1.0, dt.date.max, True, **self._rules(am_settled=True, marks=self.marks))
        Hedge(self.hedge)
        check_choice("kind of contracts called", self.contracts, ("smile", "listed"))
        if not 0 < self.put_strike < self.call_strike < 3:
            raise InputError(
                "put_strike and call_strike are shares of the spot, such as 0.95 and 1.05, with "
                f"the put's the lower; not {self.put_strike} and {self.call_strike}."
            )
        if not 1 / TRADING_DAYS <= parse_tenor(self.maturity) <= 5:
            raise InputError(f"maturity must lie between 2d and 5y, not {self.maturity!r}.")
        if not (self.holding_days >= 1 and self.holding_days % 1 == 0):
            raise InputError(f"holding_days is a whole number, 1 or more, not {self.holding_days}.")
        if not 0 < self.max_ratio < math.inf:
            raise InputError(f"max_ratio must be positive, not {self.max_ratio}.")
        if not 0 <= self.vega_reduction <= 1:
            raise InputError(f"vega_reduction is a share from 0 to 1, not {self.vega_reduction}.")

    @property
    def needs(self) -> tuple[str, ...]:
        return ("options",) if self.contracts == "listed" else ("smiles",)

    @property
    def unit(self) -> str:
        return "percent of put notional"

    @property
    def title(self) -> str:
        return "Short skew (listed options)" if self.contracts == "listed" else "Short skew"

    def hold(self, market: AsOf, book: Book) -> list[Trade]:
        self._record_smile(market, book)
        young = [t for t in book.trades if market.session - t.session < self.holding_days]
        if young:
            return young
        spread = self._listed(market) if self.contracts == "listed" else self._on_smile(market)
        if isinstance(spread, str):
            book.skip(spread)
            return []
        put, call = map(market.mark, spread)
        if put is None or call is None:
            book.skip("the smile has no curvature, or no positive vol at one of the strikes")
            return []
        if not 0 < put.gamma <= self.max_ratio * call.gamma:
            book.skip(f"no ratio up to {self.max_ratio:g} calls a put cancels the gamma")
            return []
        puts, ratio = 100 / market.spot, put.gamma / call.gamma
        if self.vega_reduction:
            if not 0 < put.vega <= self.max_ratio * call.vega:
                book.skip(f"no ratio up to {self.max_ratio:g} calls a put cancels the vega")
                return []
            ratio += self.vega_reduction * (put.vega / call.vega - ratio)
        legs = dict(zip(spread, (-puts, puts * ratio), strict=True))
        return [book.open(legs, hedge=self._hedge, ratio=ratio)]

    def review(self, backtest: Backtest, market: Market) -> Review:
        return review_short_skew(self, backtest, market)

    @cached_property
    def _hedge(self) -> Hedge:
        return Hedge(self.hedge)

    @cached_property
    def _years(self) -> float:
        return parse_tenor(self.maturity)

    def _record_smile(self, market: AsOf, book: Book) -> None:
        """Keep the day's smile, and the realized skew at which a fair market breaks even.

        At order one in vol of vol a model's SSR is 2 + d ln S/d ln T, which is 2 only at T = 0.
        """
        years = self._years
        if (smile := market.fitted_smile(years)) is None:
            return
        near = market.fitted_smile(max(years / _SLOPE_SPAN, smile.shortest)) or smile
        far = market.fitted_smile(years * _SLOPE_SPAN) or smile
        slope = math.nan
        if far.maturity > 1.01 * near.maturity:
            slope = (far.atm.skew - near.atm.skew) / math.log(far.maturity / near.maturity)
        atm = smile.atm
        break_even = atm.skew + slope / 2
        book.record(
            atm_vol=atm.atm_vol, skew=atm.skew, curvature=atm.curvature, break_even_skew=break_even
        )

    def _on_smile(self, market: AsOf) -> _PutAndCall | str:
        """The options to trade, or why there are none."""
        years = self._years
        expiry: dt.date | int = market.session + round(years * TRADING_DAYS)
        if self.curvature == "surface":
            smile = market.fitted_smile(years)
            has_smile = smile is not None and smile.shortest <= _MAX_SHORTEST * years
            if smile and not smile.is_parabola:
                expiry = _session_date(market, years)
        else:
            has_smile = market.smile(years) is not None
        if not has_smile:
            return f"there is no {tenor_label(years)} smile"
        rules = self._rules(smile_maturity=None if self.roll_down else years)
        return [
            SmileOption(self.put_strike * market.spot, expiry, False, **rules),
            SmileOption(self.call_strike * market.spot, expiry, True, **rules),
        ]

    def _listed(self, market: AsOf) -> _PutAndCall | str:
        years = self._years
        # Prefer an expiry that outlives the holding period, weekends included.
        held = min((1.4 * self.holding_days + 3) / CALENDAR_DAYS, 0.8 * years)
        listing = market.options.nearest(years, at_least=max(held, years / 3))
        if listing is None or listing.maturity > 2 * years:
            return f"no expiry with a smile is listed near {tenor_label(years)}"
        reach = (self.call_strike - self.put_strike) / 4
        rules = self._rules(am_settled=listing.am_settled, marks=self.marks)
        options: _PutAndCall = []
        for share, is_call in ((self.put_strike, False), (self.call_strike, True)):
            strike = listing.nearest_strike(share * market.spot, is_call)
            if strike is None or abs(strike / market.spot - share) > reach:
                kind = "call" if is_call else "put"
                return f"no {kind} is bid within {reach:.1%} of the {share:.0%} strike"
            options.append(ListedOption(strike, listing.expiry, is_call, **rules))
        return options

    def _rules(self, **more: Any) -> dict[str, Any]:
        """An option's keywords: those that both kinds take, and more."""
        return {"curvature": self.curvature, "greeks": self.greeks, **more}


def _session_date(market: AsOf, years: float) -> dt.date:
    """The last session within a time. An option on a chain's surface ages by the calendar."""
    day = dt.timedelta(days=1)
    date = market.date + round(years * CALENDAR_DAYS) * day
    while market.session_of(date) <= market.session:
        date += day
    while market.session_of(date - day) == market.session_of(date):
        date -= day
    return date
