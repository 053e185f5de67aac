"""A model's dynamics fitted to the realized variances and covariances of VS variance."""

import dataclasses
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hindvol._core.errors import InsufficientDataError, silenced
from hindvol._core.remarks import note
from hindvol._core.types import Array
from hindvol._stats.bootstrap import FIT_DRAWS, SEED, Draws, Interval, bootstrap
from hindvol.data.calendars import Calendar
from hindvol.estimators.calibration._minima import bootstrap_refits, find_minima
from hindvol.estimators.calibration._objective import (
    Curve,
    Objective,
    Target,
    fit_needs,
    follows_curve,
)
from hindvol.estimators.calibration.denoise import CurveNoise
from hindvol.estimators.calibration.fitted import FittedModel, parameter_values, parameter_warnings
from hindvol.estimators.calibration.identification import (
    RESOLUTION,
    loose,
    ranges_as_good,
    too_wide,
)
from hindvol.estimators.calibration.moves import Moves, read_curves
from hindvol.estimators.calibration.space import Bounds, Fixed, Space
from hindvol.estimators.estimate import identity
from hindvol.estimators.noise.treatment import Noise, check_noise, raw_warning
from hindvol.estimators.reliability import (
    MIN_YEARS_FOR_LONG_RUN,
    SLOWEST_REVERSION,
    calendar_warning,
    noise_allowed_note,
    stale_warning,
    warn,
)
from hindvol.estimators.sample import MIN_COVERAGE, Sampling
from hindvol.models.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHORT_SAMPLE_YEARS = 1.0


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(FittedModel):
    """A model fitted to a history of VS curves. See ``calibrate``.

    Attributes
    ----------
    fitted : pandas.DataFrame
        By maturity: the realized variance of VS variance, its 95% interval (lower, upper), the
        model's, and the residual model / realized − 1.
    correlations : pandas.DataFrame
        By pair of maturities: the realized correlation, the model's, and model − realized.
    days_used : int
        How many changes were fitted.
    """

    fitted: pd.DataFrame
    correlations: pd.DataFrame
    days_used: int
    _draws: Draws
    _dates: pd.Index

    @property
    def title(self) -> str:
        return f"The {self.model.name} model fitted to history"

    @property
    def variance_error(self) -> float:
        """RMS relative error of the variances of VS variance."""
        return float(np.sqrt((self.fitted["residual"] ** 2).mean()))

    @property
    def correlation_error(self) -> float:
        """RMS error of the correlations between maturities."""
        return float(np.sqrt((self.correlations["residual"] ** 2).mean()))

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("variance_error", "correlation_error", "days_used")
        errors = {name: [getattr(self, name)] for name in names}
        tables = {"fitted": self.fitted, "correlations": self.correlations}
        return {"summary": self.summary(), **tables, "errors": pd.DataFrame(errors)}

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The fit to vol of VS vol, its residuals, and the correlations between maturities.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.calibration import calibration_chart

        return calibration_chart(self.model.name, self.fitted, self.correlations, ax)


def calibrate(
    model: str | type[Model],
    vs_variance: pd.DataFrame | None = None,
    *,
    atm_vol: pd.DataFrame | None = None,
    target: Target = "covariances",
    curve: Curve = "observed",
    fixed: Fixed | None = None,
    bounds: Bounds | None = None,
    sampling: Sampling = "daily",
    calendar: Calendar = "auto",
    draws: int = FIT_DRAWS,
    seed: int = SEED,
    scheduler: str | None = None,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
    min_coverage: float = MIN_COVERAGE,
) -> Calibration:
    """Fit a model's vol of vol and mean reversion to the moves of a history of VS curves.

    With C the covariance per year of d ln V between maturities and ρ its correlations, it
    minimises mean (C_model/C_realized − 1)² over maturities plus mean (ρ_model − ρ_realized)²
    over pairs. The search is global and needs no starting point. ``target="variances"`` drops the
    second term. ``curve="flat"`` ignores the slope of each day's curve and the reversion within a
    step. Both together give the method of Kouokap Youmbi, *2 Factors Stochastic Volatility
    Models*, (8), (12) and (13).

    Parameters
    ----------
    model : str or type
        A name such as ``"two-factor"``, or a subclass of ``Model``.
    vs_variance : pandas.DataFrame, optional
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    atm_vol : pandas.DataFrame, optional
        ATM vols as decimals, whose squares stand in where there is no ``vs_variance``.
    target : {"covariances", "variances"}
        Whether the correlations between maturities are fitted, or the variances alone.
    curve : {"observed", "flat"}
        Whether the model is taken on each day's own VS curve, or on a flat one.
    fixed : mapping of str to float, optional
        Values at which to hold parameters, by name and in the model's units.
    bounds : mapping of str to tuple, optional
        (lower, upper) by name. None leaves an end as it is.
    sampling : {"daily", "weekly", "monthly"}
        The length of each change. Weeks and months end on their last session.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    draws : int
        How many block resamples to refit for the intervals: at least 50, or 0 for none.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.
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
    Calibration
        The model, each parameter with its interval and status, and the errors of the fit.

    Notes
    -----
    **Model.** M maturities and f factors give Mf − f(f − 1)/2 covariances to fit.
    ``Model.parameters`` lists the default bounds, and the short factor is always the faster.
    ``curve="observed"`` weighs forward variances by each day's curve, and moves the kernel out by a
    quarter of a step. It needs lognormal forward variances: two-factor, Balland, power law, or a
    model of your own that gives only a kernel. The others always use the flat formula, and the
    square-root ones scale it by the sample mean of 1/V.

    **Search.** 512 evenly spread points are scored, the best 32 take bounded Levenberg-Marquardt
    steps together, and the leaders go on until they settle.

    **Maturities.** They are taken from the fullest down. The fullest three, or as many as the fit
    needs, are always kept. From the fourth, one is left out if the days that remain are under
    ``min_coverage`` of those that the fullest three share, over the period in which it is quoted.
    From the sixth, the same also goes for the days that the fullest five share over the whole
    history. One that never moves is left out too. ``min_coverage=0`` keeps every maturity that
    leaves 20 changes. The decay exponents, the correlations between indexes and the curves of
    ``fit_skew`` follow the same rule, but first drop any maturity with under half as many values as
    the fullest.

    **Intervals.** An interval is the percentile range of the refits, widened by a quarter and for
    the number of blocks. It widens again where refits without each long stretch differ at the 5%
    level. A parameter is not identified if its interval spans more than a factor of four, or if
    halving or doubling it and refitting the rest costs less than two standard errors of the
    residuals. For a correlation or a weight, read half and a quarter of its range. For a parameter
    on a bound or not identified, the interval also takes in every value that fits within those two
    standard errors. If the bound leaves no such value, it is NaN.

    **Noise.** ``noise="auto"`` corrects when noise moves a variance by more than its interval, or a
    correlation and with it a parameter. A note says at which maturities the noise is evident on its
    own. A maturity whose true variance is all but unknown is left out, with a warning. So is one
    that is over half noise and lacks over a quarter of the days, as long as three remain. Where
    under five years of data keep noise of over 2% of a maturity's variance, the intervals also take
    in those of the corrected fit.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market(years=5)
    >>> fit = calibrate("two-factor", market.vs_variance, fixed={"factor_correlation": 0})
    >>> bool(abs(fit.params["short_reversion"] / market.model.short_reversion - 1) < 0.1)
    True
    """
    space = Space.of(model, ("dynamics",), fixed, bounds)
    curves = read_curves(
        vs_variance, atm_vol, calendar, sampling, min_coverage, *fit_needs(space, target)
    )
    search = partial(_Minima.of, space, target, curve)
    fit = partial(_fit, seed=seed, scheduler=scheduler)
    found = CurveNoise.of(curves, spot, target)
    corrected = None
    if check_noise(noise) == "raw" or (noise == "auto" and not found.moves_a_variance):
        minima, raw = search(curves.moves), None
        driven: tuple[str, ...] = ()
        if found.matters:
            try:
                corrected = search(found.corrected())
            except InsufficientDataError:
                driven = tuple(space.names)
            else:
                raw = fit(minima, draws or FIT_DRAWS)
                driven = _outside(corrected.params, raw)
        if noise == "raw" or not driven:
            left_in = [raw_warning(f"the fit's {', '.join(driven)}")] if driven else []
            raw = raw if raw is not None and draws else fit(minima, draws)
            if noise == "auto" and draws and found.may_hide:
                with suppress(InsufficientDataError):
                    raw = _allowing_for(raw, fit(corrected or search(found.corrected()), draws))
            return _with_warnings(raw, curves.moves, curve, driven, left_in)
    corrected = corrected or search(found.corrected())
    moves, true = corrected.moves, fit(corrected, draws)
    # The correction assumes that noise is gone in a day or two, which no interval tests. So the
    # data does not identify a parameter that rests on it.
    uncorrected = dataclasses.replace(moves, true_products=None)
    driven = _outside(search(uncorrected).params, true) if draws else ()
    text = (
        "Not identified, since the correction for noise moves each by more than its interval: "
        f"{', '.join(driven)}. The corrected values are the better guess."
    )
    on_noise = found.warnings(moves) + warn(driven, "noise-driven", text, parameters=driven)
    return _with_warnings(true, moves, curve, driven, on_noise)


def calibrated_parameters(
    model: str | type[Model],
    vs_variance: pd.DataFrame,
    *,
    fixed: Fixed | None = None,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
) -> pd.Series:
    """The ``params`` of `calibrate` alone, for a strategy that refits as it goes.

    It is quickest with ``noise="corrected"``, which needs no interval to choose the treatment.

    Parameters
    ----------
    model : str or type
        A name such as ``"two-factor"``, or a subclass of ``Model``.
    vs_variance : pandas.DataFrame
        VS variances as decimals, by date and maturity.
    fixed : mapping of str to float, optional
        Values at which to hold parameters.
    noise : {"auto", "raw", "corrected"}
        As for `calibrate`.
    spot : pandas.Series, optional
        Closing prices, which help to tell noise from real reversion.

    Returns
    -------
    pandas.Series
        By name. Nothing says which of them the data identifies, and no warning is issued.
    """
    with silenced():
        if noise != "corrected":
            return calibrate(
                model, vs_variance, fixed=fixed, draws=0, noise=noise, spot=spot
            ).params
        space = Space.of(model, ("dynamics",), fixed)
        needs = fit_needs(space, "covariances")
        curves = read_curves(vs_variance, None, "auto", "daily", MIN_COVERAGE, *needs)
        moves = CurveNoise.of(curves, spot).corrected()
        return _Minima.of(space, "covariances", "observed", moves).params


def _allowing_for(raw: Calibration, corrected: Calibration) -> Calibration:
    """The raw fit, whose intervals take in the corrected one's and are no more identified."""
    doubtful = {*raw.unidentified, *corrected.unidentified}
    return dataclasses.replace(
        raw,
        unidentified=tuple(name for name in raw.params.index if name in doubtful),
        notes=(*raw.notes, noise_allowed_note()),
        _corrected=corrected,
    )


def _outside(values: pd.Series, fit: Calibration) -> tuple[str, ...]:
    """The parameters whose values lie outside a fit's intervals."""
    ends = fit.conf_int()
    # A parameter held by a bound has no interval, so any real move takes it outside.
    lower, upper = (ends[end].fillna(fit.params) for end in ends)
    return tuple(values.index[~values.between(lower - RESOLUTION, upper + RESOLUTION)])


@dataclasses.dataclass(frozen=True, eq=False)
class _Minima:
    """The best points for some moves, before the costlier intervals and identification."""

    moves: Moves
    objective: Objective
    points: Array

    @classmethod
    def of(cls, space: Space, target: Target, curve: Curve, moves: Moves) -> "_Minima":
        objective = Objective.of(space, moves, target, curve)
        return cls(moves, objective, find_minima(objective))

    @property
    def params(self) -> pd.Series:
        return parameter_values(build_model(self.objective, self.points[0]), ("dynamics",))


def _fit(found: _Minima, draws: int, *, seed: int, scheduler: str | None) -> Calibration:
    """The fit with its notes. It issues no warning, since it may not be the one returned."""
    moves, objective, minima = found.moves, found.objective, found.points
    space, params = objective.space, found.params
    refits, drifting = bootstrap_refits(objective, minima, moves, draws, seed, scheduler)
    doubtful = {*loose(objective, minima[0]), *too_wide(space, refits.interval())}
    # Refits do not leave a bound, nor move along a direction that the error ignores.
    stuck = {*doubtful, *space.on_bound(minima[0])} if draws else set()

    result = Calibration(
        model=build_model(objective, minima[0]),
        params=params,
        on_bound=tuple(name for name in params.index if name in space.on_bound(minima[0])),
        unidentified=tuple(name for name in params.index if name in doubtful),
        fitted=_variance_table(objective, minima[0], moves, draws, seed),
        correlations=_correlation_table(objective, minima[0], moves.maturities),
        days_used=len(moves),
        _free=tuple(space.names),
        _draws=refits,
        _dates=moves.current,
        _ranges=ranges_as_good(objective, minima[0], stuck),
    )
    notes = (*moves.notes, method_note(objective), _error_note(result), *_drift_note(drifting))
    return dataclasses.replace(result, notes=notes)


def _with_warnings(
    fit: Calibration, moves: Moves, curve: Curve, noise_driven: Collection[str], on_noise: list[str]
) -> Calibration:
    advice = "Add longer and shorter maturities, or fix one of these parameters."
    doubtful = {*fit.unidentified, *noise_driven}
    return dataclasses.replace(
        fit,
        unidentified=tuple(name for name in fit.params.index if name in doubtful),
        warnings=(
            *on_noise,
            *parameter_warnings(fit.model, fit.on_bound, fit.unidentified, advice),
            *_misfit_warning(fit),
            *fit_warnings(moves, flat=not follows_curve(type(fit.model), curve)),
        ),
    )


def build_model(objective: Objective, point: Array) -> Model:
    """The model at a point. One with a curve of its own gets a flat one at the sample's level."""
    space, level = objective.space, 1 / np.mean(1 / objective.level)
    curve = {p.name: level for p in space.model.parameters() if p.name == "variance"}
    values = {**curve, **space.values(point)}
    return space.model(**{name: float(value) for name, value in values.items()})


def method_note(objective: Objective) -> str:
    target = {
        "covariances": "the variances of VS variance and the correlations between maturities",
        "variances": "the variances of VS variance alone",
    }[objective.target]
    curve = "taking the curve as flat" if objective.transfer is None else "on each day's own curve"
    return note("method", f"Fitted to {target}, {curve}.", target=objective.target)


def fit_warnings(moves: Moves, *, flat: bool) -> list[str]:
    text = (
        f"The fit rests on {len(moves)} {moves.sampling} changes, under a year of data, and its "
        "intervals may be too narrow."
    )
    found = warn(moves.years < _SHORT_SAMPLE_YEARS, "short-sample", text, changes=len(moves))
    text = (
        f"A flat-curve fit takes moves as instantaneous. In {moves.sampling} changes a fast "
        "factor has partly reverted, so its fitted volatility is too low."
    )
    found += warn(flat and moves.sampling != "daily", "reversion-within-step", text)
    found += calendar_warning(moves.calendar, moves.previous, moves.current)
    return found + stale_warning(moves.after - moves.before)


def _variance_table(
    objective: Objective, point: Array, moves: Moves, draws: int, seed: int
) -> pd.DataFrame:
    size = len(moves.maturities)
    realized = objective.realized[:size]
    modelled = objective.moments(objective.space.values(point), variances_only=True)
    interval = Interval(*np.full((2, size), np.nan))
    if draws:
        squares = moves.products(np.arange(size), np.arange(size))
        found = bootstrap(squares, identity, scale="log", years=moves.years, seed=seed)
        is_long = moves.years >= MIN_YEARS_FOR_LONG_RUN
        interval = found.long_run(0.95, SLOWEST_REVERSION) if is_long else found.period()
    columns = {"realized": realized, **interval._asdict(), "model": modelled}
    return pd.DataFrame(columns, moves.index).assign(residual=modelled / realized - 1)


def _correlation_table(objective: Objective, point: Array, years: Array) -> pd.DataFrame:
    pairs = objective.pairs
    realized = np.clip(pairs.correlations(objective.realized), -1, 1)
    modelled = pairs.correlations(objective.moments(objective.space.values(point)))
    sides = [years[side[pairs.size :]] for side in (pairs.rows, pairs.columns)]
    index = pd.MultiIndex.from_arrays(sides, names=["maturity", "other_maturity"])
    columns = {"realized": realized, "model": modelled, "residual": modelled - realized}
    return pd.DataFrame(columns, index)


def _error_note(fit: Calibration) -> str:
    text = f"The RMS error is {fit.variance_error:.2%} on the variances"
    if not fit.correlations.empty:
        text += f" and {fit.correlation_error:.3f} on the correlations"
    return note("fit-error", f"{text}.", error=fit.variance_error)


def _drift_note(names: tuple[str, ...]) -> list[str]:
    text = (
        "Some parameters differ from period to period by more than sampling explains, and their "
        f"intervals are widened for it: {', '.join(names)}."
    )
    return [note("parameter-drift", text, parameters=names)] if names else []


def _misfit_warning(fit: Calibration) -> list[str]:
    table = fit.fitted
    rows = table.index[(table["model"] < table["lower"]) | (table["model"] > table["upper"])]
    text = (
        f"The {fit.model.name} model lies outside the 95% interval of the realized variance at "
        f"{len(rows)} of {len(table)} maturities. The parameters' intervals cover sampling "
        "error, not this misfit."
    )
    return warn(len(rows), "misfit", text, maturities=rows.tolist())
