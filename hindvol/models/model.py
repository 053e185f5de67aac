"""The interface that all models share, and what follows from a model's kernel alone."""

import dataclasses
import functools
import importlib
import operator
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hindvol._core.conventions import as_maturities
from hindvol._core.errors import InputError
from hindvol._core.settings import check_choice
from hindvol._core.types import Array, Maturities
from hindvol.models.curve import (
    VIX_WINDOW,
    CurveLike,
    VarianceCurve,
    VarianceWindow,
    as_curve,
    by_maturity,
)
from hindvol.models.numerics.lognormal_basket import LognormalBasket
from hindvol.models.numerics.quadrature import graded_rule, reversed_rule
from hindvol.models.parameters import Parameter

_UNIT = graded_rule(0.0, 1.0)
_REGISTRY: dict[str, type["Model"]] = {}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A diffusion of forward variances: dξ_t^u/ξ_t^u = Σ_a kernel_a(u − t) dW_a.

    A subclass is a frozen dataclass with a ``name``, fields made by `parameter` and a `kernel`.
    It then joins `model_names`, and every method here works on it. It may override `mean_kernel`
    and `weighted_kernel` with closed forms, which make fits faster. If its forward variances are
    not lognormal, it subclasses `SpotVarianceModel`.

    Equation numbers are those of Bergomi, *Stochastic Volatility Modeling*.

    Attributes
    ----------
    name : str
        What `model_class` and the command line call the model.
    ordered_parameters : tuple of str
        Parameters that a fit keeps in decreasing order, to tell the factors apart.

    Notes
    -----
    A module in ``hindvol/models/families/`` is found with no other change. For the closed forms of
    an exponential kernel there are `mean_decay`, `weighted_decay`, `relay` and `mean_relay`, and
    for integrating a steep one, `graded_rule` and `reversed_rule`.
    """

    name: ClassVar[str]
    ordered_parameters: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            taken = _REGISTRY.get(cls.name, cls)
            if taken is not cls and taken.__module__.startswith(f"{__package__}."):
                raise InputError(f"A model is already named {cls.name!r}. Choose another name.")
            _REGISTRY[cls.name] = cls

    def __post_init__(self) -> None:
        for declared in self.parameters():
            declared.check(getattr(self, declared.name), self.name)
        if np.linalg.eigvalsh(self._joint_correlations())[0] < -1e-9:
            raise InputError(
                f"The {self.name} model's spot correlations {list(self.spot_correlations())} "
                "cannot hold together with the correlation between its factors. "
                "Bring them closer to zero."
            )

    @abstractmethod
    def kernel(self, lag: Array) -> Sequence[Array]:
        """For each factor, the lognormal volatility of the forward variance ``lag`` years ahead.

        Use only NumPy operations: in a fit, each parameter is an array of candidates.

        Parameters
        ----------
        lag : ndarray
            Years from now to the date of the forward variance.

        Returns
        -------
        sequence of ndarray
            For each factor, an annualised volatility of the shape of ``lag``.
        """

    def factor_correlations(self) -> Sequence[Sequence[Any]]:
        """The correlation matrix of the factors, as rows. By default they are independent.

        Returns
        -------
        sequence of sequences of float
            One row for each factor.
        """
        return np.eye(len(self.kernel(np.ones(1)))).tolist()

    def spot_correlations(self) -> Sequence[Any]:
        """The correlation of the spot with each factor. By default there is none.

        Returns
        -------
        sequence of float
            In the order of the factors.
        """
        return [0.0] * len(self.factor_correlations())

    @classmethod
    def parameters(cls) -> list[Parameter]:
        """The model's parameters, with the ranges that a fit searches.

        Returns
        -------
        list of Parameter
            In the order of the fields.
        """
        return [
            Parameter(name=field.name, default=field.default, **field.metadata["parameter"])  # type: ignore[arg-type]
            for field in dataclasses.fields(cls)
            if "parameter" in field.metadata
        ]

    def vs_curve(self) -> VarianceCurve:
        """Today's VS curve: flat at 20% for a model that accepts any curve.

        Returns
        -------
        VarianceCurve
            The curve that methods use when they are given none.
        """
        return as_curve(None)

    def vs_covariance(self, maturities: Maturities, curve: CurveLike | None = None) -> pd.DataFrame:
        """The covariance per year of d ln V between VS variances V of these maturities (7.21).

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        DataFrame
            Maturity by maturity, in years.
        """
        years = as_maturities(maturities)
        loadings = self._loadings(np.zeros_like(years), years, self._curve(curve))
        return _square_table(self._covariance(loadings), years)

    def vs_correlation(
        self, maturities: Maturities, curve: CurveLike | None = None
    ) -> pd.DataFrame:
        """The correlation between moves of the VS variances of these maturities.

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        DataFrame
            Maturity by maturity, in years.
        """
        return _correlation(self.vs_covariance(maturities, curve))

    def variance_of_vs_variance(
        self, maturities: Maturities, curve: CurveLike | None = None
    ) -> pd.Series:
        """The variance per year of d ln V, for the VS variance V of each maturity.

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        Series
            By maturity in years. It is four times the square of `vol_of_vs_vol`.
        """
        covariance = self.vs_covariance(maturities, curve)
        return by_maturity(np.diag(covariance), covariance.index, "variance_of_vs_variance")

    def vol_of_vs_vol(self, maturities: Maturities, curve: CurveLike | None = None) -> pd.Series:
        """The lognormal volatility ν_T of the VS volatility, half that of its square (7.39).

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        Series
            By maturity in years, annualised: 1.0 is 100%.
        """
        return (self.variance_of_vs_variance(maturities, curve) ** 0.5 / 2).rename("vol_of_vs_vol")

    def atmf_skew(self, maturities: Maturities, curve: CurveLike | None = None) -> pd.Series:
        """dσ/d ln K at the forward, at order one in vol of vol (9.1).

        S_T = ∫∫ μ(t, u) du dt / (2 σ_T³ T²), where μ is the spot/variance covariance.

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        Series
            By maturity in years, with σ as a decimal.
        """
        years, curve = as_maturities(maturities), self._curve(curve)
        total = np.array([self._total_spot_covariance(maturity, curve) for maturity in years])
        skew = total / (2 * curve.vs_variance(years) ** 1.5 * years**2)
        return by_maturity(skew, years, "atmf_skew")

    def ssr(self, maturities: Maturities, curve: CurveLike | None = None) -> pd.Series:
        """The skew stickiness ratio at lowest order in vol of vol (9.4); NaN with no skew.

        It is the slope of the ATMF volatility against ln S, in units of the ATMF skew.

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        Series
            By maturity in years: 0 is sticky moneyness and 1 is sticky strike.
        """
        years, curve = as_maturities(maturities), self._curve(curve)
        skew = self.atmf_skew(years, curve)
        return (self._atmf_slope(years, curve) / skew.where(skew != 0)).rename("ssr")

    def variance_swap_strike(
        self, maturities: Maturities, curve: CurveLike | None = None
    ) -> pd.Series:
        """The expected realized variance, annualised: the VS curve at these maturities.

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        Series
            By maturity in years: 0.04 is a vol of 20%.
        """
        years = as_maturities(maturities)
        return by_maturity(self._curve(curve).vs_variance(years), years, "vs_variance")

    def volatility_swap_strike(
        self, maturities: Maturities, curve: CurveLike | None = None, *, second_order: bool = False
    ) -> pd.Series:
        """The expected realized volatility E√V, for variance V sampled continuously.

        Parameters
        ----------
        maturities : float, str or iterable of them
            In years, or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.
        second_order : bool
            Use Brockhaus and Long's √E[V] − Var[V]/(8 E[V]^1.5) instead. It needs a small vol of
            vol, and is NaN where it is not positive.

        Returns
        -------
        Series
            By maturity in years, as annualised decimals.
        """
        years = as_maturities(maturities)
        windows = [VarianceWindow(0.0, maturity, seen=maturity) for maturity in years]
        vols = self._window_vols(windows, curve, second_order)
        return by_maturity(vols, years, "volatility_swap")

    def vix_futures(
        self, expiries: Maturities, curve: CurveLike | None = None, *, second_order: bool = False
    ) -> pd.Series:
        """The expected 30-day VS volatility at each expiry.

        Parameters
        ----------
        expiries : float, str or iterable of them
            Times to expiry, in years or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.
        second_order : bool
            Use the convexity expansion of Awalee (equation 5) instead.

        Returns
        -------
        Series
            By expiry in years, as decimals: 0.2 is a VIX of 20.

        Notes
        -----
        Here and in ``volatility_swap_strike``, E√V depends on the kind of model:

        - For lognormal kernels it is a quadrature over four principal components, with the rest
          lognormal.
        - For Heston and delayed Heston it is exact, from the Laplace transform.
        - The double lognormal model takes an inverse-gamma law, with the exact mean and variance
          from the moments' ODE.
        - Double Heston takes a gamma law, whose variance is exact if the factors are uncorrelated.

        The last two worsen as η1² grows past 2κ, or 2κV in double Heston. ``second_order`` gives
        √E[V] − Var[V]/(8 E[V]^1.5), as in Vadori and Awalee. At equity levels of vol of vol it is
        far too low beyond a few months.
        """
        years = as_maturities(expiries)
        windows = [VarianceWindow(expiry, expiry + VIX_WINDOW, seen=expiry) for expiry in years]
        return by_maturity(self._window_vols(windows, curve, second_order), years, "vix_future")

    def vix_futures_correlation(
        self, expiries: Maturities, curve: CurveLike | None = None
    ) -> pd.DataFrame:
        """The instantaneous correlations of VIX futures (section 7.7.5).

        They are taken as those of the forward VS variances on which the futures settle.

        Parameters
        ----------
        expiries : float, str or iterable of them
            Times to expiry, in years or as tenors such as ``"3m"``.
        curve : VarianceCurve, Series or mapping, optional
            Today's VS curve, or annualised VS variances by maturity. The default is the model's
            `vs_curve`.

        Returns
        -------
        DataFrame
            Expiry by expiry, in years.
        """
        years = as_maturities(expiries)
        loadings = self._loadings(years, years + VIX_WINDOW, self._curve(curve))
        return _correlation(_square_table(self._covariance(loadings), years))

    # A model overrides these four when its forward variances are not lognormal.

    def normal_vols(self, time: ArrayLike, lag: Array, curve: VarianceCurve) -> Sequence[Array]:
        """Each factor's normal volatility of ξ(time + lag) at ``time``, along today's curve.

        Parameters
        ----------
        time : array_like
            Years from today to the moment of the shock.
        lag : ndarray
            Years from then to the date of the forward variance.
        curve : VarianceCurve
            Today's curve.

        Returns
        -------
        sequence of ndarray
            For each factor, in units of variance per √year.
        """
        forward = curve.forward_variance(np.add(time, lag))
        return [forward * decay for decay in self.kernel(lag)]

    def level_scale(self, level: ArrayLike) -> Any:
        """The factor on the kernel when the curve is flat at ``level``, not at the model's own.

        Parameters
        ----------
        level : array_like
            An annualised VS variance.

        Returns
        -------
        float or ndarray
            One if forward variances are lognormal.
        """
        return 1.0

    def window_variance(self, window: VarianceWindow, curve: VarianceCurve) -> float:
        """The variance of a window's VS variance, at the time that it is observed.

        Parameters
        ----------
        window : VarianceWindow
            The period of the variance, and when it is observed.
        curve : VarianceCurve
            Today's curve. For a `SpotVarianceModel` it must be the model's own.

        Returns
        -------
        float
            In squared units of annualised variance.
        """
        return LognormalBasket.of(self._lag_covariance, window, curve).variance()

    def window_vol(self, window: VarianceWindow, curve: VarianceCurve) -> float:
        """The expectation of a window's VS volatility, at the time that it is observed.

        Parameters
        ----------
        window : VarianceWindow
            The period of the variance, and when it is observed.
        curve : VarianceCurve
            Today's curve. For a `SpotVarianceModel` it must be the model's own.

        Returns
        -------
        float
            An annualised decimal.
        """
        return LognormalBasket.of(self._lag_covariance, window, curve).mean_root()

    # A model overrides these two where they have a closed form, which makes fits faster.

    def mean_kernel(self, maturities: Array) -> Sequence[Array]:
        """The kernel's mean over the lags from zero to each maturity.

        Parameters
        ----------
        maturities : ndarray
            In years.

        Returns
        -------
        sequence of ndarray
            For each factor, with the maturities on the last axis.
        """
        return self._average_kernel(maturities, _UNIT.weights)

    def weighted_kernel(self, maturities: Array) -> Sequence[Array]:
        """The integral of (1 − s) kernel(sT) for s in [0, 1], which gives the skew at T.

        Parameters
        ----------
        maturities : ndarray
            In years.

        Returns
        -------
        sequence of ndarray
            For each factor, with the maturities on the last axis.
        """
        return self._average_kernel(maturities, _UNIT.weights * (1 - _UNIT.nodes))

    def _average_kernel(self, maturities: Array, weights: Array) -> list[Array]:
        lags = np.outer(maturities, _UNIT.nodes)
        kernels = [decay + np.zeros(lags.size) for decay in self.kernel(lags.ravel())]
        return [decay.reshape(*decay.shape[:-1], *lags.shape) @ weights for decay in kernels]

    def _curve(self, curve: CurveLike | None) -> VarianceCurve:
        return self.vs_curve() if curve is None else as_curve(curve)

    def _loadings(
        self, start: Array, end: Array, curve: VarianceCurve, time: ArrayLike = 0.0
    ) -> list[Array]:
        """Each factor's lognormal volatility, at ``time``, of the VS variance from start to end."""
        rule = graded_rule(start, end, curve._breaks)
        total = rule.integrate(curve.forward_variance(rule.nodes))
        now = np.asarray(time, dtype=float)[..., None]
        return [
            rule.integrate(one) / total for one in self.normal_vols(now, rule.nodes - now, curve)
        ]

    def _window_vols(
        self, windows: list[VarianceWindow], curve: CurveLike | None, second_order: bool
    ) -> list[float]:
        """The expected VS volatility of each window; NaN beyond the end of the curve."""
        today = self._curve(curve)

        def vol(window: VarianceWindow) -> float:
            mean = float(today.forward_vs_variance(window.start, window.end))
            if np.isnan(mean):
                return np.nan
            if not second_order:
                return self.window_vol(window, today)
            expansion = mean**0.5 - self.window_variance(window, today) / (8 * mean**1.5)
            return expansion if expansion > 0 else np.nan

        return [vol(window) for window in windows]

    def _lag_covariance(self, first: Array, second: Array) -> Array:
        """The covariance per year of the log forward variances at two lags."""
        return sum_products(self.kernel(first), self._correlated(self.kernel(second)))

    def _atmf_slope(self, years: Array, curve: VarianceCurve) -> Array:
        """The regression slope of the ATMF volatility on ln S."""
        spot_loading = self._along_spot(self._loadings(np.zeros_like(years), years, curve))
        return spot_loading * np.sqrt(curve.vs_variance(years) / curve.forward_variance(0.0)) / 2

    def _total_spot_covariance(self, maturity: float, curve: VarianceCurve) -> float:
        outer = reversed_rule(0.0, maturity, curve._breaks)
        inner = graded_rule(outer.nodes, maturity, curve._breaks)
        times = outer.nodes[:, None]
        shock = inner.integrate(
            self._along_spot(self.normal_vols(times, inner.nodes - times, curve))
        )
        return float(outer.integrate(np.sqrt(curve.forward_variance(outer.nodes)) * shock))

    def _along_spot(self, loadings: Sequence[Array]) -> Array:
        return sum_products(self.spot_correlations(), loadings)

    def _correlated(self, loadings: Sequence[Array]) -> list[Array]:
        return [sum_products(row, loadings) for row in self.factor_correlations()]

    def _covariance(self, loadings: Sequence[Array]) -> Array:
        rows = [one[..., :, None] for one in loadings]
        return sum_products(rows, [one[..., None, :] for one in self._correlated(loadings)])

    def _joint_correlations(self) -> Array:
        """The correlation matrix of the spot, first, and the factors."""
        spot = self.spot_correlations()
        rows = zip(spot, self.factor_correlations(), strict=True)
        return np.array([[1.0, *spot], *([rho, *row] for rho, row in rows)], dtype=float)


def sum_products(first: Iterable[Any], second: Iterable[Any]) -> Any:
    """A sum of products over the factors."""
    return functools.reduce(operator.add, (a * b for a, b in zip(first, second, strict=True)))


def _square_table(values: Array, maturities: Array) -> pd.DataFrame:
    index = pd.Index(maturities, name="maturity")
    return pd.DataFrame(values, index, index)


def _correlation(covariance: pd.DataFrame) -> pd.DataFrame:
    scale = np.sqrt(np.diag(covariance))
    return (covariance / np.outer(scale, scale)).clip(-1, 1)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"{model!r} is not a model with parameters. Give one such as TwoFactor.bergomi(), or "
            "the model of a calibration."
        )


def model_names() -> list[str]:
    """The names of all models: those in this package, and any subclass defined since.

    Returns
    -------
    list of str
        In alphabetical order.

    Examples
    --------
    >>> "two-factor" in model_names()
    True
    """
    _import_models()
    return sorted(_REGISTRY)


def model_class(name: str) -> type[Model]:
    """The model of a given name.

    Parameters
    ----------
    name : str
        One of `model_names`, in any letter case.

    Returns
    -------
    type
        The subclass of `Model`.

    Examples
    --------
    >>> model_class("two-factor").__name__
    'TwoFactor'
    """
    key = name.strip().lower().replace("_", "-").replace(" ", "-")
    check_choice("model", key, model_names())
    return _REGISTRY[key]


@functools.cache
def _import_models() -> None:
    package = importlib.import_module("hindvol.models.families")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
