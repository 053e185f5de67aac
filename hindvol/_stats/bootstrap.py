"""Intervals for functions of the means of daily terms.

Days are resampled in blocks, which keeps clusters of large terms whole. Each resample is divided by
its own jackknife error (the bootstrap-t), which adapts the interval to fat tails: a plain
percentile interval is too narrow when a few days carry the sum. A fit is too costly for that, and
not smooth at its bounds, so it takes percentiles of its ``Draws``.

Terms may also have a slow factor that outlasts any block. An interval for the sampled period leaves
it aside. One for the long run bounds how slowly it reverts (``long_run``) or, with no such bound,
adds what leaving out long stretches of the sample shows of it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hindvol._core.errors import InputError
from hindvol._core.parallel import parallel_map
from hindvol._core.settings import check_whole
from hindvol._stats.long_run import SEGMENTS, Drift

Statistic = Callable[[np.ndarray], np.ndarray]
"""Maps means of shape (..., terms) to values of shape (..., outputs)."""

Scale = Literal["linear", "log", "fisher", "inverse"]
"""Where an interval is built: log for positive values, fisher for correlations."""

DRAWS = 499
FIT_DRAWS = 300
_MIN_DRAWS = 50
SEED = 0
_DRAWS_PER_TASK = 125
_STRETCH_YEARS = 10 / 3
_MIN_STRETCHES, _MAX_STRETCHES = 3, 8
_SHIFTS_PER_STRETCH = 4
# Where one block carries the sum, resamples without it have almost no error and their pivots
# explode. Holding them to this Student law costs no coverage on simulated markets.
_WIDEST_DEGREES = 4
# Terms with a tail index of 2, such as the squares of returns with one of 4, sum on average to 2k
# times the k-th largest beyond it, and most samples hold much less. Simulated markets need 3k.
# A return times a change of vol has a thinner tail, and needs k.
_EXTREME_DAYS = 5
SQUARES, PRODUCTS = 15.0, 5.0
_ALMOST_ONE = 1 - 1e-15


@dataclass(frozen=True)
class Blocks:
    """Sums and counts of daily terms over adjacent blocks of days. NaN terms are not counted."""

    sums: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, terms: ArrayLike, length: int | None = None) -> "Blocks":
        """Cut terms of shape (days, terms) into blocks of about ``length`` days (√days)."""
        return cls.at(terms, block_starts(np.shape(terms)[0], length))

    @classmethod
    def at(cls, terms: ArrayLike, starts: np.ndarray) -> "Blocks":
        """Cut terms into blocks that begin at the given rows."""
        values = np.asarray(terms, dtype=float).reshape(np.shape(terms)[0], -1)
        known = np.isfinite(values)
        sums = np.add.reduceat(np.where(known, values, 0.0), starts)
        counts = np.add.reduceat(known.astype(float), starts)
        return cls(sums, counts[:, :1] if (counts == counts[:, :1]).all() else counts)

    def __len__(self) -> int:
        return len(self.sums)

    def means(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The mean of each term; with weights of shape (draws, blocks), one row a draw."""
        weights = np.ones(len(self)) if weights is None else weights
        with np.errstate(invalid="ignore"):
            return (weights @ self.sums) / (weights @ self.counts)

    def leave_one_out(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The means without each block in turn, of shape (..., blocks, terms)."""
        weights = np.ones(len(self)) if weights is None else weights
        sums, counts = weights @ self.sums, weights @ self.counts
        with np.errstate(invalid="ignore", divide="ignore"):
            # With each term's values next to each other in memory, NumPy's inner loops are long.
            left = np.subtract(sums[..., None, :], self.sums, order="F")
            left /= np.subtract(counts[..., None, :], self.counts, order="F")
        return left

    def draw_weights(self, draws: int = DRAWS, seed: int = SEED) -> np.ndarray:
        """How often each resample holds each block, of shape (draws, blocks)."""
        check_whole("seed", seed, 0)
        count = len(self)
        picks = np.random.default_rng(seed).integers(count, size=(draws, count))
        picks += count * np.arange(draws)[:, None]
        return np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).astype(float)


class Interval(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray

    def excludes(self, values: np.ndarray | float) -> np.ndarray:
        return (values < self.lower) | (values > self.upper)


class Gap(NamedTuple):
    """One estimate less another of the same days, and the standard error of that."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Uncertainty:
    """Estimates with what it takes to give their interval at any level."""

    value: np.ndarray
    error: np.ndarray
    """Standard error on ``scale``."""
    degrees: np.ndarray | float
    """Of the Student law whose quantile is the least multiple of ``error`` that is used."""
    scale: Scale = "linear"
    pivots: np.ndarray | None = None
    """Studentized resamples, of shape (draws, outputs)."""
    slow_error: np.ndarray | float = 0.0
    slow_degrees: np.ndarray | float = math.inf
    shift: np.ndarray | float = 0.0
    factor: np.ndarray | float = 1.0
    """The interval is that of ``shift + factor * value``."""
    linear: np.ndarray | bool = False
    """Outputs whose errors are on the linear scale, and whose interval only stays in ``scale``."""
    unseen: np.ndarray | float = 0.0
    """How far large terms that the sample lacks may move each value on ``scale``, with its sign."""
    unseen_below: np.ndarray | float = 0.0
    """How much further they may lower it, whatever the sample's own large terms do."""
    widening: float = 1.0
    """A factor on what resampling alone gives."""
    drifts: tuple[tuple[Sequence[int] | slice, Drift], ...] = ()
    """Groups of outputs that share their days, each with its drift."""
    correction: Gap | None = None
    """What may be missing from each value. Intervals also take in those of the corrected values."""

    @property
    def years(self) -> float:
        """The longest sample of any output; 0 where drift is not measured."""
        return max((drift.years for _, drift in self.drifts), default=0.0)

    def period(self, level: float = 0.95) -> Interval:
        """For the value that the sampled period would give without the chance of its days."""
        return self._shifted(self._with_correction(self._ends(*self._period_reaches(level)), level))

    def long_run(self, level: float, slowest_reversion: float) -> Interval:
        """For the long-run value, if nothing reverts more slowly than the given rate a year."""
        reaches = self._period_reaches(level)
        for outputs, drift in self.drifts:
            reaches[:, outputs] = np.fmax(
                reaches[:, outputs], drift.reach(level, slowest_reversion)
            )
        return self._shifted(self._with_correction(self._ends(*reaches), level))

    def interval(self, level: float = 0.95) -> Interval:
        """With the drift that the sample itself shows, and no more."""
        fast = self._fast_reach(level)
        reach = np.hypot(
            fast, special.stdtrit(self.slow_degrees, (1 + level) / 2) * self.slow_error
        )
        return self._shifted(self._ends(reach, reach))

    def _fast_reach(self, level: float) -> np.ndarray:
        _check_level(level)
        multiple = special.stdtrit(self.degrees, (1 + level) / 2)
        if self.pivots is not None:
            widest = special.stdtrit(_WIDEST_DEGREES, (1 + level) / 2)
            multiple = np.fmax(multiple, np.minimum(_quantile(np.abs(self.pivots), level), widest))
        return multiple * self.error

    def _period_reaches(self, level: float) -> np.ndarray:
        fast = self.widening * self._fast_reach(level)
        size = special.ndtri((1 + level) / 2) / special.ndtri(0.975)
        below, above = np.maximum(-self.unseen, 0) + self.unseen_below, np.maximum(self.unseen, 0)
        return np.array([fast + size * below, fast + size * above])

    def _ends(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        center, reaches = to_scale(self.value, self.scale), np.array([-below, above])
        plain = self._in_range(self.value + reaches)
        return np.where(self.linear, plain, _from_scale(center + reaches, self.scale))

    def _with_correction(self, ends: np.ndarray, level: float) -> np.ndarray:
        if self.correction is None:
            return ends
        gap, error = np.nan_to_num(self.correction)
        arms = np.hypot(ends - self.value, special.stdtrit(self.degrees, (1 + level) / 2) * error)
        return np.vstack([ends, self._in_range(self.value + gap + [[-1], [1]] * arms)])

    def _in_range(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, *_from_scale(np.array([-np.inf, np.inf]), self.scale))

    def _shifted(self, ends: np.ndarray) -> Interval:
        ends = self.shift + self.factor * ends
        return Interval(ends.min(axis=0), ends.max(axis=0))


@dataclass(frozen=True, eq=False)
class Draws:
    """Values (draws, outputs) of a fit on resamples of a number of blocks."""

    values: np.ndarray
    blocks: int

    def interval(self, level: float = 0.95) -> Interval:
        """Percentiles, widened as a t interval widens a normal one when blocks are few.

        Unlike a symmetric interval they respect bounds. NaN without draws.
        """
        _check_level(level)
        values = self.values[np.isfinite(self.values).all(axis=1)]
        if not values.size:
            return Interval(*np.full((2, values.shape[1]), np.nan))
        degrees = self.blocks - 1
        tail = special.ndtr(special.stdtrit(degrees, (1 - level) / 2) * np.sqrt(1 + 1 / degrees))
        return Interval(*np.quantile(values, [tail, 1 - tail], axis=0, method="weibull"))


def check_draws(draws: int) -> int:
    if not (isinstance(draws, int | np.integer) and (draws == 0 or draws >= _MIN_DRAWS)):
        raise InputError(
            f"draws must be a whole number of at least {_MIN_DRAWS}, or 0 for no intervals, "
            f"not {draws!r}."
        )
    return draws


def resampled_means(terms: np.ndarray, draws: int, seed: int, length: int | None = None) -> Draws:
    """The means of daily terms (days, terms) over each block resample."""
    blocks = Blocks.of(terms, length)
    return Draws(blocks.means(blocks.draw_weights(check_draws(draws), seed)), len(blocks))


def column_means(terms: np.ndarray) -> np.ndarray:
    """The mean of each column's known values; NaN, and no warning, where it has none."""
    # A product sums down a few columns several times faster than ``sum`` does.
    ones, known = np.ones(len(terms)), np.where(np.isnan(terms), 0.0, terms)
    with np.errstate(invalid="ignore"):
        return (ones @ known) / (ones @ np.isfinite(terms))


def whole_rows(terms: np.ndarray) -> np.ndarray:
    """The terms, with every row that lacks one of them blanked."""
    return np.where(np.isfinite(terms).all(axis=1, keepdims=True), terms, np.nan)


def alike_rows(known: np.ndarray) -> Iterator[tuple[list[int], np.ndarray]]:
    """Each pattern of known columns that occurs, other than none, after the rows that have it."""
    alike = defaultdict(list)
    for row, pattern in enumerate(known):
        alike[pattern.tobytes()].append(row)
    return ((rows, known[rows[0]]) for rows in alike.values() if known[rows[0]].any())


def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The outer product of each row of one array with the same row of another."""
    return left[:, :, None] * right[:, None, :]


def block_starts(days: int, length: int | None = None) -> np.ndarray:
    """First rows of at least two blocks of nearly equal length, by default about √days."""
    count = max(2, round(days / (length or math.sqrt(days))))
    return np.arange(count) * days // count


def bootstrap(
    terms: ArrayLike,
    statistic: Statistic,
    *,
    scale: Scale = "linear",
    block: int | None = None,
    years: float | None = None,
    unseen: float = 0.0,
    draws: int = DRAWS,
    seed: int = SEED,
    scheduler: str | None = None,
) -> Uncertainty:
    """Studentized block bootstrap of ``statistic(means of terms)``.

    ``terms`` has one row a day. Given the ``years`` that they span, the interval also allows for
    a slow factor. For fat tails, ``unseen`` is ``SQUARES`` or ``PRODUCTS``. With a Dask
    ``scheduler`` the same resamples are shared among its workers, so the result is identical;
    ``statistic`` must then pickle.
    """
    blocks = Blocks.of(terms, block)
    with np.errstate(all="ignore"):
        value = statistic(blocks.means())
        error = jackknife_error(to_scale(statistic(blocks.leave_one_out()), scale))
    weights = blocks.draw_weights(draws, seed)
    tasks = [weights[i : i + _DRAWS_PER_TASK] for i in range(0, draws, _DRAWS_PER_TASK)]
    work = partial(_pivots, blocks, statistic, scale, to_scale(value, scale))
    # Milliseconds of work: starting local workers would cost more than it saves.
    pivots = list(parallel_map(work, tasks, scheduler=scheduler, workers=1))
    uncertainty = Uncertainty(value, error, len(blocks) - 1, scale, np.concatenate(pivots))
    if unseen:
        uncertainty = replace(uncertainty, unseen=unseen * _unseen(terms, statistic, scale))
    if years is None:
        return uncertainty
    with np.errstate(all="ignore"):
        refits = statistic(means_without_stretches(terms, years))
    drift = drift_of(terms, statistic, scale, years)
    return replace(with_slow_error(uncertainty, refits), drifts=((slice(None), drift),))


def paired_gap(terms: np.ndarray, other: np.ndarray, statistic: Statistic) -> Gap:
    """A statistic of ``other`` less that of ``terms``, on the days that ``other`` has.

    One bad print in ``terms`` makes the gap as uncertain as it is large, so its error is held to
    twice that of the other statistic.
    """
    blocks = [Blocks.of(np.where(np.isnan(other), np.nan, terms)), Blocks.of(other)]
    with np.errstate(all="ignore"):
        first, second = (statistic(block.leave_one_out()) for block in blocks)
        gap = statistic(blocks[1].means()) - statistic(blocks[0].means())
        return Gap(gap, np.fmin(jackknife_error(first - second), 2 * jackknife_error(second)))


def skewness_reach(error: np.ndarray, count: ArrayLike, skewness: float) -> np.ndarray:
    """How much further a 95% interval must reach for the mean of ``count`` values of that skewness.

    It is the first term of the Edgeworth expansion of Student's ratio.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return (2 * special.ndtri(0.975) ** 2 + 1) / 6 * skewness * error / np.sqrt(count)


def drift_of(terms: ArrayLike, statistic: Statistic, scale: Scale, years: float) -> Drift:
    """The statistic without each segment of its daily terms in turn."""
    days = np.shape(terms)[0]
    segments = Blocks.at(terms, np.arange(min(SEGMENTS, days)) * days // min(SEGMENTS, days))
    with np.errstate(all="ignore"):
        return Drift(to_scale(statistic(segments.leave_one_out()), scale), years)


def means_without_stretches(terms: ArrayLike, years: float) -> np.ndarray:
    """The means of daily terms, with a row for each weighting of ``without_stretches``."""
    starts, weights = without_stretches(np.shape(terms)[0], years)
    return Blocks.at(terms, starts).means(weights)


def without_stretches(days: int, years: float) -> tuple[np.ndarray, np.ndarray]:
    """First rows of segments, and weights on them that each leave out one long stretch.

    A stretch is about three years, but from an eighth to a third of the sample. The stretches
    overlap and wrap around, so that the result depends little on where the cuts fall.
    """
    stretches = min(max(round(years / _STRETCH_YEARS), _MIN_STRETCHES), _MAX_STRETCHES)
    count = _SHIFTS_PER_STRETCH * stretches
    segments = np.arange(count)
    kept = (segments - segments[:, None]) % count >= _SHIFTS_PER_STRETCH
    return segments * days // count, kept.astype(float)


def with_slow_error(uncertainty: Uncertainty, refits: np.ndarray) -> Uncertainty:
    """Add the slow error, from one row of estimates for each weighting of ``without_stretches``."""
    degrees = len(refits) // _SHIFTS_PER_STRETCH - 1
    with np.errstate(invalid="ignore"):
        variance = degrees * to_scale(refits, uncertainty.scale).var(axis=0)
    # Only what exceeds the median that the blocks alone would give counts as slow.
    fast = special.chdtri(degrees, 0.5) / degrees * uncertainty.error**2
    slow_error = np.sqrt(np.maximum(variance - fast, 0.0))
    return replace(uncertainty, slow_error=slow_error, slow_degrees=degrees)


def jackknife_error(left_out: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Standard error from values of shape (..., blocks, outputs), each without one block."""
    count = left_out.shape[-2]
    share = np.full((1, count), 1 / count) if weights is None else weights[..., None, :] / count
    spread = left_out - share @ left_out
    return np.sqrt((count - 1) * (share @ spread**2))[..., 0, :]


def to_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    with np.errstate(all="ignore"):
        if scale == "log":
            return np.log(values)
        if scale == "fisher":
            return np.arctanh(np.clip(values, -_ALMOST_ONE, _ALMOST_ONE))
        return 1 / values if scale == "inverse" else values


def _unseen(terms: ArrayLike, statistic: Statistic, scale: Scale) -> np.ndarray:
    """How much more the large days pull each output one way than the other.

    The very largest are passed over, since the bootstrap has already widened for them.
    """
    days = Blocks.at(terms, np.arange(np.shape(terms)[0]))
    with np.errstate(all="ignore"):
        whole, without = (
            to_scale(statistic(m), scale) for m in (days.means(), days.leave_one_out())
        )
        pulls = np.sort(whole - without, axis=0)
    return pulls[-_EXTREME_DAYS] + pulls[_EXTREME_DAYS - 1]


def _check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def _from_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    with np.errstate(all="ignore"):
        if scale == "log":
            return np.exp(values)
        if scale == "fisher":
            return np.tanh(values)
        return 1 / np.maximum(values, 0.0) if scale == "inverse" else values


def _pivots(
    blocks: Blocks, statistic: Statistic, scale: Scale, center: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = to_scale(statistic(blocks.means(weights)), scale)
        left_out = to_scale(statistic(blocks.leave_one_out(weights)), scale)
        # A block that was not drawn cannot be left out: the sums without it mean nothing.
        left_out = np.where(weights[..., None] > 0, left_out, 0.0)
        return (values - center) / jackknife_error(left_out, weights)


def _quantile(draws: np.ndarray, probability: float) -> np.ndarray:
    """An order statistic of the finite draws in each column; NaN where there are none."""
    finite = np.isfinite(draws)
    ordered = np.sort(np.where(finite, draws, np.nan), axis=0)
    count = finite.sum(axis=0)
    ranks = np.clip(np.rint(probability * (count + 1)), 1, np.maximum(count, 1)).astype(int)
    return ordered[ranks - 1, np.arange(len(ranks))]
