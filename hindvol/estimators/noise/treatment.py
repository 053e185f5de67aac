"""Whether noise moves an estimate by more than its interval, and what is then done and said."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar, get_args

import numpy as np
import pandas as pd

from hindvol._core.errors import InsufficientDataError, caution
from hindvol._core.remarks import note, setting, warning
from hindvol._core.settings import check_choice
from hindvol._stats.bootstrap import Statistic, Uncertainty, column_means, to_scale
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, estimate_from_means, identity
from hindvol.estimators.noise.left_in import noise_left_in
from hindvol.estimators.noise.separation import MAX_REAL_SHARE, Separation, TrueMoves, differs
from hindvol.estimators.reliability import row_name, warn
from hindvol.estimators.sample import MIN_NOISE_CHANGES, NO_NEIGHBOURS, TOO_NOISY, Sample

Noise = Literal["auto", "raw", "corrected"]
_E = TypeVar("_E", bound=Estimate)
# The correction takes a little of a very fast factor too. Taking a share of a factor's variance
# moves a correlation by about half that share on Fisher's scale.
_MAX_REAL_FISHER_GAP = MAX_REAL_SHARE / 2
# Next to 1 an interval can be narrower still. Noise that does less is about 0.5% of the variance.
_MIN_CORRELATION_GAP = 0.005
_NO_LUCK = 0.99


@dataclass(frozen=True, eq=False)
class Treatment:
    """What noise does to each row of an estimate, and what the ``noise`` setting makes of it."""

    noise: Noise
    labels: pd.Index
    is_moved: np.ndarray
    """By more than the raw estimate's interval."""
    is_swamped: np.ndarray
    is_measured: np.ndarray

    @property
    def is_treated(self) -> np.ndarray:
        if self.noise == "auto":
            return self.is_moved
        return np.full(len(self.labels), self.noise == "corrected")

    @property
    def is_left_out(self) -> np.ndarray:
        return self.is_treated & (self.is_swamped | ~self.is_measured)

    @property
    def is_corrected(self) -> np.ndarray:
        return self.is_treated & ~self.is_left_out

    def choose(self, raw: np.ndarray, true: np.ndarray) -> np.ndarray:
        """The daily terms of each row."""
        return np.where(self.is_left_out, np.nan, np.where(self.is_corrected, true, raw))

    def denoised(
        self,
        sample: Sample,
        found: Separation,
        terms: list[np.ndarray],
        terms_of: Callable[[TrueMoves], list[np.ndarray]],
        without_luck: Sequence[np.ndarray | float],
    ) -> list[np.ndarray] | None:
        """Other terms that the intervals must allow for, if there are any.

        A raw row takes the ``terms_of`` its true moves, and a corrected one its own ``terms``.
        Each is cut to its share in ``without_luck``.
        """
        is_kept = self.noise == "auto" and not self.is_treated.all()
        left_in = noise_left_in(sample, found) if is_kept else None
        is_lucky = any((self.is_corrected & (share < _NO_LUCK)).any() for share in without_luck)
        if left_in is None and not is_lucky:
            return None
        each = zip(terms, without_luck, terms_of(left_in) if left_in else terms, strict=True)
        return [share * np.where(self.is_treated, own, clean) for own, share, clean in each]

    def counted(self, sample: Sample, raw: np.ndarray, true: np.ndarray) -> Sample:
        """The sample, less the changes that the treatment loses."""
        if self.is_left_out.all():
            require_measured(self.is_measured)
            raise swamped_error(self.labels[self.is_swamped])
        sample = sample.without(np.isnan(raw) | self.is_left_out, TOO_NOISY)
        return sample.without(np.isnan(self.choose(raw, true)), NO_NEIGHBOURS)

    def report(self, estimate: _E, raw: np.ndarray) -> _E:
        """The estimate with its remarks on noise, and a table of its ``raw`` values."""
        if self.noise == "raw" and self.is_moved.any():
            moved = self.labels[self.is_moved]
            remark = raw_warning(f"the estimate at {names(moved)}", rows=moved.tolist())
            return replace(estimate, warnings=(*estimate.warnings, remark))
        if not self.is_treated.any():
            return estimate
        done = np.select([self.is_corrected, self.is_left_out], ["corrected", "left out"], "raw")
        table = pd.DataFrame({"raw": raw, "treatment": done}, self.labels)
        corrected = self.labels[self.is_corrected]
        notes = (
            [corrected_note(f"at {names(corrected)}", rows=corrected.tolist())]
            if len(corrected)
            else []
        )
        warnings = left_out_warning(self.labels[self.is_left_out & self.is_measured])
        unmeasured = self.labels[self.is_left_out & ~self.is_measured]
        text = f"Left out, since noise cannot be measured there: {names(unmeasured)}."
        warnings += warn(len(unmeasured), "noise-unmeasured", text, rows=unmeasured.tolist())
        return replace(
            estimate,
            notes=(*estimate.notes, *notes),
            warnings=(*estimate.warnings, *warnings),
            _details={**estimate._details, "noise": table},
        )


def check_noise(noise: Noise) -> Noise:
    check_choice("noise", noise, get_args(Noise))
    return noise


def variance_estimate(
    quantity: Quantity,
    sample: Sample,
    changes: np.ndarray,
    separation: Separation,
    statistic: Statistic,
    noise: Noise,
    resampling: Resampling,
) -> Estimate:
    """A function of the variance a year of each column of ``changes``, treated for noise."""
    sample.require()
    raw, true = (sample.periods_per_year * terms for terms in (changes**2, separation.squares))
    treatment = Treatment(
        check_noise(noise),
        sample.columns,
        moved_variances(changes, separation, sample.slow_periods, resampling),
        separation.is_swamped | ~(column_means(true) > 0) & separation.is_measured,
        separation.is_measured,
    )
    terms = treatment.choose(raw, true)
    counted = treatment.counted(sample, raw, true)
    denoised = treatment.denoised(
        sample,
        separation,
        [terms],
        lambda moves: [sample.periods_per_year * moves.squares],
        [separation.without_luck],
    )
    estimate = estimate_from_means(
        quantity,
        counted,
        [terms],
        statistic,
        resampling,
        scale="log",
        corrected=treatment.is_corrected,
        denoised=denoised,
    )
    estimate = treatment.report(estimate, statistic(column_means(raw)))
    rows = sample.columns[separation.is_in_doubt & ~treatment.is_treated]
    text = (
        f"Much of each day's move is given back the next at {names(rows)}. It is taken as real, "
        f"but may be measurement noise. Give {setting('spot')} to tell the two apart."
    )
    in_doubt = warn(len(rows), "noise-in-doubt", text, rows=rows.tolist())
    return replace(estimate, warnings=(*estimate.warnings, *in_doubt))


def treat_jointly(
    noise: Noise,
    found: list[Separation],
    maturities: pd.Index,
    least: int,
    is_moved: Callable[[np.ndarray], bool],
    what: str,
) -> tuple[np.ndarray | None, list[str], list[str]]:
    """The maturities to correct together, or None to leave all raw; then notes and warnings.

    ``is_moved`` tells whether correcting some maturities moves the result by more than its
    interval. The result needs ``least`` of them.
    """
    is_measured = np.all([one.is_measured for one in found], axis=0)
    is_noisy = np.any([one.is_noisy for one in found], axis=0)
    is_kept = np.all([one.has_true_variance for one in found], axis=0)
    if check_noise(noise) != "corrected":
        if not (
            is_noisy.any() and is_measured.all() and (is_kept.sum() < least or is_moved(is_kept))
        ):
            return None, [], []
        if noise == "raw":
            return None, [], [raw_warning(what)]
    require_measured(is_measured)
    if is_kept.sum() < least:
        raise swamped_error(maturities[~is_kept])
    remark = jointly_corrected_note(maturities[is_kept], is_noisy[is_kept])
    return is_kept, [remark], left_out_warning(maturities[~is_kept])


def moved_variances(
    changes: np.ndarray, separation: Separation, per_year: int | None, resampling: Resampling
) -> np.ndarray:
    """By series: whether evident noise moves the variance by more than its interval.

    A bad print widens the raw interval as much as it moves the estimate, so it is enough that
    either of the raw and the true variance lies outside the other's interval.
    """
    is_noisy = separation.is_noisy
    if not is_noisy.any():
        return is_noisy
    raw, true = (
        resampling.by_column([terms], identity, "log", per_year)
        for terms in (changes**2, separation.squares)
    )
    return is_noisy & are_apart(raw, true)


def correlation_terms(changes: np.ndarray, separation: TrueMoves | None = None) -> list[np.ndarray]:
    """The terms of ``pearson`` for each pair of columns; given a separation, without noise."""
    first, second = np.triu_indices(changes.shape[1], 1)
    x, y = changes[:, first], changes[:, second]
    terms = [x, y, x * x, y * y, x * y]
    if separation is not None:
        squares = separation.squares
        terms[2:] = squares[:, first], squares[:, second], separation.products(first, second)
    is_known = np.isfinite(sum(terms))
    return [np.where(is_known, term, np.nan) for term in terms]


def pearson(means: np.ndarray) -> np.ndarray:
    """Correlations from the means of x, y, x², y² and xy. A corrected one may pass 1 by chance."""
    x, y, xx, yy, xy = np.split(means, 5, axis=-1)
    return (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y))


def moved_correlations(
    raw: list[np.ndarray],
    true: list[np.ndarray],
    per_year: int | None,
    resampling: Resampling,
    is_inflated: np.ndarray | bool = False,
) -> np.ndarray:
    """By pair: whether noise evidently moves the correlation by more than its interval.

    It is evident also in a pair that ``is_inflated``: one of whose variances it moves.
    """
    is_evident = np.isfinite(true[0]).sum(axis=0) >= MIN_NOISE_CHANGES
    with np.errstate(invalid="ignore"):
        values = np.array(
            [pearson(np.hstack([*map(column_means, terms)])) for terms in (raw, true)]
        )
    is_evident &= np.ptp(to_scale(values, "fisher"), axis=0) > _MAX_REAL_FISHER_GAP
    is_evident &= np.ptp(values, axis=0) > _MIN_CORRELATION_GAP

    def of_pairs(chosen: np.ndarray) -> Iterator[list[np.ndarray]]:
        return ([term[:, chosen] for term in terms] for terms in (raw, true))

    if (untested := is_evident & ~np.asarray(is_inflated)).any():
        before, after = map(np.hstack, of_pairs(untested))
        is_evident[untested] = differs(before, after, pearson)
    if is_evident.any():
        first, second = of_pairs(is_evident)
        is_evident[is_evident] = are_apart(
            resampling.by_column(first, pearson, "fisher", per_year),
            resampling.by_column(second, pearson, "fisher", per_year, linear=True),
        )
    return is_evident


def are_apart(first: Uncertainty, second: Uncertainty) -> np.ndarray:
    """Whether either estimate lies outside the other's interval."""
    return second.interval().excludes(first.value) | first.interval().excludes(second.value)


def require_measured(is_measured: np.ndarray) -> None:
    if not is_measured.any():
        raise InsufficientDataError(
            f"Measuring noise needs at least {MIN_NOISE_CHANGES} changes of a series that moves, "
            "with sessions on both sides of each. Give a longer daily history."
        )


def swamped_error(labels: pd.Index) -> InsufficientDataError:
    return InsufficientDataError(
        f"Measurement noise hides the true moves at {names(labels)}, and too little is left. Use "
        f"another source or {setting('sampling', 'weekly')}; {_raw_advice()}"
    )


def corrected_note(where: str, **values: Any) -> str:
    text = f"Corrected for measurement noise {where}. {_raw_advice()}"
    return note("noise-corrected", text, **values)


def _raw_advice() -> str:
    return f"{setting('noise', 'raw')} gives the figures with the noise in them."


def jointly_corrected_note(labels: pd.Index, is_evident: np.ndarray) -> str:
    """For a result that corrects all of its maturities or none."""
    evident = labels[is_evident]
    text = (
        "The covariances of all maturities are corrected for measurement noise together. Taken "
        f"one by one, it is evident at {names(evident) or 'none of them'}. {_raw_advice()}"
    )
    return note("noise-corrected", text, rows=labels.tolist(), evident=evident.tolist())


def left_out_warning(labels: pd.Index) -> list[str]:
    text = f"Left out, since the changes there are mostly measurement noise: {names(labels)}."
    return warn(len(labels), "noise-left-out", text, rows=labels.tolist())


def raw_warning(what: str, **values: Any) -> str:
    text = (
        f"Measurement noise moves {what} by more than its interval, and "
        f"{setting('noise', 'raw')} leaves it in."
    )
    return caution(warning("noise-left-in", text, serious=True, **values))


def names(labels: pd.Index) -> str:
    """Rows for a sentence; of many pairs, only their number."""
    if labels.nlevels > 1 and len(labels) > 4:
        return f"{len(labels)} pairs of maturities"
    return ", ".join(map(row_name, labels))
