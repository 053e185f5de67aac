"""Principal components of the changes of VS curves."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from hindvol._core.errors import InsufficientDataError
from hindvol._core.remarks import note
from hindvol._core.result import Result
from hindvol._core.settings import check_choice, check_whole
from hindvol._core.types import Array
from hindvol._stats.bootstrap import SEED, Uncertainty, bootstrap, outer
from hindvol.data.calendars import Calendar
from hindvol.estimators.calibration.denoise import CurveNoise
from hindvol.estimators.calibration.moves import Moves, read_curves
from hindvol.estimators.noise.treatment import Noise
from hindvol.estimators.reliability import SLOWEST_REVERSION, calendar_warning
from hindvol.estimators.sample import MIN_COVERAGE, PERIODS_PER_YEAR, Sampling

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWS = 199


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PrincipalComponents(Result):
    """The main ways in which a VS curve moves. See ``principal_components``.

    Attributes
    ----------
    shares : pandas.Series
        Of the total variance, by component, numbered from 1.
    robust_shares : pandas.Series
        The same for the spherical analysis.
    loadings : pandas.DataFrame
        Unit vectors: a row a maturity, a column a component.
    robust_loadings : pandas.DataFrame
        The same for the spherical analysis.
    """

    shares: pd.Series
    robust_shares: pd.Series
    loadings: pd.DataFrame
    robust_loadings: pd.DataFrame
    _uncertainty: Uncertainty

    @property
    def title(self) -> str:
        return "Principal components of the VS curve"

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The interval (lower, upper) of each classical share in the long run.

        Parameters
        ----------
        level : float
            The interval's probability.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, by component and between 0 and 1. NaN for a component that
            the correction for noise leaves no share.
        """
        ends = self._uncertainty.long_run(level, SLOWEST_REVERSION)
        return pd.DataFrame(ends._asdict(), self.shares.index).clip(0, 1)

    def summary(self) -> pd.DataFrame:
        """By component: the classical share with its 95% interval, and the robust share.

        Returns
        -------
        pandas.DataFrame
            A row a component. Shares are between 0 and 1.
        """
        return pd.concat([self.shares, self.conf_int(), self.robust_shares], axis=1)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "summary": self.summary(),
            "loadings": self.loadings,
            "robust_loadings": self.robust_loadings,
        }

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Each component's loadings, classical and robust.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.factors import components_chart

        return components_chart(self.shares, self.loadings, self.robust_loadings, ax)


def principal_components(
    vs_variance: pd.DataFrame | None = None,
    *,
    atm_vol: pd.DataFrame | None = None,
    components: int = 3,
    changes: Literal["variance", "log"] = "variance",
    sampling: Sampling = "daily",
    calendar: Calendar = "auto",
    seed: int = SEED,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
    min_coverage: float = MIN_COVERAGE,
) -> PrincipalComponents:
    """Classical and robust PCA of the changes of VS variances, or of their logarithms.

    The classical one diagonalises the covariance matrix, as Gatheral does in *Developments in
    Volatility Derivatives Pricing*. The robust one first scales every day's change to unit length
    (spherical PCA), so that a crash or a bad print counts as one day, and measures each
    component by the squared median absolute deviation of its scores.

    Parameters
    ----------
    vs_variance : pandas.DataFrame, optional
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    atm_vol : pandas.DataFrame, optional
        ATM vols as decimals, whose squares stand in where there is no ``vs_variance``.
    components : int
        How many to return.
    changes : {"variance", "log"}
        Whether changes are taken in VS variance or in its logarithm.
    sampling : {"daily", "weekly", "monthly"}
        The length of each change. Weeks and months end on their last session.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    noise : {"auto", "raw", "corrected"}
        Correct for measurement noise where it moves the result by more than its interval, never, or
        always. See ``measurement_noise``.
    spot : pandas.Series, optional
        Closing prices, which help to tell noise from real reversion.
    min_coverage : float
        Only days that have every maturity count, so one that leaves the others under this share of
        their days is left out and named. With 0 all are kept.

    Returns
    -------
    PrincipalComponents
        Shares of the variance, between 0 and 1, and loadings.

    Notes
    -----
    ``noise="auto"`` corrects when noise moves a variance by more than its interval, or a
    correlation and with it a share. For changes in variance, the noise is taken as a steady share
    of the level. The robust analysis is never corrected, and has no intervals.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> result = principal_components(simulate_market().vs_variance)
    >>> bool(result.shares[[1, 2]].sum() > 0.99)  # the simulated market has two factors
    True
    """
    check_choice("kind of changes", changes, ("variance", "log"))
    check_whole("components", components, 1)
    purpose = "A principal component analysis"
    curves = read_curves(vs_variance, atm_vol, calendar, sampling, min_coverage, 2, purpose)
    found = CurveNoise.of(curves, spot)
    uncertainty = _share_uncertainty(curves.moves, changes, components, seed)
    is_moved = found.moves_a_variance or (found.matters and _is_moved(uncertainty, found, changes))
    moves, warnings = found.treated(noise, is_moved, "a variance or a component's share")
    if moves is not curves.moves:
        uncertainty = _share_uncertainty(moves, changes, components, seed)
    if moves.true_products is not None:
        uncertainty = _without_cut_shares(uncertainty)
    values, count = _changes(moves, changes), len(uncertainty.value)
    labels = pd.RangeIndex(1, count + 1, name="component")
    robust_axes = _spherical_axes(values)
    spreads = _squared_deviations(values @ robust_axes)
    order = np.argsort(-spreads, kind="stable")[:count]
    of = "log VS variance" if changes == "log" else "VS variance"
    axes, robust = _axes(_products(moves, changes).sum(axis=0)), spreads / (spreads.sum() or np.nan)
    return PrincipalComponents(
        shares=pd.Series(uncertainty.value, labels, name="share"),
        robust_shares=pd.Series(robust[order], labels, name="robust_share"),
        loadings=pd.DataFrame(axes[:, :count], moves.index, labels),
        robust_loadings=pd.DataFrame(robust_axes[:, order], moves.index, labels),
        notes=(*moves.notes, note("method", f"The components are those of the changes in {of}.")),
        warnings=(*warnings, *calendar_warning(moves.calendar, moves.previous, moves.current)),
        _uncertainty=uncertainty,
    )


def _changes(moves: Moves, changes: str) -> Array:
    return moves.shocks if changes == "log" else moves.after - moves.before


def _products(moves: Moves, changes: str) -> Array:
    """Terms (days, maturities, maturities) whose mean is in proportion to the covariance."""
    values = _changes(moves, changes)
    values = values - values.mean(axis=0)
    products = outer(values, values)
    if moves.true_products is None:
        return products
    noise = outer(moves.shocks, moves.shocks) - moves.true_products
    if changes == "log":
        return products - noise
    # Noise is taken as a steady share of the level: a few crisis days would measure it badly.
    middle = np.sqrt(moves.before * moves.after)
    levels = middle.T @ middle / len(moves)
    return products - noise * levels / PERIODS_PER_YEAR[moves.sampling]


def _share_uncertainty(moves: Moves, changes: str, components: int, seed: int) -> Uncertainty:
    products = _products(moves, changes)
    statistic = partial(_shares, count=min(components, products.shape[-1]))
    terms = products.reshape(len(products), -1)
    return bootstrap(terms, statistic, years=moves.years, draws=_DRAWS, seed=seed)


def _without_cut_shares(corrected: Uncertainty) -> Uncertainty:
    """A share that is cut off at zero hardly varies between resamples, so it gets no interval."""
    return dataclasses.replace(corrected, shift=np.where(corrected.value > 0, 0.0, np.nan))


def _is_moved(raw: Uncertainty, found: CurveNoise, changes: str) -> bool:
    try:
        corrected = found.corrected()
    except InsufficientDataError:
        return True
    shares = _shares(_products(corrected, changes).mean(axis=0).ravel(), len(raw.value))
    return len(shares) < len(raw.value) or bool(raw.period().excludes(shares).any())


def _shares(products: Array, count: int) -> Array:
    size = round(products.shape[-1] ** 0.5)
    variances = np.linalg.eigvalsh(products.reshape(*products.shape[:-1], size, size))[..., ::-1]
    # Once noise is taken out, chance can leave the smallest below zero.
    variances = np.maximum(variances, 0)
    return variances[..., :count] / variances.sum(axis=-1, keepdims=True)


def _axes(covariance: Array) -> Array:
    """Principal axes as columns, the largest first, each raising the shortest maturity."""
    axes = np.linalg.eigh(covariance)[1][:, ::-1]
    return axes * np.where(axes[0] < 0, -1, 1)


def _spherical_axes(values: Array) -> Array:
    centred = values - np.median(values, axis=0)
    lengths = np.linalg.norm(centred, axis=1)
    directions = centred[lengths > 0] / lengths[lengths > 0, None]
    return _axes(directions.T @ directions)


def _squared_deviations(scores: Array) -> Array:
    return np.median(np.abs(scores - np.median(scores, axis=0)), axis=0) ** 2
