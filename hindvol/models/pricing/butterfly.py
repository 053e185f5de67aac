"""The vol of vol at which a smile's butterfly breaks even, on plain floats as in short_smile."""

import math
from collections.abc import Callable

from hindvol.models.pricing.short_smile import ShortSmile, SmileGreeks

# In standard deviations: the slope and curvature at a strike are taken this far to each side.
_SHAPE_STEP = 0.25
# The wings of the market's usual butterfly have a delta of about 10%.
_WING_DEVIATIONS = 1.2816
# Any two wings make a butterfly, so the search for their strikes need not converge.
_WING_STEPS = 3


def touching_parabola(vol: Callable[[float], float], k: float, deviation: float) -> ShortSmile:
    """The parabola that touches a smile at k = ln(K/F). ``deviation`` is σ0·√T."""
    step = _SHAPE_STEP * deviation
    low, middle, high = vol(k - step), vol(k), vol(k + step)
    curvature = (high - 2 * middle + low) / step**2
    skew = (high - low) / (2 * step) - curvature * k
    return ShortSmile(middle - k * (skew + k * curvature / 2), skew, curvature)


def butterfly_variance(atm: ShortSmile, vol: Callable[[float], float], maturity: float) -> float:
    """The ν² at which volga pays for the theta of a vega-neutral 10-delta butterfly.

    The butterfly's spot and cross gammas break even at σ0 and the ATM skew, as in Bergomi,
    *Stochastic Volatility Modeling*, equation 9.32. In his lognormal model the result is the ν² of
    equation 9.26. A market's smile is not the model's, and its curvature at the money, where an
    option has no volga, is then a poor guide to what volga costs.

    ``vol`` is the whole smile in ln(K/F), and ``atm`` its terms at the money. The result is NaN if
    the butterfly is not long volga.
    """
    root_time = math.sqrt(maturity)
    deviation = atm.atm_vol * root_time

    def option(deviations: float) -> SmileGreeks:
        k = deviations * deviation
        for _ in range(_WING_STEPS if deviations else 0):
            k = deviations * vol(k) * root_time
        shape = touching_parabola(vol, k, deviation)
        return atm.greeks(1.0, math.exp(k), maturity, k > 0, shape=shape)

    put, body, call = option(-_WING_DEVIATIONS), option(0.0), option(_WING_DEVIATIONS)
    if not body.vega > 0:
        return math.nan
    legs = (1.0, put), (-(put.vega + call.vega) / body.vega, body), (1.0, call)
    volga = sum(size * leg.volga for size, leg in legs)
    theta = sum(size * (leg.theta - leg.spot_theta - leg.cross_theta) for size, leg in legs)
    return -2 * theta / (atm.atm_vol**2 * volga) if volga > 0 else math.nan
