"""What listed and smile-priced options share: Greeks and P&L in the short lognormal model.

The attribution is that of Bergomi, *Stochastic Volatility Modeling*, equation 9.28 and
section 9.10.4. On a chain's smile, the vol of vol is that of its butterfly.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

from hindvol._core.errors import InputError
from hindvol._core.settings import check_choice
from hindvol.backtest.instruments.base import (
    DELTA,
    SPOT_GAMMA,
    VEGA,
    Instrument,
    Mark,
    Step,
    check_option,
)
from hindvol.backtest.market.as_of import AsOf, Moment, date_of, moment_label, spot_on
from hindvol.backtest.market.fitted import FittedSmile, variance_of_vol, vol_at
from hindvol.backtest.market.fixings import Fixings
from hindvol.models.pricing.butterfly import touching_parabola
from hindvol.models.pricing.short_smile import ShortSmile, SmileGreeks, black_risks, black_value

Curvature: TypeAlias = Literal["surface", "market", "bergomi"] | float
"""The day's whole smile; or a parabola with its curvature, with 2/σ0, or with a fixed number."""

VOL_GAMMA = "vol gamma/theta"
CROSS_GAMMA = "cross gamma/theta"
ROLL_DOWN = "roll-down"
REMARKING = "mark-to-market"
BASIS = "forward and discount"


@dataclass(slots=True)
class OptionTerms:
    """The inputs of an option's price on one day. It is never changed; freezing it is slow."""

    spot: float
    forward: float
    discount: float
    maturity: float
    smile: ShortSmile
    offset: float = 0.0
    """How far the option's own implied vol lies above the smile."""
    fitted: FittedSmile | None = None
    """The whole smile, of which ``smile`` is then only the part at the money."""

    @classmethod
    def of(cls, spot: float, fitted: FittedSmile) -> Self:
        """The terms of an option that has a fitted smile's life, forward and discount factor."""
        return cls(spot, fitted.forward, fitted.discount, fitted.maturity, fitted.atm, 0.0, fitted)

    def vol(self, k: float) -> float:
        """The smile's vol at ln(K/F)."""
        if self.fitted is None:
            return self.smile.vol(1.0, math.exp(k))
        return vol_at(self.fitted, k)

    def shape(self, strike: float) -> ShortSmile:
        """The parabola that touches the smile at a strike."""
        if (fitted := self.fitted) is None or fitted.is_parabola:
            return self.smile
        k = math.log(strike / self.forward)
        deviation = self.smile.atm_vol * math.sqrt(fitted.maturity)
        return touching_parabola(functools.partial(vol_at, fitted), k, deviation)

    def black_delta(self, strike: float, is_call: bool) -> float:
        """Black's ∂P/∂S at the smile's vol; NaN where that is not positive."""
        vol = self.vol(math.log(strike / self.forward))
        if not vol > 0:
            return math.nan
        delta = black_risks(self.forward, strike, self.maturity, vol, is_call)[0]
        return self.discount * delta * self.forward / self.spot

    def rescaled(self, spot: float, maturity: float) -> "OptionTerms":
        """The same smile and rates at another spot and maturity."""
        if (spot, maturity) == (self.spot, self.maturity):
            return self
        share = maturity / self.maturity
        forward, discount = spot * (self.forward / self.spot) ** share, self.discount**share
        return OptionTerms(spot, forward, discount, maturity, self.smile, self.offset, self.fitted)

    def on(self, fitted: FittedSmile) -> "OptionTerms":
        """The same terms on another smile."""
        rates = self.spot, self.forward, self.discount
        return OptionTerms(*rates, self.maturity, fitted.atm, self.offset, fitted)

    def shifted(self, offset: float) -> "OptionTerms":
        """The same terms for an option whose vol lies so far above the smile."""
        rates = self.spot, self.forward, self.discount
        return OptionTerms(*rates, self.maturity, self.smile, offset, self.fitted)


def check_delta(delta: float) -> None:
    if not 0 < abs(delta) < 1:
        raise InputError(
            f"A delta is a decimal, such as 0.25 for a call or -0.25 for a put, not {delta!r}."
        )


@dataclass(slots=True)
class _OptionState:
    terms: OptionTerms
    greeks: SmileGreeks


@dataclass(frozen=True)
class Vanilla(Instrument):
    """A European call or put on the index."""

    strike: float
    expiry: Moment
    is_call: bool
    _: dataclasses.KW_ONLY
    curvature: Curvature = "surface"
    greeks: Literal["lognormal", "fixed-curvature"] = "lognormal"

    def __post_init__(self) -> None:
        self._normalize("expiry")
        check_option(self.strike, self.is_call)
        check_choice("rule for Greeks called", self.greeks, ("lognormal", "fixed-curvature"))
        rule, names = self.curvature, ("surface", "market", "bergomi")
        if rule not in names and (isinstance(rule, str) or not math.isfinite(rule)):
            raise InputError(f"curvature must be {', '.join(names)} or a number, not {rule!r}.")

    def explain(self, before: Mark, after: Mark, step: Step) -> Mapping[str, float]:
        old, new, greeks = before.state.terms, after.state.terms, before.state.greeks
        years, discount = old.maturity - new.maturity, old.discount
        # Today's smile at yesterday's life, so that ageing is not taken for a move of the market.
        unaged = self._unaged(step.end, old.maturity, new) if new.maturity > 0 else None
        unaged = unaged or new
        move, vol_move = new.forward - old.forward, unaged.smile.atm_vol - old.smile.atm_vol
        k = math.log(self.strike / new.forward)
        if self.greeks == "fixed-curvature":
            unremarked = self._black(new, old.vol(k) + vol_move + old.offset)
        else:
            growth = unaged.smile.atm_vol / old.smile.atm_vol
            unremarked = self._black(new, growth * old.vol(k / growth) + old.offset)
        roll_down = 0.0
        if unaged is not new:
            not_aged = self._black(new, unaged.vol(k) + new.offset)
            roll_down = new.discount * (after.state.greeks.price - not_aged)
        # Zero, but for a quote that has no implied vol.
        old_residual = before.price - discount * greeks.price
        basis_move = new.forward - old.forward * (new.spot / old.spot)
        vol_theta = self._vol_theta(old, greeks)
        return {
            DELTA: before.delta * (new.spot - old.spot),
            SPOT_GAMMA: discount * (greeks.gamma * move**2 / 2 + greeks.spot_theta * years),
            VOL_GAMMA: discount * (greeks.volga * vol_move**2 / 2 + vol_theta * years),
            CROSS_GAMMA: discount * (greeks.vanna * move * vol_move + greeks.cross_theta * years),
            VEGA: before.vega * vol_move,
            ROLL_DOWN: roll_down,
            REMARKING: after.price - roll_down - new.discount * unremarked - old_residual,
            BASIS: discount * greeks.delta * basis_move + (new.discount - discount) * unremarked,
        }

    def memo(self, before: Mark, after: Mark, step: Step) -> Mapping[str, float]:
        old, greeks = before.state.terms, before.state.greeks
        weight = old.discount * (old.maturity - after.state.terms.maturity)
        return {
            "spot theta": weight * greeks.spot_theta,
            "vol theta": weight * self._vol_theta(old, greeks),
            "cross theta": weight * greeks.cross_theta,
            "theta": weight * greeks.theta,
            # What multiplies (realized skew − implied skew) in equation 9.31.
            "skew exposure": weight * 2 * old.forward * old.smile.atm_vol**2 * greeks.vanna,
        }

    def columns(self, market: AsOf) -> dict[str, Any]:
        return {**super().columns(market), "type": "call" if self.is_call else "put"}

    def _vol_theta(self, terms: OptionTerms, greeks: SmileGreeks) -> float:
        """What volga costs a year: at the ν of a chain's butterfly, else at that of (9.26)."""
        fitted = terms.fitted
        if fitted is None or fitted.is_parabola or self.greeks == "fixed-curvature":
            return greeks.vol_theta
        if math.isnan(variance := variance_of_vol(fitted)):
            return greeks.vol_theta
        return -variance * terms.smile.atm_vol**2 * greeks.volga / 2

    def _unaged(self, market: AsOf, life: float, terms: OptionTerms) -> OptionTerms | None:
        """Today's terms on the smile of an earlier day's life, if the option moves off it."""
        fitted = terms.fitted and market.fitted_smile(life)
        return terms.on(fitted) if fitted else None

    def _black(self, terms: OptionTerms, vol: float) -> float:
        """The undiscounted price at a vol."""
        return black_value(terms.forward, self.strike, terms.maturity, vol, self.is_call)

    def _shaped(self, smile: ShortSmile) -> ShortSmile:
        """A market smile with this option's rule for curvature."""
        if self.curvature in ("surface", "market"):
            return smile
        curvature = 2 / smile.atm_vol if self.curvature == "bergomi" else float(self.curvature)
        return ShortSmile(smile.atm_vol, smile.skew, curvature)

    def _mark_on(
        self,
        terms: OptionTerms,
        quote: tuple[float, float, float, float] | None = None,
        flag: str = "",
        level: float = math.nan,
    ) -> Mark:
        """The model's Greeks, and its price unless a (price, bid, ask, implied vol) is given."""
        shape = terms.shape(self.strike)
        greeks = terms.smile.greeks(
            terms.forward,
            self.strike,
            terms.maturity,
            self.is_call,
            terms.offset,
            shape=shape,
            fixed_curvature=self.greeks == "fixed-curvature",
        )
        discount, growth = terms.discount, terms.forward / terms.spot
        vol = shape.vol(terms.forward, self.strike) + terms.offset
        delta, gamma, vega = black_risks(
            terms.forward, self.strike, terms.maturity, vol, self.is_call
        )
        if quote is None:
            implied = vol if vol > 0 and terms.maturity > 0 else math.nan
            quote = discount * greeks.price, math.nan, math.nan, implied
        price, bid, ask, implied = quote
        return Mark(
            price,
            bid,
            ask,
            delta=discount * greeks.delta * growth,
            gamma=discount * greeks.gamma * growth**2,
            vega=discount * greeks.vega,
            theta=discount * greeks.theta,
            state=_OptionState(terms, greeks),
            flag=flag,
            level=level,
            implied_vol=implied,
            black_delta=discount * delta * growth,
            black_gamma=discount * gamma * growth**2,
            black_vega=discount * vega,
            skew=terms.smile.skew,
        )

    def _settled_at(self, level: float, last: Mark, flag: str = "") -> Mark:
        terms = OptionTerms(level, level, 1.0, 0.0, last.state.terms.smile)
        return self._mark_on(terms, flag=flag, level=level)

    def _settled_on_close(self, market: AsOf, last: Mark, fixings: Fixings) -> Mark:
        session = market.session_of(self.expiry)
        close = fixings.closes.get(date_of(market, session)) or spot_on(market, session)
        if close is not None:
            return self._settled_at(close, last)
        flag = "settled on the last spot before the expiry, which fell in a hole"
        return self._settled_at(last.state.terms.spot, last, flag)

    def _label(self) -> str:
        return f"{self.strike:.6g} {'call' if self.is_call else 'put'} {moment_label(self.expiry)}"
