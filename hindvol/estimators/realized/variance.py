"""Realized variance, alone and against the strikes of variance swaps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hindvol._core.conventions import CALENDAR_DAYS, TRADING_DAYS
from hindvol._core.errors import InsufficientDataError
from hindvol._core.histories import as_history, as_spot
from hindvol._core.remarks import note
from hindvol._core.settings import check_whole
from hindvol._stats.bootstrap import (
    SEED,
    SQUARES,
    Uncertainty,
    column_means,
    drift_of,
    skewness_reach,
)
from hindvol._stats.long_run import cosine_error
from hindvol.data.calendars import HOLIDAY_ROW, Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import (
    Estimate,
    Quantity,
    difference_quantity,
    estimate_from_means,
    identity,
    ratio,
)
from hindvol.estimators.history import MeanHistory
from hindvol.estimators.reliability import crash_warning, warn, warn_rows
from hindvol.estimators.sample import (
    MIN_CHANGES,
    MISSING,
    NON_POSITIVE,
    align,
    count_table,
    left_out_note,
    open_days,
    pair_up,
    resolve_calendar,
)

_MIN_SHARE_OF_RETURNS = 0.95
_MIN_BLOCKS = 3
_MATURITIES_PER_BLOCK = 2
_LIVES_PER_COSINE, _MAX_COSINES, _MAX_GIVEN_COSINES = 4, 24, 1000
# With two cosines the interval held the truth in as few as 84% of simulated markets.
_MIN_LIVES = 4 * _LIVES_PER_COSINE
# A mean of variances leans on its crashes more than a mean of ratios does.
_UNSEEN_CRASHES_IN_A_MEAN = 2
# A calm sample shows no sign of the crash that it lacks, so a swap's result is taken to have at
# least this skewness: as a share of its strike, and in variance. Simulated markets need as much.
_RATIO_SKEWNESS, _VARIANCE_SKEWNESS = 4.0, 8.0
_SUSPECT_MULTIPLE = 3


@dataclass(frozen=True, eq=False)
class Swaps:
    """One variance swap for each start date (row) and maturity (column); NaN if it cannot count."""

    open_days: pd.DatetimeIndex
    expiry_rows: np.ndarray
    """Where each swap's last session lies in ``open_days``."""
    realized: np.ndarray
    strike: np.ndarray
    maturities: pd.Index
    left_out: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def used(self) -> np.ndarray:
        return np.isfinite(self.realized).sum(axis=0)

    @property
    def lives(self) -> np.ndarray:
        """Sessions to expiry."""
        return np.maximum(np.rint(TRADING_DAYS * self.maturities.to_numpy()), 1).astype(int)

    def history(self, values: np.ndarray) -> MeanHistory:
        """The swaps' values, dated at expiry; those that end on one session are averaged."""
        rows, columns = np.nonzero(np.isfinite(values))
        cells = self.expiry_rows[rows, columns] * values.shape[1] + columns
        sums = np.bincount(cells, values[rows, columns], minlength=values.size)
        counts = np.bincount(cells, minlength=values.size)
        means = (sums / np.where(counts > 0, counts, np.nan)).reshape(values.shape)
        return MeanHistory(self.open_days, means, identity)


def realized_variance(
    spot: pd.Series,
    vs_variance: pd.DataFrame | pd.Series | None = None,
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """Realized variance by the VS convention: 252 × the mean of ln²(S_i / S_i−1), with no drift.

    Given ``vs_variance``, a swap of each maturity is struck every day. The result is then, by
    maturity, the mean variance that those swaps realized, their mean strike (``implied``) and
    the paired ``difference``, with intervals that allow for the overlap of the swaps.

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    vs_variance : pandas.DataFrame or pandas.Series, optional
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.

    Returns
    -------
    Estimate
        Decimal variances a year (0.04 for a vol of 20%).

    Notes
    -----
    A swap runs for its maturity in calendar days, and each return in it counts 1/252 of a year. One
    that lacks over 5% of its returns is left out. One that lacks fewer is settled on the rest, and
    the notes count those. Histories date a swap at its expiry.

    Examples
    --------
    >>> from arch.data import sp500
    >>> round(realized_variance(sp500.load()["Close"]).value.item() ** 0.5, 3)
    0.191
    """
    resampling = Resampling(seed, scheduler)
    if vs_variance is not None:
        return _against_strikes(strike_swaps(spot, vs_variance, calendar), resampling)
    sample = pair_up({"variance": as_spot(spot)}, calendar=calendar)
    squares = TRADING_DAYS * sample.log_change("variance") ** 2
    quantity = Quantity("Realized variance", "Volatility (%)", 100, is_variance=True)
    resampling = replace(resampling, unseen=SQUARES)
    estimate = estimate_from_means(quantity, sample, [squares], identity, resampling, scale="log")
    # Even ten years bound the long-run level only within a factor of three.
    return estimate.with_interval(long_run=False)


def variance_premium(
    spot: pd.Series,
    vs_variance: pd.DataFrame | pd.Series,
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The variance risk premium by maturity: the mean of VS strike less realized variance.

    It is positive where selling variance paid. ``realized_variance(spot, vs_variance)`` gives
    the two legs. Histories date each swap at its expiry, when its result is known.

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    vs_variance : pandas.DataFrame or pandas.Series
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.

    Returns
    -------
    Estimate
        Decimal variances a year, by maturity.

    Examples
    --------
    >>> from arch.data import sp500, vix
    >>> vs_variance = (vix.load()["vix"].rename("30d") / 100) ** 2
    >>> round(variance_premium(sp500.load()["Close"], vs_variance).value.item(), 4)
    0.0063
    """
    swaps = strike_swaps(spot, vs_variance, calendar)
    legs = _against_strikes(swaps, Resampling(seed, scheduler))
    strike = column_means(swaps.strike)
    return replace(
        legs,
        value=strike - legs.value,
        implied=None,
        difference=None,
        _quantity=Quantity("Variance risk premium", "Strike less realized variance (%²)", 1e4),
        _uncertainty=replace(legs._uncertainty, shift=strike, factor=-1.0),
        _history=swaps.history(swaps.strike - swaps.realized),
    )


def variance_ratio(
    spot: pd.Series,
    vs_variance: pd.DataFrame | pd.Series,
    *,
    calendar: Calendar = "auto",
    cosines: int | None = None,
) -> Estimate:
    """The mean over swaps of realized variance over strike, by maturity, against a fair 1.

    Each swap counts alike, where ``variance_premium`` is decided by the few with the most
    variance. The interval is for this period however long it is: in a fair market every swap
    expects 1, whatever the level of vol. It comes from cosine averages of the ratios, on the log
    scale, and reaches further up for a crash that the sample may lack.

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    vs_variance : pandas.DataFrame or pandas.Series
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    cosines : int, optional
        Gives the plain equal-weighted-cosine interval with so many, and no allowance for a crash.
        By default there is one for every four lives of a swap, up to 24.

    Returns
    -------
    Estimate
        The ratio by maturity. Below 1, selling variance paid.

    Examples
    --------
    >>> from arch.data import sp500, vix
    >>> vs_variance = (vix.load()["vix"].rename("30d") / 100) ** 2
    >>> round(variance_ratio(sp500.load()["Close"], vs_variance).value.item(), 1)
    0.8
    """
    if cosines is not None:
        check_whole("cosines", cosines, 1, _MAX_GIVEN_COSINES)
    swaps = strike_swaps(spot, vs_variance, calendar)
    ratios = np.where(_enough_swaps(swaps), swaps.realized / swaps.strike, np.nan)
    value, unseen, drifts = column_means(ratios), _unseen_crash(swaps, ratios), []
    degrees = np.minimum(swaps.used // (_LIVES_PER_COSINE * swaps.lives), _MAX_COSINES)
    if cosines is not None:
        degrees, unseen = np.minimum(cosines, swaps.used - 1), np.zeros(len(value))
    error = np.full(len(value), np.nan)
    for column in np.flatnonzero(np.isfinite(value + unseen) & (value > 0)).tolist():
        held = ratios[np.isfinite(ratios[:, column]), column]
        error[column] = cosine_error(held, int(degrees[column])) / value[column]
        drifts.append(([column], drift_of(held, identity, "log", len(held) / TRADING_DAYS)))
    if cosines is None:
        unseen = np.maximum(
            unseen, skewness_reach(error, swaps.used / swaps.lives, _RATIO_SKEWNESS)
        )
    uncertainty = Uncertainty(value, error, degrees, "log", unseen=unseen, drifts=tuple(drifts))
    estimate = Estimate(
        value=pd.Series(value, swaps.maturities, name="estimate"),
        days_used=pd.Series(swaps.used, swaps.maturities),
        left_out=swaps.left_out,
        notes=swaps.notes,
        warnings=_swap_warnings(swaps, np.isnan(error)),
        _quantity=Quantity("Realized variance over strike", "Mean ratio", implied="Fair"),
        _uncertainty=uncertainty,
        _history=swaps.history(ratios),
        _long_run=False,
    )
    return estimate.against(1.0)


def _enough_swaps(swaps: Swaps) -> np.ndarray:
    enough = swaps.used >= MIN_CHANGES
    if not enough.any():
        needed = MIN_CHANGES + round(TRADING_DAYS * swaps.maturities[0])
        raise InsufficientDataError(
            f"At least {MIN_CHANGES} expired swaps are needed, which takes {needed} unbroken "
            f"days of prices from the first strike; the data has {swaps.used.max()} such swaps. "
            f"{' '.join(left_out_note(swaps.left_out))} Give a longer history."
        )
    return enough


def _against_strikes(swaps: Swaps, resampling: Resampling) -> Estimate:
    enough = _enough_swaps(swaps)
    realized, strike = (
        np.where(enough, column_means(x), np.nan) for x in (swaps.realized, swaps.strike)
    )
    uncertainty = _overlapping_uncertainty(swaps, realized, resampling)
    quantity = Quantity("Realized variance of swaps", "Volatility (%)", 100, True, "VS strike")
    vols = {"realized_vol": np.sqrt(realized), "vs_vol": np.sqrt(strike)}
    estimate = Estimate(
        value=pd.Series(realized, swaps.maturities, name="estimate"),
        days_used=pd.Series(swaps.used, swaps.maturities),
        left_out=swaps.left_out,
        notes=swaps.notes,
        _quantity=quantity,
        _uncertainty=uncertainty,
        _history=swaps.history(swaps.realized),
        _details={"volatilities": pd.DataFrame(vols, swaps.maturities)},
    )
    no_interval = estimate.conf_int()["lower"].isna().to_numpy()
    estimate = replace(estimate, warnings=_swap_warnings(swaps, no_interval))
    difference = replace(
        estimate,
        value=estimate.value - strike,
        _quantity=difference_quantity(Quantity("Realized variance", "Variance (%²)", 1e4)),
        _uncertainty=replace(uncertainty, shift=-strike),
        _history=swaps.history(swaps.realized - swaps.strike),
    )
    implied = pd.Series(strike, swaps.maturities, name="implied")
    return replace(estimate, implied=implied, difference=difference)


def strike_swaps(
    spot: pd.Series, vs_variance: pd.DataFrame | pd.Series, calendar: Calendar
) -> Swaps:
    prices, curves = as_spot(spot), as_history(vs_variance, "vs_variance", "variance")
    shared, _ = align({"spot": prices, "vs_variance": curves})
    terms = np.rint(curves.columns.to_numpy() * CALENDAR_DAYS).astype("timedelta64[D]")
    prices, curves = prices.loc[shared[0] : shared[-1] + terms[-1]], curves.loc[shared[0] :]
    calendar = resolve_calendar(calendar, prices.index, {"spot": prices.to_numpy()[:, None]})
    returns = pair_up({"spot": prices}, calendar=calendar).require()
    days = open_days(prices.index, calendar)
    squares = returns.frame(TRADING_DAYS * returns.log_change("spot") ** 2).reindex(days)

    expiries = days.to_numpy()[:, None] + terms
    expiry_rows = days.to_numpy().searchsorted(expiries, side="right") - 1
    realized, share = _window_means(squares.to_numpy()[:, 0], expiry_rows)
    strike = curves.reindex(days).to_numpy()
    is_struck = np.asarray(days <= shared[-1])[:, None]
    flaws = {
        MISSING: np.isnan(strike),
        NON_POSITIVE: strike <= 0,
        "not yet expired": expiries > days.to_numpy()[-1],
        "returns missing": ~(share >= _MIN_SHARE_OF_RETURNS),
    }
    usable = np.broadcast_to(is_struck, strike.shape)
    counts = {HOLIDAY_ROW: (~curves.loc[: shared[-1]].index.isin(days)).sum()}
    for reason, flawed in flaws.items():
        counts[reason] = (usable & flawed).sum(axis=0)
        usable = usable & ~flawed
    left_out = count_table(counts, curves.columns)
    period = (
        f"A swap is struck on each session from {shared[0]:%Y-%m-%d} to {shared[-1]:%Y-%m-%d}. "
        "Its maturity counts calendar days, and each return in it counts 1/252 of a year."
    )
    scope = "The interval allows for the overlap of the swaps, and takes their strikes as given."
    notes: list[str] = [note("sample", period, start=shared[0], end=shared[-1])]
    notes.append(note("interval-scope", scope))
    notes += left_out_note(left_out, "Swaps left out")
    notes += left_out_note(returns.left_out, "Returns left out")
    if partial := int((usable & (share < 1)).sum(axis=0).max()):
        text = (
            f"Up to {partial:,} swaps of a maturity lack at most {1 - _MIN_SHARE_OF_RETURNS:.0%} "
            "of their returns, and are settled on the rest."
        )
        notes.append(note("partial-swaps", text, swaps=partial))
    realized, strike = np.where(usable, [realized, strike], np.nan)
    return Swaps(days, expiry_rows, realized, strike, curves.columns, left_out, tuple(notes))


def _window_means(daily: np.ndarray, last_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the known values after each row up to its last row, and their share."""
    sums, counts = np.nancumsum(daily), np.cumsum(np.isfinite(daily))
    known = counts[last_rows] - counts[:, None]
    with np.errstate(invalid="ignore"):
        share = known / (last_rows - np.arange(len(daily))[:, None])
        return (sums[last_rows] - sums[:, None]) / known, share


def _overlapping_uncertainty(
    swaps: Swaps, realized: np.ndarray, resampling: Resampling
) -> Uncertainty:
    """Of realized over strike, in blocks that outlast the overlap; centred on ``realized``."""
    lives = swaps.lives
    blocks = np.maximum(_MATURITIES_PER_BLOCK * lives, np.sqrt(swaps.used))
    blocks = np.rint(np.minimum(blocks, swaps.used / _MIN_BLOCKS)).astype(int)
    legs = [np.where(swaps.used >= _MIN_BLOCKS * lives, swaps.realized, np.nan), swaps.strike]
    found = resampling.by_column(legs, ratio, "log", TRADING_DAYS, blocks)
    # What each swap adds to the log of the ratio of the two means.
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = 1 + swaps.realized / realized - swaps.strike / column_means(swaps.strike)
    unseen = _UNSEEN_CRASHES_IN_A_MEAN * _unseen_crash(swaps, shares)
    least = skewness_reach(found.error, swaps.used / lives, _VARIANCE_SKEWNESS)
    return replace(found, value=realized, unseen=np.maximum(unseen, least))


def _unseen_crash(swaps: Swaps, ratios: np.ndarray) -> np.ndarray:
    """How far a crash that the sample lacks may raise the log of each column's mean.

    One crash falls in a life's worth of swaps. The measure is how much more the highest such
    group adds than the lowest takes away. NaN where the sample holds too few lives to tell.
    """
    unseen = np.full(len(swaps.lives), np.nan)
    enough = swaps.used >= np.maximum(_MIN_LIVES * swaps.lives, MIN_CHANGES)
    for column in np.flatnonzero(enough & (column_means(ratios) > 0)):
        held, life = ratios[np.isfinite(ratios[:, column]), column], swaps.lives[column]
        pulls = np.sort(held / held.mean() - 1) / len(held)
        unseen[column] = max(pulls[-life:].sum() + pulls[:life].sum(), 0.0)
    return unseen


def _swap_warnings(swaps: Swaps, no_interval: np.ndarray) -> tuple[str, ...]:
    no_value = swaps.used < MIN_CHANGES
    no_interval = no_interval & ~no_value
    text = f"There is no estimate{{at}}: at least {MIN_CHANGES} expired swaps are needed."
    found = warn_rows(swaps.maturities, no_value, "no-estimate", text)
    text = (
        "There is no interval{at}: the swaps overlap too much. For this period's interval the "
        f"history must be at least {_MIN_LIVES + 1} times the maturity."
    )
    found += warn_rows(swaps.maturities, no_interval, "no-interval", text)
    text = (
        f"The sample is short, with {swaps.used.max()} swaps. Less than a year may hold no "
        "large move, so the premium looks surer than it is."
    )
    found += warn(swaps.used.max() < TRADING_DAYS, "short-sample", text, changes=swaps.used.max())
    text = (
        f"The strikes are over {_SUSPECT_MULTIPLE} times the realized variance. If "
        "vs_variance holds vols, square it first."
    )
    excess = column_means(swaps.strike - _SUSPECT_MULTIPLE * swaps.realized)
    is_suspect = excess[~no_value].min() > 0
    return (*found, *warn(is_suspect, "high-strikes", text, serious=True), *_crash_among(swaps))


def _crash_among(swaps: Swaps) -> list[str]:
    """Look at the shortest swaps, which date a crash best."""
    column = int((swaps.used >= MIN_CHANGES).argmax())
    legs = np.column_stack([swaps.realized[:, column], swaps.strike[:, column]])
    struck = np.isfinite(legs[:, 0])
    used = pd.Series(swaps.used[[column]])
    return crash_warning(swaps.open_days[struck], used, legs[struck], ratio, TRADING_DAYS // 2)
