"""Spot/vol correlations fitted to the term structure of the skew, and the SSR that follows."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hindvol._core.conventions import TRADING_DAYS, as_maturities
from hindvol._core.errors import InputError, InsufficientDataError, caution
from hindvol._core.histories import as_history
from hindvol._core.remarks import note, with_code
from hindvol._core.types import Array, Maturities
from hindvol._core.wording import listing
from hindvol._stats.bootstrap import (
    FIT_DRAWS,
    SEED,
    Draws,
    Interval,
    bootstrap,
    check_draws,
    resampled_means,
)
from hindvol._stats.least_squares import Rows, descend, search
from hindvol.data.calendars import Calendar
from hindvol.estimators.calibration._skew_units import Units, curve_effects
from hindvol.estimators.calibration._spot_space import SpotSpace
from hindvol.estimators.calibration.calibrate import Calibration
from hindvol.estimators.calibration.fitted import FittedModel, parameter_values, parameter_warnings
from hindvol.estimators.calibration.identification import RESOLUTION, too_wide
from hindvol.estimators.calibration.space import Bounds, Fixed, Ranges, Space
from hindvol.estimators.estimate import Estimate, identity
from hindvol.estimators.realized.spot_vol import realized_ssr
from hindvol.estimators.reliability import SLOWEST_REVERSION, periods_differ, warn
from hindvol.estimators.sample import MIN_CHANGES, MIN_COVERAGE, well_covered
from hindvol.models.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PENALTY = 100.0


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SkewFit(FittedModel):
    """A model whose spot correlations match the mean skew. See ``fit_skew``.

    Attributes
    ----------
    fitted : pandas.DataFrame
        By maturity: the market's mean skew, its 95% interval (lower, upper), the model's skew, the
        residual model − market, and whether the maturity was ``used``.
    ssr : pandas.DataFrame
        By maturity: ``model``, ``model_lower`` and ``model_upper``. Given spot and ATM vols, also
        ``realized`` and ``difference`` (realized − model), each with its 95% interval.
    error : float
        RMS of the residuals, each divided by the RMS skew of its maturity.
    """

    fitted: pd.DataFrame
    ssr: pd.DataFrame
    error: float

    @property
    def title(self) -> str:
        return f"The {self.model.name} model fitted to the skew"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.summary(), "fitted": self.fitted, "ssr": self.ssr}

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The fit to the skew, and the model's SSR beside the realized one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.calibration import skew_chart

        return skew_chart(self.model.name, self.fitted, self.ssr, ax)


def fit_skew(
    model: Model | Calibration,
    skew: pd.DataFrame,
    *,
    vs_variance: pd.DataFrame | None = None,
    spot: pd.Series | None = None,
    atm_vol: pd.DataFrame | None = None,
    leave_out: Maturities = (),
    fixed: Fixed | None = None,
    bounds: Bounds | None = None,
    calendar: Calendar = "auto",
    draws: int = FIT_DRAWS,
    seed: int = SEED,
    min_coverage: float = MIN_COVERAGE,
) -> SkewFit:
    """Fit a model's spot/vol correlations to the mean of a history of ATMF skews.

    Vol of vol and mean reversion stay as ``model`` has them, whether it is a ``Model`` or a
    ``Calibration``; the uncertainty of a calibration is carried into the intervals. The skew is
    linear in the correlations (Bergomi, *Stochastic Volatility Modeling*, (9.18)), and the fit
    keeps them valid together. Maturities in ``leave_out`` are shown but not fitted.

    With ``vs_variance`` the model's skew is taken on each day's VS curve, and otherwise on a flat
    one. With ``spot`` and ``atm_vol``, the result sets the model's SSR (9.21) beside the realized
    one (9.22).

    Parameters
    ----------
    model : Model or Calibration
        Gives the vol of vol and the mean reversion.
    skew : pandas.DataFrame or pandas.Series
        dσ/dlnK at the forward, with σ a decimal, by date and maturity.
    vs_variance : pandas.DataFrame or pandas.Series, optional
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    spot : pandas.Series, optional
        Closing prices by date.
    atm_vol : pandas.DataFrame or pandas.Series, optional
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    leave_out : sequence of str or float
        Maturities to show but not to fit, as tenors or in years.
    fixed : mapping of str to float, optional
        Values at which to hold parameters, by name and in the model's units.
    bounds : mapping of str to tuple, optional
        (lower, upper) by name. None leaves an end as it is.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    draws : int
        How many block resamples to refit for the intervals: at least 50, or 0 for none.
    seed : int
        Fixes the resamples.
    min_coverage : float
        A maturity of ``vs_variance`` that leaves the curves under this share of their days is not
        used. With 0 all are.

    Returns
    -------
    SkewFit
        The model with its spot correlations, its skew and its SSR.

    Notes
    -----
    Each maturity's error is divided by its RMS skew. ``vs_variance`` removes the small bias of a
    flat curve from the skew, but the model's SSR is always the flat-curve value. The interval of
    its difference from the realized SSR treats the two sides as independent.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> from hindvol.models import TwoFactor
    >>> fit = fit_skew(TwoFactor.bergomi("III"), simulate_market(years=2).skew)
    >>> bool(fit.ssr["model"].between(1, 2).all())
    True
    """
    given = _as_model(model)
    space = Space.of(type(given), ("spot",), fixed, bounds)
    names = _spot_names(given, space)
    history = _long_enough(as_history(skew, "skew", "skew"))
    years, market = history.columns.to_numpy(), history.mean().to_numpy()
    used = _used_maturities(years, leave_out, len(space.free), given.name)
    weights = used / np.sqrt((history**2).mean().to_numpy() * used.sum() + 1e-12)
    calibration = model if isinstance(model, Calibration) else None
    units = Units.of(given, calibration, years, check_draws(draws))
    spot_space = SpotSpace.of(space, names, units.factor_correlations)
    effects, curve_note = _effects(given, vs_variance, history, min_coverage)
    mean_skews = units.skews * np.nanmean(effects, axis=0)

    best = _solve(spot_space, mean_skews, market[None], weights)[0]
    daily = np.einsum("f,fm,dfm->dm", best, units.skews[0], effects)
    gaps = _resampled_gaps(history - daily, draws, seed)
    found = _solve(spot_space, mean_skews, np.vstack([market, market + gaps.values]), weights)
    skews = np.einsum("nf,nfm->nm", found, units.skews)
    ssr = np.einsum("nf,nfm->nm", found, units.slopes) / np.where(skews == 0, np.nan, skews)

    fitted_model = dataclasses.replace(given, **dict(zip(names, best.tolist(), strict=True)))
    free = [names.index(name) for name in space.names]
    refits = Draws(found[1:, free], gaps.blocks)
    on_bound = tuple(names[i] for i in free if spot_space.on_bound(best)[i])
    unseen = _unseen(space, (mean_skews[0] * weights)[free])
    wide = too_wide(space, refits.interval())
    # The skew is the product of these correlations and the dynamics, so it inherits their noise.
    on_noise = with_code(
        calibration.warnings if calibration else (), "noise-left-in", "noise-driven"
    )
    unidentified = tuple(name for name in space.names if name in (*unseen, *wide))
    if (spot is None) != (atm_vol is None):
        raise InputError("The realized SSR needs both spot and atm_vol. Give both, or neither.")
    realized = None
    if spot is not None:
        realized = realized_ssr(spot, atm_vol, history, calendar=calendar, seed=seed)
    fitted = _skew_table(history, best @ mean_skews[0], used, seed)
    error = float(np.linalg.norm(weights * fitted["residual"]))
    return SkewFit(
        model=fitted_model,
        params=parameter_values(fitted_model, ("spot",)),
        on_bound=on_bound,
        unidentified=tuple(space.names) if on_noise else unidentified,
        fitted=fitted,
        ssr=_ssr_table(ssr[0], Draws(ssr[1:], gaps.blocks), history.columns, realized),
        error=error,
        notes=(*_notes(history, used, error, calibration), curve_note),
        warnings=(
            *_period_warning(calibration, history),
            *parameter_warnings(fitted_model, on_bound, unidentified, "Add longer maturities."),
            *(
                caution(one.reworded(f"In the calibration under this fit: {one}"))
                for one in on_noise
            ),
            *_limit_warning(fitted_model),
            *(realized.warnings if realized is not None else ()),
        ),
        _free=tuple(space.names),
        _draws=refits,
        _ranges=unseen,
    )


def _period_warning(calibration: Calibration | None, skew: pd.DataFrame) -> list[str]:
    if calibration is None:
        return []
    dates = calibration._dates, skew.index
    own, other = (f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}" for days in dates)
    text = (
        f"This joins the calibrated dynamics ({own}) with the skews ({other}). The market may have "
        "changed between those periods. Give both for the same days."
    )
    return warn(periods_differ(*dates), "different-periods", text, serious=True)


def _effects(
    model: Model, vs_variance: pd.DataFrame | None, skew: pd.DataFrame, min_coverage: float
) -> tuple[Array, str]:
    """What each day's curve does to the model's skew, NaN where the skew is missing; and a note."""
    effects = np.ones((len(skew), len(model.factor_correlations()), skew.shape[1]))
    text = "The model's skew and SSR are those of a flat VS curve."
    if vs_variance is not None:
        curves = as_history(vs_variance, "vs_variance", "variance").reindex(skew.index)
        effects = curve_effects(model, well_covered(curves, min_coverage), skew.columns.to_numpy())
        lacking = np.isnan(effects[:, 0][skew.notna()]).mean()
        but = f" (a flat one for the {lacking:.1%} of skews that have none)" if lacking else ""
        text = (
            f"The model's skew is that of each day's VS curve{but}, and its SSR that of a flat one."
        )
    effects = np.where(skew.isna().to_numpy()[:, None], np.nan, np.nan_to_num(effects, nan=1.0))
    return effects, note("skew-curve", text, is_flat=vs_variance is None)


def _mean_interval(history: pd.DataFrame, seed: int) -> Interval:
    return bootstrap(history, identity, years=len(history) / TRADING_DAYS, seed=seed).interval()


def _resampled_gaps(residuals: pd.DataFrame, draws: int, seed: int) -> Draws:
    """Resampled means less the mean, stretched: the skew wanders for longer than a block."""
    # Another seed than the calibration's, whose blocks need not be the same days.
    means = resampled_means((residuals - residuals.mean()).to_numpy(), draws, seed + 1)
    gaps = np.nan_to_num(means.values)
    narrow, wide = Draws(gaps, means.blocks).interval(), _mean_interval(residuals, seed)
    with np.errstate(invalid="ignore", divide="ignore"):
        stretch = (wide.upper - wide.lower) / (narrow.upper - narrow.lower)
    return Draws(gaps * np.where(np.isfinite(stretch), stretch, 1.0), means.blocks)


def _skew_table(history: pd.DataFrame, model: Array, used: np.ndarray, seed: int) -> pd.DataFrame:
    market = history.mean()
    found = bootstrap(history, identity, years=len(history) / TRADING_DAYS, seed=seed)
    columns = {"market": market, **found.long_run(0.95, SLOWEST_REVERSION)._asdict()}
    return pd.DataFrame(columns | {"model": model, "residual": model - market, "used": used})


def _solve(space: SpotSpace, units: Array, targets: Array, weights: Array) -> Array:
    """The best spot correlations (problems, factors) for each row of mean skews."""

    def residuals(points: Array, rows: Rows) -> Array:
        correlations = space.correlations(points, rows)
        misfit = (correlations @ units[rows] - targets[rows, None]) * weights
        return np.concatenate([misfit, _PENALTY * space.excess(correlations)], axis=-1)

    best = search(residuals, units.shape[1], candidates=64, starts=8).points[0, 0]
    rows = np.arange(len(targets))
    points = descend(residuals, np.tile(best, (len(rows), 1)), tolerance=1e-7).points
    correlations = space.correlations(points[:, None], rows)[:, 0]
    if np.abs(space.excess(correlations[0])).max() > 1e-4:
        raise InputError(
            "The fixed or bounded spot correlations cannot hold together with the correlation "
            "between the model's factors. Bring them closer to zero."
        )
    return correlations


def _unseen(space: Space, units: Array) -> Ranges:
    """The range of each free correlation whose effect on the skew the others can undo."""
    ranges = {}
    for row, parameter in enumerate(space.free):
        others = np.delete(units, row, axis=0)
        if np.linalg.norm(units[row] - units[row] @ np.linalg.pinv(others) @ others) < RESOLUTION:
            ranges[parameter.name] = (parameter.lower, parameter.upper)
    return ranges


def _as_model(model: Model | Calibration) -> Model:
    if isinstance(model, FittedModel):
        return model.model
    if not isinstance(model, Model):
        raise InputError(
            "fit_skew needs the dynamics: pass the result of calibrate(), or a model with its "
            f"parameters, such as TwoFactor.bergomi(), not {model!r}."
        )
    return model


def _spot_names(model: Model, space: Space) -> list[str]:
    names = [parameter.name for parameter in model.parameters() if parameter.role == "spot"]
    if len(names) != len(model.factor_correlations()):
        raise InputError(
            f"The {model.name} model must declare one spot correlation for each factor to be "
            "fitted to a skew. Add them with spot_correlation()."
        )
    if others := set(space.fixed) - set(names):
        raise InputError(
            f"Only spot correlations can be fixed here. Set {', '.join(sorted(others))} on the "
            "model, or fix it in calibrate()."
        )
    return names


def _long_enough(history: pd.DataFrame) -> pd.DataFrame:
    if history.count().max() < MIN_CHANGES:
        raise InsufficientDataError(
            f"Fitting the skew needs at least {MIN_CHANGES} days, and the data has "
            f"{history.count().max()}. Give a longer history."
        )
    return history.loc[:, history.count() >= MIN_CHANGES].dropna(how="all")


def _used_maturities(years: Array, leave_out: Maturities, free: int, name: str) -> np.ndarray:
    left = as_maturities(leave_out) if np.size(leave_out) else np.empty(0)  # type: ignore[arg-type]
    used = np.isclose(years[:, None], left).sum(axis=1) == 0
    if used.sum() < max(free, 1):
        raise InsufficientDataError(
            f"Fitting the spot correlations of the {name} model needs the skew at {max(free, 1)} "
            f"maturities or more, each on {MIN_CHANGES} days, and the data has {used.sum()}. "
            "Add maturities, or fix a correlation."
        )
    return used


def _ssr_table(
    model: Array, draws: Draws, years: pd.Index, realized: Estimate | None
) -> pd.DataFrame:
    interval = draws.interval()
    columns = {"model": model, "model_lower": interval.lower, "model_upper": interval.upper}
    table = pd.DataFrame(columns, years)
    if realized is None:
        return table
    table = table.join(realized.value.rename("realized"))
    table = table.join(realized.conf_int().add_prefix("realized_"))
    gap = table["realized"] - table["model"]
    below = np.hypot(table["realized"] - table["realized_lower"], interval.upper - model)
    above = np.hypot(table["realized_upper"] - table["realized"], model - interval.lower)
    return table.assign(difference=gap, difference_lower=gap - below, difference_upper=gap + above)


def _notes(
    history: pd.DataFrame, used: np.ndarray, error: float, calibration: Calibration | None
) -> tuple[str, ...]:
    dates = history.index
    text = (
        f"The spot correlations are fitted to the mean skew of {len(dates):,} days from "
        f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, at order one in vol of vol. "
        f"The RMS relative error is {error:.1%}."
    )
    origin = (
        "come from the fit to history"
        if calibration
        else "were given, not fitted, and are taken as exact"
    )
    notes = [
        note("fit-error", text, error=error),
        note("dynamics", f"Vol of vol and mean reversion {origin}."),
    ]
    if unused := history.columns[~used].tolist():
        notes.append(
            note("not-fitted", f"Shown but not fitted: {listing(unused)}.", maturities=unused)
        )
    return tuple(notes)


def _limit_warning(model: Model) -> list[str]:
    spot = np.array(model.spot_correlations())
    explained = spot @ np.linalg.pinv(np.array(model.factor_correlations())) @ spot
    text = (
        "The spot is perfectly correlated with a mix of the factors: this vol of vol cannot make "
        "a steeper skew, and the market's asks for more."
    )
    return warn(explained >= 1 - 1e-6, "skew-too-steep", text)
