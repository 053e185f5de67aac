"""The result that every estimator returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from hindvol._core.conventions import POINTS_95_105
from hindvol._core.display import Measure
from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._core.remarks import setting, with_code
from hindvol._core.result import Result
from hindvol._core.tenors import answering_to_tenors
from hindvol._stats.bootstrap import Scale, Statistic, Uncertainty, paired_gap
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.history import History, MeanHistory, Span
from hindvol.estimators.noise.levels import REACH
from hindvol.estimators.reliability import (
    MIN_YEARS_FOR_LONG_RUN,
    QUESTION,
    SLOWEST_REVERSION,
    crash_warning,
    noise_allowed_note,
    question_note,
    sample_warnings,
)
from hindvol.estimators.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES: dict[float, Measure] = {100: "percent", 100 * POINTS_95_105: "skew"}
_OF_THE_QUANTITY = (
    *("estimate", "lower", "upper", "implied", "raw", "with_noise"),
    *("difference", "difference_lower", "difference_upper"),
)
# A correction for noise is chosen on the same days as it corrects, which resamples leave out.
# On simulated thin chains, corrected estimates scatter up to this many times as widely.
_CHOICE_OF_CORRECTION = 1.25
# Two years make five blocks of months, whose plain interval covered 93% of simulated markets.
_FEW_MONTHS = 4


@dataclass(frozen=True)
class Quantity:
    """What is estimated, and how a chart shows it."""

    title: str
    axis: str
    factor: float = 1.0
    """Multiplies values on a chart: 100 for percent."""
    is_variance: bool = False
    """Charts show the square root."""
    implied: str = "Implied"

    def measures(self, columns: Iterable[Any]) -> dict[Any, Measure]:
        """How a table shows these columns, which hold the quantity: as its chart does."""
        if self.is_variance:
            return dict.fromkeys(columns, "variance")
        measure = _MEASURES.get(self.factor)
        return dict.fromkeys(columns, measure) if measure else {}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Result):
    """A realized statistic, by maturity or by label, with its interval and its history.

    Attributes
    ----------
    value : pandas.Series
        Over the whole sample.
    days_used : pandas.Series
        How many changes count: days, or weeks or months where those are the sampling.
    left_out : pandas.DataFrame
        What did not count, with a column for each reason that arose.
    implied : pandas.Series or None
        What the market or a model implied, where the estimator was given it.
    difference : Estimate or None
        ``value - implied``, with the interval of the paired difference.

    Notes
    -----
    Every estimator treats its inputs alike.

    - Dates are sorted, and a row that is repeated exactly is kept once. Two values for one date and
      ambiguous date text are refused. A time stamp with a zone counts as the date in that zone.
    - Columns are years, or tenors such as ``"30d"`` and ``"3m"``. A Series is one maturity, given
      by its name.
    - ``calendar`` is an exchange code, ``"weekdays"`` or the sessions themselves. ``"rows"`` takes
      every pair of consecutive rows.
    - A row on a holiday, blank or filled forward, is skipped and counted. The sessions around it
      still pair.
    - Weekly or monthly ``sampling`` takes the last session of each whole period. No other day
      stands in for it.
    - Under 20 changes are refused, and under a year of them brings a warning.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from hindvol.estimators import realized_variance
    >>> estimate = realized_variance(sp500.load()["Close"])
    >>> estimate.summary().columns.tolist()
    ['estimate', 'lower', 'upper', 'days_used', 'days_left_out']
    >>> str(estimate.rolling("3M")["variance"].idxmax().date())
    '2008-12-16'
    """

    value: pd.Series
    days_used: pd.Series
    left_out: pd.DataFrame
    implied: pd.Series | None = None
    difference: "Estimate | None" = None
    _quantity: Quantity
    _uncertainty: Uncertainty
    _history: History
    _history_shift: np.ndarray | float = 0.0
    _details: dict[str, pd.DataFrame] = field(default_factory=dict)
    _long_run: bool | None = None
    _slowest_reversion: float | None = SLOWEST_REVERSION
    _lasting_error: np.ndarray | float = 0.0

    def __post_init__(self) -> None:
        for name in ("value", "days_used", "left_out", "implied"):
            if (labelled := getattr(self, name)) is not None:
                object.__setattr__(self, name, answering_to_tenors(labelled))
        if not with_code(self.notes, QUESTION):
            question = question_note(self.long_run, self._slowest_reversion)
            object.__setattr__(self, "notes", (*self.notes, question))

    @property
    def title(self) -> str:
        return self._quantity.title

    @property
    def long_run(self) -> bool:
        """Whether the default interval is for the long-run value, and not this period's."""
        if self._long_run is None:
            return self._uncertainty.years >= MIN_YEARS_FOR_LONG_RUN
        return self._long_run

    def conf_int(self, level: float = 0.95, *, long_run: bool | None = None) -> pd.DataFrame:
        """The ``lower`` and ``upper`` ends of the interval; NaN where the data gives none.

        An interval for this period holds the value that its days would have given without the
        chance of their returns. One for the long run also allows for a slow drift, of which this
        period is one draw.

        Parameters
        ----------
        level : float
            The interval's probability.
        long_run : bool, optional
            Which of the two to give. For most estimators the default is the long run from five
            years of data up: see ``long_run``.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, labelled like ``value`` and in its units.

        Notes
        -----
        Intervals are built on a log scale for variances and vols of vol, on Fisher's scale for
        correlations along a curve, and in 1/μ for tails. Those for swaps, the realized skew and the
        spot/vol covariance take the period's implied levels as given. The estimator's ``seed``
        fixes the resamples, and a Dask ``scheduler`` changes no digit.

        Where a curve has evident measurement noise and ``noise="auto"`` leaves it in an estimate,
        the interval also takes in that of the corrected estimate. ``measurement_noise`` says what
        else noise does to intervals.

        **This period.** A symmetric bootstrap-t: 499 resamples of blocks of √n days, each divided
        by its own jackknife error. The multiple of the error is at least Student's for that many
        blocks, and is raised no further than Student's with 4 degrees of freedom. Blocks of
        overlapping swaps last twice the maturity, or a third of the sample if that is less. Tails
        use a block jackknife alone. ``variance_ratio`` uses the mean square of its slowest cosine
        averages. The interval from n monthly changes is wider by 4/n.

        A sum of squared returns rests on days too rare to be in every sample, so one end reaches
        further:

        - For both SSRs, realized variance and correlations between indexes, by 15 times the gap
          between the pulls of the fifth most influential day on each side. With a tail index of 4,
          the days beyond it add 10 times its pull on average; 15 was chosen on simulated markets.
          For the realized skew, the short-form SSR and the spot/vol covariance, whose terms hold
          one return, it is 5 times.
        - The lower end of both SSRs reaches 1/√days of the value further still, since vol may
          follow the largest returns less than in proportion.
        - For swaps, by what the highest life's worth of them adds, less what the lowest takes away;
          twice that for their mean variance. It is at least what a skewness of 4 in each swap's
          result calls for, or of 8 for the mean variance. Skew swaps take that least reach.

        **The long run.** In the manner of Müller and Watson, 16 slow cosine averages of the sample
        are taken as white noise plus a factor that reverts. Each mixture of the two gives a Student
        law for the error, and the laws are averaged by their likelihood. They are built on half the
        rate ``slowest_reversion`` of ``with_interval``, so that a factor right at that bound is
        covered 95% of the time. One twice as slow is covered 87% at worst, on five years of an
        autoregression in noise.
        """
        uncertainty, long_run = self._uncertainty, self.long_run if long_run is None else long_run
        if self._slowest_reversion is None:
            seen = uncertainty if long_run else replace(uncertainty, slow_error=0.0)
            ends = seen.interval(level)
        elif long_run:
            ends = uncertainty.long_run(level, self._slowest_reversion)
        else:
            ends = uncertainty.period(level)
        table = pd.DataFrame(ends._asdict(), self.value.index)
        if np.any(self._lasting_error) and self._slowest_reversion is not None:
            reach = NormalDist().inv_cdf((1 + level) / 2) * self._lasting_error
            for end, sign in (("lower", -1), ("upper", 1)):
                table[end] = self.value + sign * np.hypot(table[end] - self.value, reach)
        return table

    def with_interval(
        self, *, long_run: bool, slowest_reversion: float | None = SLOWEST_REVERSION
    ) -> Self:
        """This estimate with another default interval, in its summary, chart and difference.

        Parameters
        ----------
        long_run : bool
            Whether the interval is for the long-run value, or for this period's.
        slowest_reversion : float or None
            The slowest rate a year at which anything that drives the estimate reverts: 0.5 is a
            half-life of 1.4 years. With None the interval allows only for the drift and the tails
            that the sample shows, and is often too narrow.

        Returns
        -------
        Estimate
            With the same values.

        Notes
        -----
        With ``slowest_reversion=None``, which the command line calls the interval ``sample-drift``,
        no bound and no unseen day is assumed. The interval adds only the spread of the estimate
        without each stretch of about three years. The decision to correct for noise uses that
        interval.
        """
        if slowest_reversion is not None and not 0 < slowest_reversion < np.inf:
            raise InputError(
                f"{setting('slowest_reversion')} must be a positive rate a year, such as "
                f"{SLOWEST_REVERSION}, not {slowest_reversion!r}."
            )
        difference = self.difference
        if difference is not None:
            difference = difference.with_interval(
                long_run=long_run, slowest_reversion=slowest_reversion
            )
        notes = [n for n in self.notes if n not in with_code(self.notes, QUESTION)]
        return replace(
            self,
            difference=difference,
            notes=(*notes, question_note(long_run, slowest_reversion)),
            _long_run=long_run,
            _slowest_reversion=slowest_reversion,
        )

    def summary(self) -> pd.DataFrame:
        """The estimate, its 95% interval, the implied side if there is one, and the days.

        Returns
        -------
        pandas.DataFrame
            A row for each of ``value``.
        """
        columns = {"estimate": self.value, **self.conf_int()}
        if self.difference is not None:
            columns |= {"implied": self.implied, "difference": self.difference.value}
            columns |= {**self.difference.conf_int().add_prefix("difference_")}
        days = {"days_used": self.days_used, "days_left_out": self.left_out.sum(axis=1).astype(int)}
        return pd.DataFrame(columns | days)

    def tables(self) -> dict[str, pd.DataFrame]:
        left_out = {} if self.left_out.empty else {"left_out": self.left_out}
        # Where the long run is the default at any length, the period's interval is too narrow.
        has_both = self.long_run and self._long_run is None
        period = {"this_period": self.conf_int(long_run=False)} if has_both else {}
        return {"summary": self.summary(), **self._details, **period, **left_out}

    def against(self, implied: pd.Series | float) -> Self:
        """This estimate beside implied values that have no sampling error, such as a model's.

        Parameters
        ----------
        implied : pandas.Series or float
            Labelled like ``value`` and in its units. A row that it lacks gets NaN.

        Returns
        -------
        Estimate
            With ``implied`` and ``difference`` filled in.
        """
        fixed = pd.Series(implied, self.value.index, dtype=float, name="implied")
        values, uncertainty = fixed.to_numpy(), self._uncertainty
        difference = recast(
            self,
            Estimate,
            value=self.value - values,
            _quantity=difference_quantity(self._quantity),
            _uncertainty=replace(uncertainty, shift=uncertainty.shift - values),
            _history_shift=self._history_shift - values,
        )
        return replace(self, implied=fixed, difference=difference)

    def rolling(self, window: Span = "3M") -> pd.DataFrame:
        """The estimate over the window that ends on each date.

        A window that lacks more than half of its observations gives NaN.

        Parameters
        ----------
        window : str or int
            A time such as ``"3M"``, or a number of observations.

        Returns
        -------
        pandas.DataFrame
            A row a date, and a column for each of ``value``.
        """
        return self._labelled(self._history.rolling(window), window)

    def ewm(self, halflife: Span = "3M") -> pd.DataFrame:
        """The estimate on each date, with weights that halve every ``halflife`` into the past.

        Parameters
        ----------
        halflife : str or int
            A time such as ``"3M"``, or a number of observations.

        Returns
        -------
        pandas.DataFrame
            A row a date, and a column for each of ``value``.
        """
        return self._labelled(self._history.ewm(halflife), halflife)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The estimate with its 95% interval, beside the implied values if there are any.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.estimators import estimate_chart

        return estimate_chart(self, ax)

    def plot_history(self, window: Span = "1y", *, ax: "Axes | None" = None) -> "Figure":
        """The rolling estimate, for at most four rows of the summary.

        Parameters
        ----------
        window : str or int
            A time such as ``"3M"``, or a number of observations.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.estimators import history_chart

        return history_chart(self, self.rolling(window), window, ax)

    def display_units(self, name: str, table: pd.DataFrame) -> dict[str, Measure]:
        own: list[Any] = []
        if name in ("summary", "this_period", "noise"):
            own = [column for column in table if column in _OF_THE_QUANTITY]
        elif name.removesuffix("_implied") in ("rolling", "ewm", "models"):
            own = list(table)
        return super().display_units(name, table) | self._quantity.measures(own)

    def _labelled(self, history: pd.DataFrame, span: Span) -> pd.DataFrame:
        if history.isna().all(axis=None):
            raise InsufficientDataError(
                f"No window of {span} in this sample holds enough data. Give a longer history, "
                "or another window."
            )
        return (history + self._history_shift).set_axis(self.value.index, axis=1)


_E = TypeVar("_E", bound=Estimate)


def estimate_from_means(
    quantity: Quantity,
    sample: Sample,
    terms: list[np.ndarray],
    statistic: Statistic,
    resampling: Resampling,
    *,
    scale: Scale = "linear",
    block: int | None = None,
    joint: bool = False,
    corrected: np.ndarray | bool = False,
    denoised: list[np.ndarray] | None = None,
    limits: tuple[float, float] = (-np.inf, np.inf),
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> Estimate:
    """Estimate ``statistic`` of the means of ``terms``, one output for each count of the sample.

    The arrays in ``terms`` have a row a change and are set side by side. Each output comes from
    its own column of every array, unless the statistic is ``joint``. ``corrected`` marks the
    outputs whose terms are corrected for noise. Where noise is left in, ``denoised`` holds the
    terms without it, and the intervals take in theirs. Values and histories are held within
    ``limits``.
    """
    sample.require()
    stacked, per_year = np.hstack(terms), sample.slow_periods
    if joint:
        uncertainty = resampling.run(stacked, statistic, scale, block, per_year)
    else:
        # Fisher's scale has no room for a corrected correlation that chance puts at or beyond 1.
        linear = corrected if scale == "fisher" else False
        uncertainty = resampling.by_column(terms, statistic, scale, per_year, block, linear)
    doubts = sample_warnings(sample, uncertainty)
    error = uncertainty.error * np.where(corrected, _CHOICE_OF_CORRECTION, 1.0)
    uncertainty = replace(uncertainty, value=np.clip(uncertainty.value, *limits), error=error)
    if sample.sampling == "monthly":
        uncertainty = replace(uncertainty, widening=1 + _FEW_MONTHS / sample.used.max())
    if denoised is not None:
        gap = paired_gap(stacked, np.hstack(denoised), statistic)
        gap = gap._replace(error=_CHOICE_OF_CORRECTION * gap.error)
        uncertainty, notes = replace(uncertainty, correction=gap), (*notes, noise_allowed_note())
    # Corrected terms are dated by the last session that they read, so no window sees the future.
    late = pd.DataFrame(stacked).shift(REACH if sample.sampling == "daily" else 2)
    dated = np.where(np.resize(corrected, stacked.shape[1]), late, stacked)
    return Estimate(
        value=pd.Series(uncertainty.value, index=sample.used.index, name="estimate"),
        days_used=sample.used,
        left_out=sample.left_out,
        notes=(*notes, *sample.notes()),
        warnings=(
            *doubts,
            *crash_warning(sample.current, sample.used, stacked, statistic),
            *warnings,
        ),
        _quantity=quantity,
        _uncertainty=uncertainty,
        _history=MeanHistory(sample.current, dated, statistic, sample.periods_per_year, limits),
    )


def recast(estimate: Estimate, kind: type[_E], **changes: Any) -> _E:
    """An estimate as another class, with that class's own fields among the ``changes``."""
    return kind(**{f.name: getattr(estimate, f.name) for f in fields(Estimate)} | changes)


def difference_quantity(quantity: Quantity) -> Quantity:
    return replace(quantity, title=f"{quantity.title}, less {quantity.implied.lower()}")


def with_lasting_error(estimate: Estimate, error: np.ndarray | float) -> Estimate:
    """An estimate whose interval also counts a standard error that no sample would shrink."""
    return replace(estimate, _lasting_error=error)


def without_intervals(estimate: Estimate, rows: np.ndarray | bool) -> Estimate:
    """An estimate whose intervals are NaN in the marked rows."""
    known = estimate._uncertainty
    return replace(estimate, _uncertainty=replace(known, shift=np.where(rows, np.nan, known.shift)))


def ratio(means: np.ndarray) -> np.ndarray:
    """The first half of the means over the second."""
    half = means.shape[-1] // 2
    return means[..., :half] / means[..., half:]


def excess(means: np.ndarray) -> np.ndarray:
    """The first half of the means less the second."""
    half = means.shape[-1] // 2
    return means[..., :half] - means[..., half:]


def identity(means: np.ndarray) -> np.ndarray:
    return means


def quantity_of(estimate: Estimate) -> Quantity:
    """How a chart names and scales an estimate's values."""
    return estimate._quantity
