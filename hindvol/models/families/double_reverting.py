"""Gatheral's double mean-reverting models: a variance that follows a level that reverts."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hindvol.models import (
    VIX_WINDOW,
    RevertingCurve,
    SpotVarianceModel,
    VarianceCurve,
    VarianceWindow,
    mean_decay,
    mean_relay,
    parameter,
    relay,
    reversed_rule,
)
from hindvol.models.families._parameters import variance_level
from hindvol.models.families.two_factor import ShortLongModel
from hindvol.toolkit import Array


@dataclasses.dataclass(frozen=True, kw_only=True)
class DoubleReverting(ShortLongModel, SpotVarianceModel):
    """dV = κ (V' − V) dt + η1 V^p dW_1 and dV' = c (V∞ − V') dt + η2 V'^p dW_2."""

    _power: ClassVar[float]

    short_reversion: float = parameter(4.17, 0.1, 200, log=True)
    long_reversion: float = parameter(0.0313, 0.001, 20, log=True)
    factor_correlation: float = parameter(0.5537, -0.99, 0.99, domain=(-1, 1))
    short_vol: float = parameter(1.351, 0.01, 40, log=True)
    long_vol: float = parameter(0.364, 0.01, 40, log=True)
    variance: float = variance_level(0.04)
    mid_variance: float | None = variance_level(None)
    long_variance: float | None = variance_level(None)

    def kernel(self, lag: Array) -> Sequence[Array]:
        return [self.variance ** (self._power - 1) * one for one in self._responses(lag)]

    def vs_curve(self) -> RevertingCurve:
        """Buehler's curve: ξ(t) = V∞ + (V − V∞) e^−κt + (V' − V∞) κ (e^−ct − e^−κt)/(κ − c).

        Returns
        -------
        RevertingCurve
            The model's own curve.
        """
        mid = self.variance if self.mid_variance is None else self.mid_variance
        long = mid if self.long_variance is None else self.long_variance
        return RevertingCurve(self.variance, mid, long, self.short_reversion, self.long_reversion)

    def _responses(self, lag: Array) -> list[Array]:
        fast, slow = self.short_reversion * lag, self.long_reversion * lag
        return [self.short_vol * np.exp(-fast), self.long_vol * relay(fast, slow)]

    def mean_kernel(self, maturities: Array) -> Sequence[Array]:
        fast, slow = self.short_reversion * maturities, self.long_reversion * maturities
        scale = self.variance ** (self._power - 1)
        return [
            scale * self.short_vol * mean_decay(fast),
            scale * self.long_vol * mean_relay(fast, slow),
        ]

    def level_scale(self, level: ArrayLike) -> Any:
        return np.divide(level, self.variance) ** (self._power - 1)

    def normal_vols(self, time: ArrayLike, lag: Array, curve: VarianceCurve) -> Sequence[Array]:
        states = zip(self._mean_states(time, curve), self._responses(lag), strict=True)
        return [state**self._power * response for state, response in states]

    def _mean_states(self, time: ArrayLike, curve: VarianceCurve) -> list[Array]:
        """E[V] and E[V']. Another curve than the model's says nothing of V', so it is V there."""
        variance, own = curve.forward_variance(time), self.vs_curve()
        return [variance, own.expected_mid_variance(time) if curve == own else variance]


@dataclasses.dataclass(frozen=True, kw_only=True)
class DoubleHeston(DoubleReverting):
    """dV = κ (V' − V) dt + η1 √V dW_1 and dV' = c (V∞ − V') dt + η2 √V' dW_2 (Kouokap, 1.3).

    VIX futures and volatility swaps take the variance as a gamma variable with its own mean and
    variance.

    Parameters
    ----------
    short_reversion, long_reversion : float
        κ and c, per year.
    factor_correlation : float
        Between W_1 and W_2.
    spot_short_correlation, spot_long_correlation : float
        Of the spot with each factor. The default of zero gives no skew.
    short_vol, long_vol : float
        η1 and η2, annualised.
    variance : float
        Today's V, annualised: 0.04 is a vol of 20%. It is Gatheral's z1.
    mid_variance, long_variance : float, optional
        Today's V', and V∞: his z2 and z3. Each defaults to the one before.

    Examples
    --------
    >>> calm, wild = DoubleHeston(variance=0.01), DoubleHeston(variance=0.04)
    >>> float((calm.vol_of_vs_vol("3m") / wild.vol_of_vs_vol("3m")).round(6).iloc[0])
    2.0
    """

    name = "double-heston"
    _power = 0.5

    short_vol: float = parameter(0.27, 0.002, 10, log=True)
    long_vol: float = parameter(0.073, 0.002, 10, log=True)

    def window_vol(self, window: VarianceWindow, curve: VarianceCurve) -> float:
        mean = float(curve.forward_vs_variance(window.start, window.end))
        shape = mean**2 / max(self.window_variance(window, curve), 1e-15 * mean**2)
        return float(np.sqrt(mean / shape) * special.poch(shape, 0.5))


@dataclasses.dataclass(frozen=True, kw_only=True)
class DoubleLognormal(DoubleReverting):
    """dV = κ (V' − V) dt + η1 V dW_1 and dV' = c (V∞ − V') dt + η2 V' dW_2 (Kouokap, 1.2).

    The defaults are Kouokap's S&P 500 fit. VIX futures and volatility swaps take the variance as
    an inverse-gamma variable, which is its long-run law with one factor, with the exact mean and
    variance.

    Parameters
    ----------
    short_reversion, long_reversion : float
        κ and c, per year.
    factor_correlation : float
        Between W_1 and W_2.
    spot_short_correlation, spot_long_correlation : float
        Of the spot with each factor. The default of zero gives no skew.
    short_vol, long_vol : float
        η1 and η2, annualised.
    variance : float
        Today's V, annualised: 0.04 is a vol of 20%. It is Gatheral's z1.
    mid_variance, long_variance : float, optional
        Today's V', and V∞: his z2 and z3. Each defaults to the one before.

    Examples
    --------
    >>> DoubleLognormal().variance_of_vs_variance(["1m", "1y"]).round(3).tolist()
    [1.377, 0.274]
    """

    name = "double-lognormal"
    _power = 1.0

    def window_vol(self, window: VarianceWindow, curve: VarianceCurve) -> float:
        mean = curve.forward_vs_variance(window.start, window.end)
        return float(_inverse_gamma_root(mean, self.window_variance(window, curve)))

    def window_variance(self, window: VarianceWindow, curve: VarianceCurve) -> float:
        rule = reversed_rule(0.0, window.seen)
        loadings = self.window_loadings(window, rule.nodes, curve)
        states = self._mean_states(rule.nodes, curve)
        short, long = (one / state for one, state in zip(loadings, states, strict=True))
        squares, products, mid_squares = self._second_moments(rule.nodes)
        cross = 2 * self.factor_correlation * short * long * products
        return float(rule.integrate(short**2 * squares + cross + long**2 * mid_squares))

    def vix_futures_array(self, expiries: Array) -> Array:
        """VIX futures on the model's own curve, for a fit, whose parameters may be arrays.

        Parameters
        ----------
        expiries : ndarray
            Times to expiry, in years.

        Returns
        -------
        ndarray
            Decimals: 0.2 is a VIX of 20. Axes of the parameters come first.
        """
        fast, slow = self.short_reversion * VIX_WINDOW, self.long_reversion * VIX_WINDOW
        short, long = mean_decay(fast), mean_relay(fast, slow)
        own = self.vs_curve()
        variance, mid = own.forward_variance(expiries), own.expected_mid_variance(expiries)
        squares, products, mid_squares = self._second_moments(expiries)
        second = short**2 * squares + 2 * short * long * products + long**2 * mid_squares
        moving = short * variance + long * mid
        mean = moving + (1 - short - long) * own.long_variance
        return _inverse_gamma_root(mean, second - moving**2)

    def _second_moments(self, times: Array) -> list[Array]:
        """E[V²], E[VV'] and E[V'²], from the linear ODE of the products of V, V' and V∞."""
        fast, slow = self.short_reversion, self.long_reversion
        cross = self.factor_correlation * self.short_vol * self.long_vol
        # The order is V², VV', V'², VV∞, V'V∞, V∞².
        rates = {
            (0, 0): self.short_vol**2 - 2 * fast,
            (0, 1): 2 * fast,
            (1, 1): cross - fast - slow,
            (1, 2): fast,
            (1, 3): slow,
            (2, 2): self.long_vol**2 - 2 * slow,
            (2, 4): 2 * slow,
            (3, 3): -fast,
            (3, 4): fast,
            (4, 4): -slow,
            (4, 5): slow,
        }
        own = self.vs_curve()
        v, mid, long = own.variance, own.mid_variance, own.long_variance
        today = [v * v, v * mid, mid * mid, v * long, mid * long, long * long]
        # Parameters that are arrays end in an axis of one, which is that of the times.
        sets = np.broadcast(np.zeros(1), *today, *rates.values()).shape[:-1]
        generator, start = np.zeros((*sets, 6, 6)), np.zeros((*sets, 6, 1))
        for (row, column), rate in rates.items():
            generator[..., row, column : column + 1] = rate
        for row, product in enumerate(today):
            start[..., row, :] = product
        moments = _flow(generator, start, np.atleast_1d(times)[..., None, :])
        return [moments[..., row, :] for row in range(3)]


def _flow(generator: Array, start: Array, times: Array) -> Array:
    """exp(t G) start for each time on the last axis. SciPy's would loop over G and t in Python.

    A time is a number of short steps and a rest, so all times share the squarings of one step.
    """
    longest = np.nanmax(times, initial=1e-9)
    halvings = int(np.log2(1 + longest * np.nanmax(np.abs(generator), initial=0))) + 4
    length = longest / 2**halvings
    steps, rest = np.divmod(times / length, 1)
    step, orders = generator * length, np.arange(10)
    # Taylor's series: of the whole step as a matrix, and of each rest from the same terms.
    term = power = np.eye(generator.shape[-1])
    terms = [start]
    for order in orders[1:]:
        term = term @ step / order
        power = power + term
        terms.append(term @ start)
    values = np.concatenate(terms, axis=-1) @ rest ** orders[:, None]
    for halving in range(halvings + 1):
        # Past this size a second moment is infinite for every purpose here, and would overflow.
        power = np.minimum(power @ power, 1e100) if halving else power
        steps, is_odd = np.divmod(steps, 2)
        np.minimum(power @ values, 1e100, out=values, where=is_odd == 1)
    return values


def _inverse_gamma_root(mean: ArrayLike, variance: ArrayLike) -> Array:
    shape = 2 + 1 / np.maximum(np.divide(variance, np.square(mean)), 1e-15)
    return np.sqrt(np.multiply(mean, shape - 1)) / special.poch(shape - 0.5, 0.5)
