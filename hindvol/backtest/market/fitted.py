"""One day's surface at any strike and remaining life, on plain floats for the daily loop."""

import datetime as dt
import functools
import itertools
import math
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hindvol.backtest.market.curves import SmileQuotes, mixed
from hindvol.models.pricing.butterfly import butterfly_variance
from hindvol.models.pricing.short_smile import ShortSmile
from hindvol.surface.chains.one_smile import OneSmile, SmileRows
from hindvol.surface.chains.quotes import as_days
from hindvol.surface.chains.smiles import Smiles
from hindvol.surface.term import SAME_MATURITY, smooth_weight

MAX_STEEPENING = 0.5
"""The skew grows as T to the minus this if the smile holds in standard deviations."""

_MAX_LEVEL_POWER = 0.25
_MIN_SPACING = 1.4


@dataclass(slots=True)
class _Expiry:
    """The fitted smile of one listed expiry."""

    forward: float
    discount: float
    quoted: tuple[float, float]
    """The lowest and highest ln(K/F) that it was fitted to."""
    bends: tuple[float, float]
    """How total variance's cubic from the expiry before leaves the line, over x(1 − x), at a
    quarter and at three quarters of the way."""
    smile: OneSmile


@dataclass(frozen=True, slots=True)
class FittedSmile:
    """Today's surface at one remaining life, as ``AsOf.fitted_smile`` gives it.

    From option chains it is the surface of ``Smiles.at``. A grid, or histories of ATM vol, skew
    and curvature, give a parabola in ln K, whose three terms are smooth in ln T.

    Attributes
    ----------
    maturity : float
        In years.
    forward : float
        In index points: that of the chains, else at the run's rate and dividend yield.
    discount : float
        The discount factor, from the same source.
    atm : ShortSmile
        The vol, skew and curvature at the forward.
    shortest : float
        The shortest maturity that the data has today, in years. A shorter smile is extrapolated.
    is_parabola : bool
        Whether ``atm`` is all that is known of it.
    """

    maturity: float
    forward: float
    discount: float
    atm: ShortSmile
    shortest: float
    is_parabola: bool
    _expiries: tuple[tuple[float, _Expiry], ...] = ()
    _stretch: float = 1.0
    _variance_of_vol: float | None = field(default=None, init=False, repr=False, compare=False)

    def vol(self, strike: float) -> float:
        """The implied vol at a strike. Far from the money a parabola can turn negative.

        Parameters
        ----------
        strike : float
            In index points.

        Returns
        -------
        float
            An annualised decimal.
        """
        if self.is_parabola:
            return self.atm.vol(self.forward, strike)
        return vol_at(self, math.log(strike / self.forward))

    def is_beyond_quotes(self, strike: float) -> bool:
        """Whether most of the variance at a strike comes from beyond the strikes that were fitted.

        Parameters
        ----------
        strike : float
            In index points.

        Returns
        -------
        bool
            False for a parabola, whose strikes are not known.
        """
        k = math.log(strike / self.forward) * self._stretch
        beyond = (w for w, e in self._expiries if not e.quoted[0] <= k <= e.quoted[1])
        return sum(beyond) > 0.5


def vol_at(smile: FittedSmile, k: float) -> float:
    """A smile's vol at ln(K/F)."""
    if smile.is_parabola:
        return smile.atm.atm_vol + k * (smile.atm.skew + k * smile.atm.curvature / 2)
    k, variance = k * smile._stretch, 0.0
    for weight, expiry in smile._expiries:
        vol = expiry.smile.vol(k)
        variance += weight * vol * vol
    return math.sqrt(variance)


def variance_of_vol(smile: FittedSmile) -> float:
    """The ν² at which a smile's butterfly breaks even. All its options share it, so it is kept."""
    variance = smile._variance_of_vol
    if variance is None:
        variance = butterfly_variance(smile.atm, functools.partial(vol_at, smile), smile.maturity)
        object.__setattr__(smile, "_variance_of_vol", variance)
    return variance


@dataclass(slots=True)
class DaySurface:
    """One day's smiles. Without ``expiries`` they are parabolas."""

    quotes: SmileQuotes
    expiries: tuple[_Expiry, ...] = ()
    _known: dict[tuple, FittedSmile | None] = field(default_factory=dict, compare=False)

    def at(
        self, maturity: float, forward: float, discount: float, steepening: float | None
    ) -> FittedSmile | None:
        """The forward and discount factor are those to use if the data has none."""
        key = maturity, forward, discount, steepening
        if (smile := self._known.get(key)) is None:
            smile = self._known[key] = self._make(*key)
        return smile

    def _make(
        self, maturity: float, forward: float, discount: float, steepening: float | None
    ) -> FittedSmile | None:
        maturities = self.quotes.maturities
        if not 0 < maturity <= maturities[-1] + SAME_MATURITY:
            return None
        above = bisect_left(maturities, maturity - SAME_MATURITY)
        is_quoted = maturities[above] <= maturity + SAME_MATURITY
        if self.expiries and above and not is_quoted:
            return self._between_expiries(maturity, above)
        atm, stretch = self.quotes.smiles[above], 1.0
        if above and not is_quoted:
            atm = self._between_parabolas(maturity, above)
        elif not is_quoted:
            atm, stretch = self._before_first(maturity, steepening)
        if not self.expiries:
            return FittedSmile(maturity, forward, discount, atm, maturities[0], True)
        expiry, life = self.expiries[above], maturities[above]
        growth, span = math.log(self.expiries[-1].forward / expiry.forward), maturities[-1] - life
        forward = expiry.forward * math.exp(growth * (maturity - life) / max(span, 0.1))
        discount, weights = expiry.discount ** (maturity / life), ((1.0, expiry),)
        return FittedSmile(maturity, forward, discount, atm, maturities[0], False, weights, stretch)

    def _between_parabolas(self, maturity: float, above: int) -> ShortSmile:
        """Quadratic in ln T through the two neighbours and the next smile, if that is well apart.

        An option's roll-down is the slope in maturity at a quoted point, of which a straight line
        in total variance from two weeks to a month misses two fifths.
        """
        maturities, smiles = self.quotes.maturities, self.quotes.smiles
        apart = bisect_left(maturities, _MIN_SPACING * maturities[above])
        rows = [above - 1, above, *range(apart, len(maturities))][:3]
        log_vol = skew = curvature = 0.0
        for row in rows:
            own, others = maturities[row], [maturities[other] for other in rows if other != row]
            weight = math.prod(math.log(maturity / t) / math.log(own / t) for t in others)
            log_vol += weight * math.log(smiles[row].atm_vol)
            skew += weight * smiles[row].skew
            curvature += weight * smiles[row].curvature
        return ShortSmile(math.exp(log_vol), skew, curvature)

    def _before_first(self, maturity: float, steepening: float | None) -> tuple[ShortSmile, float]:
        """The shortest smile carried to a shorter life, and the factor on its ln(K/F)."""
        first, life = self.quotes.smiles[0], maturity / self.quotes.maturities[0]
        level_power, own_steepening = self._powers()
        stretch = life ** -(own_steepening if steepening is None else steepening)
        vol = first.atm_vol * life**level_power
        return ShortSmile(vol, first.skew * stretch, first.curvature * stretch**2), stretch

    def _powers(self) -> tuple[float, float]:
        """The powers of T in the ATM vol and of 1/T in the skew, from the two shortest smiles."""
        if self.expiries or len(self.quotes.smiles) == 1:
            return 0.0, MAX_STEEPENING
        first, second = self.quotes.smiles[:2]
        span = math.log(self.quotes.maturities[1] / self.quotes.maturities[0])
        level = math.log(second.atm_vol / first.atm_vol) / span
        level = min(max(level, -_MAX_LEVEL_POWER), _MAX_LEVEL_POWER)
        if first.skew * second.skew <= 0:
            return level, MAX_STEEPENING
        return level, min(max(math.log(first.skew / second.skew) / span, 0.0), MAX_STEEPENING)

    def _between_expiries(self, maturity: float, above: int) -> FittedSmile:
        """As in ``Smiles.at``."""
        near, far = self.expiries[above - 1 : above + 1]
        short, long = self.quotes.maturities[above - 1 : above + 1]
        x = (maturity - short) / (long - short)
        early, late = far.bends
        share = x + x * (1 - x) * (early + (late - early) * (2 * x - 0.5))
        of_near, of_far = (1 - share) * short / maturity, share * long / maturity
        smiles = self.quotes.smiles
        return FittedSmile(
            maturity,
            near.forward * (far.forward / near.forward) ** x,
            near.discount * (far.discount / near.discount) ** x,
            mixed(((of_near, smiles[above - 1]), (of_far, smiles[above]))),
            self.quotes.maturities[0],
            False,
            ((of_near, near), (of_far, far)),
        )


class FittedSurfaces:
    """Every day's fitted chain. A day's surface is a copy, from which no other can be reached."""

    def __init__(self, chains: Smiles) -> None:
        slices = chains.slices
        names = ["maturity", "atm_vol", "skew", "curvature", "forward", "discount"]
        quoted = np.log(slices[["min_strike", "max_strike"]].div(slices["forward"], axis=0))
        self._smiles = SmileRows(chains)
        self._values = np.column_stack(
            [slices[names], quoted + np.array([-1e-9, 1e-9]), _bends(chains)]
        )
        days, starts = np.unique(as_days(slices["date"]), return_index=True)
        spans = itertools.starmap(slice, itertools.pairwise([*starts.tolist(), len(slices)]))
        self._rows: dict[dt.date, slice] = dict(zip(days.tolist(), spans, strict=True))

    @property
    def days(self) -> list[dt.date]:
        return list(self._rows)

    def on(self, date: dt.date) -> DaySurface | None:
        if (rows := self._rows.get(date)) is None:
            return None
        maturities, smiles, expiries = [], [], []
        for row, smile in zip(self._values[rows].tolist(), self._smiles.of_day(rows), strict=True):
            maturity, vol, skew, curvature, forward, discount, low, high, early, late = row
            maturities.append(maturity)
            smiles.append(ShortSmile(vol, skew, curvature))
            expiries.append(_Expiry(forward, discount, (low, high), (early, late), smile))
        return DaySurface(SmileQuotes(tuple(maturities), tuple(smiles)), tuple(expiries))


def _bends(chains: Smiles) -> np.ndarray:
    """Each slice's ``_Expiry.bends``. They rest on its own day's slices alone."""
    slices = chains.slices
    if chains.settings.wings != "sloped":
        return np.zeros((len(slices), 2))
    maturity, x = slices["maturity"].to_numpy(), np.array([0.25, 0.75])
    places = pd.factorize(slices["date"])[0] + 1j * maturity
    after = np.arange(len(slices))[:, None]
    totals = slices["atm_vol"].to_numpy() ** 2 * maturity
    return (smooth_weight(places, totals, np.maximum(after - 1, 0), after, x) - x) / (x * (1 - x))
