"""Does a calibrated model hedge one VS with others better than a parallel shift does?"""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hindvol._core.conventions import TRADING_DAYS, as_maturities, parse_tenor, tenor_label
from hindvol._core.errors import (
    InputError,
    InsufficientDataError,
    caution,
    silenced,
)
from hindvol._core.remarks import Remark, note, warning
from hindvol._core.result import Result
from hindvol._core.types import Array, Maturities
from hindvol._core.wording import listing
from hindvol._stats.bootstrap import bootstrap
from hindvol.data.calendars import Calendar
from hindvol.estimators.calibration.moves import Moves, read_curves
from hindvol.estimators.calibration.rolling import RollingCalibration, calibrate_rolling
from hindvol.estimators.history import Span
from hindvol.estimators.reliability import SLOWEST_REVERSION
from hindvol.estimators.sample import MIN_CHANGES
from hindvol.models.flat_curve import candidates, flat_covariance
from hindvol.models.model import Model, model_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

UNHEDGED, PARALLEL, MODEL = "no hedge", "parallel shift", "model"
_SHORT_SAMPLE = 250


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VsHedging(Result):
    """One VS hedged with others, by several rules. See ``hedge_variance_swap``.

    Attributes
    ----------
    maturity : float
        Of the hedged VS, in years.
    model_name : str
        The model that was fitted.
    pnl : DataFrame
        By date and rule: the hedged P&L of one unit of vega, in vol points.
    ratios : DataFrame
        By date, rule and maturity: the vega sold on the day before for each unit bought.
    """

    maturity: float
    model_name: str
    pnl: pd.DataFrame
    ratios: pd.DataFrame
    _summary: pd.DataFrame

    @property
    def title(self) -> str:
        hedges = listing(self.ratios.columns.unique("maturity"))
        return f"A {tenor_label(self.maturity)} VS hedged with {hedges}, out of sample"

    def summary(self) -> pd.DataFrame:
        """The risk that each rule leaves.

        Returns
        -------
        DataFrame
            By rule: ``daily_risk``, the RMS daily P&L in vol points; ``relative_risk``, its ratio
            to a parallel shift's, with a 95% ``lower`` and ``upper``; and a ``verdict``.
        """
        return self._summary.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        means = self.ratios.mean().unstack("maturity").loc[self.ratios.columns.unique("rule")]
        return {"summary": self.summary(), "mean_ratios": means}

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The risk that each rule leaves, as a share of what a parallel shift leaves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default in a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        from hindvol._plotting.backtest import vs_hedging_chart

        return vs_hedging_chart(self, ax)


def hedge_variance_swap(
    vs_variance: pd.DataFrame,
    maturity: float | str | None = None,
    hedges: Maturities | None = None,
    *,
    model: str | type[Model] = "two-factor",
    window: Span = "2y",
    step: Span = "1y",
    calendar: Calendar = "auto",
    seed: int = 0,
) -> VsHedging:
    """Hedge the vega of a VS with other maturities, by ratios that were known the day before.

    The model's ratios minimise the variance of the hedged position, so with as many hedges as
    factors they cancel every factor (Bergomi, *Stochastic Volatility Modeling*, section 7.3.3). Its
    rivals are a parallel shift of VS vols, a shift in proportion to 1/√T, and a regression on the
    same window.

    Parameters
    ----------
    vs_variance : DataFrame
        Annualised VS variances, with a row a date and a column a maturity.
    maturity : float or str, optional
        Of the VS to hedge, in years or as a tenor. By default, the middle one of the history.
    hedges : float, str or sequence of them, optional
        The maturities to hedge with. By default, its neighbours.
    model : str or subclass of Model
        The model to fit.
    window : str or int
        The length of history that each fit uses, as a tenor or a number of observations.
    step : str or int
        The time between fits, in the same form.
    calendar : str or DatetimeIndex
        An exchange's code such as ``"XNYS"``, ``"weekdays"``, ``"rows"`` for the dates given, or
        the sessions themselves. ``"auto"`` infers it from the dates.
    seed : int
        Seeds the resampling behind the intervals. No P&L depends on it.

    Returns
    -------
    VsHedging
        Each rule's ratios and P&L on the days after the first window.

    Examples
    --------
    >>> from hindvol.data import simulate_market
    >>> history = simulate_market(years=4).vs_variance
    >>> hedge_variance_swap(history, "6m", "1m").summary().loc["model", "verdict"]
    'better'
    """
    # The maturities are asked for by name, so they are worth more lost days than by default.
    coverage, purpose = 0.5, "Hedging one VS with another"
    moves = read_curves(vs_variance, None, calendar, "daily", coverage, 2, purpose).moves
    columns = _columns(moves.maturities, maturity, hedges)
    with silenced():
        # Ratios need a good covariance, not parameters that are identified or off their bounds.
        fits = calibrate_rolling(
            model,
            vs_variance,
            window=window,
            step=step,
            curve="flat",
            calendar=calendar,
            min_coverage=coverage,
            noise="raw",
        )
    fit_of_day = fits.params.index.searchsorted(moves.previous, side="right") - 1
    if (days := int((fit_of_day >= 0).sum())) < MIN_CHANGES:
        raise InsufficientDataError(
            f"After the first window of {window} there are {days} daily changes to test on, and "
            f"{MIN_CHANGES} are needed. Give a longer history or a shorter window."
        )
    tested = moves.take(slice(-days, None))
    before, after = tested.before[:, columns], tested.after[:, columns]
    vols, years = np.sqrt(before), moves.maturities[columns]
    # Fitted ratios are between relative moves; a unit of vega moves by its vol times that.
    fitted = {
        MODEL: _model_covariances(model, fits, years),
        "regression": _sample_covariances(moves, fits, columns),
    }
    ratios = _desk_ratios(years, days) | {
        rule: _least_variance(covariances)[fit_of_day[-days:]] * vols[:, :1] / vols[:, 1:]
        for rule, covariances in fitted.items()
    }
    gains = 100 * (after - before) / (2 * vols)
    hedged = {rule: gains[:, 0] - np.sum(r * gains[:, 1:], axis=1) for rule, r in ratios.items()}
    dates = tested.current.rename("date")
    pnl = pd.DataFrame({UNHEDGED: gains[:, 0], **hedged}, dates).rename_axis(columns="rule")
    labels = pd.MultiIndex.from_product([list(ratios), years[1:]], names=["rule", "maturity"])
    summary = _risks(pnl, seed)
    cautions = []
    if days < _SHORT_SAMPLE:
        text = f"Only {days} days are out of sample, which may hold no large move of volatility."
        cautions.append(caution(warning("short-sample", text, days=days)))
    return VsHedging(
        float(years[0]),
        fits.model_name,
        pnl,
        pd.DataFrame(np.hstack(list(ratios.values())), dates, labels),
        summary,
        notes=(*_notes(summary, fits.model_name, dates, window, step), *moves.notes),
        warnings=tuple(cautions),
    )


def _columns(quoted: Array, maturity: float | str | None, hedges: Maturities | None) -> list[int]:
    """The position of the VS among the quoted maturities, and then those of its hedges."""

    def position(years: float) -> int:
        nearest = int(np.argmin(np.abs(quoted - years)))
        # 30d and 1m, or 93d and 3m, name the same swap. An interpolated one would hedge itself.
        if abs(quoted[nearest] / years - 1) > 0.025:
            raise InputError(
                f"The history has no usable {tenor_label(years)} VS. It has {listing(quoted)}."
            )
        return nearest

    own = len(quoted) // 2 if maturity is None else position(parse_tenor(maturity))
    if hedges is None:
        return [own, *(other for other in (own - 1, own + 1) if 0 <= other < len(quoted))]
    others = sorted({position(years) for years in as_maturities(hedges)})
    if own in others:
        raise InputError(
            f"The {tenor_label(quoted[own])} VS cannot hedge itself. Choose other hedges."
        )
    return [own, *others]


def _desk_ratios(years: Array, days: int) -> dict[str, Array]:
    """The hedges on either side share the vega by distance, or else the nearest has all."""
    shares = np.array([np.interp(years[0], years[1:], unit) for unit in np.eye(len(years) - 1)])
    rules = {PARALLEL: shares, "square-root shift": shares * np.sqrt(years[1:] / years[0])}
    return {rule: np.tile(ratios, (days, 1)) for rule, ratios in rules.items()}


def _model_covariances(model: str | type[Model], fits: RollingCalibration, years: Array) -> Array:
    kind = model_class(model) if isinstance(model, str) else model
    values = {name: column.to_numpy() for name, column in fits.params.items()}
    return flat_covariance(candidates(kind, **values), years)


def _sample_covariances(moves: Moves, fits: RollingCalibration, columns: list[int]) -> Array:
    shocks = pd.DataFrame(moves.shocks[:, columns], moves.current)
    windows = (
        shocks[(moves.previous >= start) & (moves.current <= end)]
        for end, start in fits.errors["start"].items()
    )
    return np.array([window.T @ window for window in windows])


def _least_variance(covariances: Array) -> Array:
    """Where the hedges outnumber a model's factors, the smallest of the ratios that do as well."""
    inverse = np.linalg.pinv(covariances[:, 1:, 1:], rcond=1e-10, hermitian=True)
    return (inverse @ covariances[:, 1:, :1])[..., 0]


def _risks(pnl: pd.DataFrame, seed: int) -> pd.DataFrame:
    parallel = pnl.columns.get_loc(PARALLEL)

    def over_parallel(means: Array) -> Array:
        return np.sqrt(means / means[..., [parallel]])

    years = len(pnl) / TRADING_DAYS
    relative = bootstrap(pnl**2, over_parallel, scale="log", years=years, seed=seed)
    interval = relative.long_run(0.95, SLOWEST_REVERSION)
    table = np.sqrt((pnl**2).mean()).to_frame("daily_risk")
    table = table.assign(relative_risk=relative.value, lower=interval.lower, upper=interval.upper)
    table.loc[PARALLEL, ["lower", "upper"]] = np.nan
    table["verdict"] = np.select(
        [table.index == PARALLEL, table["upper"] < 1, table["lower"] > 1],
        ["the rival", "better", "worse"],
        "not distinguishable",
    )
    return table


def _notes(
    summary: pd.DataFrame, model: str, dates: pd.DatetimeIndex, window: Span, step: Span
) -> list[Remark]:
    row = summary.loc[MODEL]
    risk = (
        f"The {model} model's ratios leave {row['relative_risk']:.0%} ({row['lower']:.0%} to "
        f"{row['upper']:.0%}) of the daily risk that a parallel shift leaves: {row['verdict']}."
    )
    sample = (
        f"Ratios are fitted every {step} on the {window} before, and tested on {len(dates):,} days "
        f"from {dates[0]:%Y-%m-%d}."
    )
    scope = (
        "P&L is the move of constant-maturity VS rates, in vol points. Carry, costs and the spot "
        "gamma that unequal maturities leave open are not counted."
    )
    return [
        note("hedge-risk", risk, **row),
        note("out-of-sample", sample, days=len(dates), window=window, step=step),
        note("no-carry-or-costs", scope),
    ]
