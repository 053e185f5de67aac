"""Prices, smiles and VS curves from a store, each from the one source that gives them best."""

import contextlib
import dataclasses

import pandas as pd

from hindvol._core.conventions import parse_date
from hindvol._core.errors import InsufficientDataError, caution
from hindvol._core.parallel import Progress
from hindvol._core.remarks import Remark, note, setting, warning, with_code
from hindvol._core.types import DateLike, Maturities, PathLike
from hindvol._core.wording import SIMULATED_NOTE, listing
from hindvol.data.schema import SIMULATED
from hindvol.data.store import Store, as_store
from hindvol.data.symbols import normalize_symbol, vix_symbol, vvix_symbol
from hindvol.surface import sources
from hindvol.surface._grids import Histories, curve_histories, grid_histories, shortfall_warnings
from hindvol.surface._spot import choose_spot
from hindvol.surface.chains.build import assemble
from hindvol.surface.chains.cache import stored_records
from hindvol.surface.chains.days import LOOK_BACK, LOOK_BACK_DAYS
from hindvol.surface.chains.smiles import Smiles
from hindvol.surface.history import KIND_NAMES, SurfaceHistory
from hindvol.surface.settings import SurfaceSettings, as_settings
from hindvol.surface.sources import Candidate, Period, Question, choice_note, ranked_sources

Date = DateLike | None
StoreLike = Store | PathLike


def load_prices(
    store: StoreLike,
    symbol: str,
    *,
    source: str | None = None,
    start: Date = None,
    end: Date = None,
) -> pd.Series:
    """Daily closes from the source with the most days in the period.

    With no price history stored, it is the spot that came with the symbol's smiles.

    Parameters
    ----------
    store : Store or path
        Where the data is kept.
    symbol : str
        The underlying.
    source : str, optional
        A source's name, a table's name or ``"table:source"``, in any letter case, in place of
        the one that ranks first.
    start, end : date, optional
        The first and last day.

    Returns
    -------
    Series
        In index points, by date. Its ``attrs`` hold its ``"source"`` and ``"notes"``.
    """
    request = _Request(store, symbol, start, end)
    try:
        return _closes(request, source)
    except InsufficientDataError as no_closes:
        try:
            history = _history(request, sources.SMILES, source, None)
        except InsufficientDataError:
            raise no_closes from None
        if history.spot is None:
            raise
    spot = history.spot.rename("close")
    text = f"The prices are the spot of the source {history.source!r}."
    notes = (note("prices-from-spot", text), *with_code(history.notes, "spot-source"))
    spot.attrs = {"source": history.source, "notes": notes}
    return spot


def load_smiles(
    store: StoreLike,
    symbol: str,
    *,
    source: str | None = None,
    start: Date = None,
    end: Date = None,
    maturities: Maturities | None = None,
    settings: SurfaceSettings | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SurfaceHistory:
    """Histories of ATM vol, skew and curvature, from option quotes or an implied-vol grid.

    The source with the most days in the period is taken, a day of a grid counting half.

    Parameters
    ----------
    store : Store or path
        Where the data is kept.
    symbol : str
        The underlying.
    source : str, optional
        A source's name, a table's name or ``"table:source"``, in any letter case, in place of
        the one that ranks first.
    start, end : date, optional
        The first and last day.
    maturities : tenors or years, optional
        By default, those that the source gives.
    settings : SurfaceSettings, optional
        How smiles are fitted and VS rates are made.
    scheduler : str, optional
        The address of a Dask cluster that fits the quotes, in place of this machine's cores.
    progress : callable, optional
        Called with the number of tasks done and their total.

    Returns
    -------
    SurfaceHistory
        Its notes name the source.

    Notes
    -----
    If the first source turns out to have no answer, the next is tried. A grid is linear in total
    variance between the same two columns every day, and a hole in one stays a hole.
    """
    request = _Request(store, symbol, start, end, settings, scheduler, progress)
    return _history(request, sources.SMILES, source, maturities)


def load_vs_curves(
    store: StoreLike,
    symbol: str,
    *,
    source: str | None = None,
    start: Date = None,
    end: Date = None,
    maturities: Maturities | None = None,
    settings: SurfaceSettings | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SurfaceHistory:
    """The history of VS variance, from VS curves, option quotes or an implied-vol grid.

    The source with the most days and maturities in the period is taken, quoted curves before
    chains and chains before grids.

    Parameters
    ----------
    store : Store or path
        Where the data is kept.
    symbol : str
        The underlying.
    source : str, optional
        A source's name, a table's name or ``"table:source"``, in any letter case, in place of
        the one that ranks first.
    start, end : date, optional
        The first and last day.
    maturities : tenors or years, optional
        By default, those that the source gives.
    settings : SurfaceSettings, optional
        How smiles are fitted and VS rates are made.
    scheduler : str, optional
        The address of a Dask cluster that fits the quotes, in place of this machine's cores.
    progress : callable, optional
        Called with the number of tasks done and their total.

    Returns
    -------
    SurfaceHistory
        Its notes name the source.

    Notes
    -----
    A source's score is its days, times 1 for VS curves, 0.9 for quotes or 0.4 for grids, times the
    share of six maturities that a day of a grid or curve has. If the best turns out to have no
    answer, the next is tried. A curve is linear in total variance between the same two columns
    every day, and a hole in one stays a hole.

    A grid gives a VS rate where it has five strikes, at most three σ√T apart, and a median wing
    share of at most 25% with flat wings. The vol is a local cubic in ln K between the strikes.
    Beyond them, variance keeps the slope of the last two, within Lee's bound. A narrow grid's rates
    remain low, and flat wings double the gap.
    """
    request = _Request(store, symbol, start, end, settings, scheduler, progress)
    return _history(request, sources.VS_CURVES, source, maturities)


def load_chains(
    store: StoreLike,
    symbol: str,
    *,
    source: str | None = None,
    start: Date = None,
    end: Date = None,
    settings: SurfaceSettings | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Smiles:
    """The smile of every listed expiry, from the stored option quotes with the most days.

    A day is fitted once, and cached in the store.

    Parameters
    ----------
    store : Store or path
        Where the data is kept.
    symbol : str
        The underlying.
    source : str, optional
        A source's name, a table's name or ``"table:source"``, in any letter case, in place of
        the one that ranks first.
    start, end : date, optional
        The first and last day.
    settings : SurfaceSettings, optional
        How smiles are fitted and VS rates are made.
    scheduler : str, optional
        The address of a Dask cluster that fits the quotes, in place of this machine's cores.
    progress : callable, optional
        Called with the number of tasks done and their total.

    Returns
    -------
    Smiles
        A surface for each day.

    Notes
    -----
    The cache is in the store's cache folder, under a hash of the day's quotes and futures, the
    settings, the venue, and hindvol's version and fitting code. A damaged file is rebuilt, and a
    read-only store works without a cache. Days stream through the cores in tasks of about 60,000
    quotes.
    """
    request = _Request(store, symbol, start, end, settings, scheduler, progress)
    best, *others = request.candidates(sources.CHAINS, source)
    return _chains(request, best, choice_note(sources.CHAINS, best, others, source is not None))


def load_futures(
    store: StoreLike,
    symbol: str,
    *,
    source: str | None = None,
    start: Date = None,
    end: Date = None,
) -> pd.DataFrame:
    """The futures table, a row a date and expiry, from the source with the most days.

    Parameters
    ----------
    store : Store or path
        Where the data is kept.
    symbol : str
        The underlying.
    source : str, optional
        A source's name, a table's name or ``"table:source"``, in any letter case, in place of
        the one that ranks first.
    start, end : date, optional
        The first and last day.

    Returns
    -------
    DataFrame
        Settlements in index points. Its ``attrs`` hold its ``"source"`` and ``"notes"``.
    """
    return _table(_Request(store, symbol, start, end), sources.FUTURES, source)


def load_official_prices(store: Store, symbol: str, start: Date, end: Date) -> pd.DataFrame | None:
    """The table of opens and closes with the most days, whatever source gives the volatilities."""
    try:
        return _table(_Request(store, symbol, start, end), sources.PRICES, None)
    except InsufficientDataError:
        return None


def load_rates(store: Store, symbol: str, start: Date, end: Date) -> pd.Series:
    """The rate on cash: each day's shortest maturity, from the source with the most days."""
    rows = _table(_Request(store, symbol, start, end), sources.RATES, None)
    rates = rows.sort_values("maturity").groupby("date")["rate"].first()
    rates.attrs = rows.attrs
    return rates


def load_vvix(
    store: StoreLike, symbol: str, *, start: Date = None, end: Date = None
) -> pd.Series | None:
    """The 30-day implied vol of an index's VIX: Cboe's VVIX for SPX, else ``<symbol>-VVIX``.

    Parameters
    ----------
    store : Store or path
        Where the data is kept.
    symbol : str
        The index itself, such as SPX.
    start, end : date, optional
        The first and last day.

    Returns
    -------
    Series or None
        Closes in index points (90 is 90%), by date; None if the period has none.
    """
    return _Request(store, vvix_symbol(symbol), start, end).closes()


def load_vix_tables(
    store: Store, symbol: str, source: str | None, start: Date, end: Date, *, with_options: bool
) -> dict[str, pd.DataFrame]:
    """An index's ``vix_futures``, and its ``vix_options`` if they are wanted and there are any."""
    vix = vix_symbol(symbol)
    if not store.sources("futures", vix):
        if guess := sources.did_you_mean(store, vix):
            raise InsufficientDataError(f"The store has no {symbol}.{guess}")
        raise InsufficientDataError(
            f"The store has no {vix} futures. Ingest Cboe's futures files, or run "
            f"`hindvol fetch {symbol}`."
        )
    request = _Request(store, vix, start, end)

    def table(question: Question) -> pd.DataFrame:
        return _table(request, *sources.vix_question(store, vix, question, source))

    tables = {"vix_futures": table(sources.FUTURES)}
    if with_options:
        with contextlib.suppress(InsufficientDataError):
            question = dataclasses.replace(sources.CHAINS, subject=f"{vix} options")
            tables["vix_options"] = table(question)
    return tables


class _Request:
    """The arguments that the loaders share, checked."""

    def __init__(
        self,
        store: StoreLike,
        symbol: str,
        start: Date,
        end: Date,
        settings: SurfaceSettings | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.store, self.symbol = as_store(store), normalize_symbol(symbol)
        self.period = Period(*(None if day is None else parse_date(day) for day in (start, end)))
        self.settings, self.scheduler, self.progress = as_settings(settings), scheduler, progress

    def candidates(self, question: Question, source: str | None) -> list[Candidate]:
        return ranked_sources(self.store, self.symbol, question, source, self.period)

    def read(self, candidate: Candidate, columns: list[str] | None = None) -> pd.DataFrame:
        rows = self.store.read(
            candidate.table,
            self.symbol,
            source=candidate.source,
            columns=columns,
            **vars(self.period),
        )
        rows["date"] = rows["date"].astype("datetime64[ns]")
        return rows

    def closes(self) -> pd.Series | None:
        try:
            return _closes(self, None)
        except InsufficientDataError:
            return None


def _table(request: _Request, question: Question, source: str | None) -> pd.DataFrame:
    """The rows of the best source, with its name and notes as ``attrs``."""
    best, *others = request.candidates(question, source)
    rows = request.read(best)
    if "expiry" in rows:
        rows["expiry"] = rows["expiry"].astype("datetime64[ns]")
    choice = choice_note(question, best, others, source is not None)
    rows.attrs = {"source": best.source, "notes": (*_if_simulated(best), choice)}
    return rows


def _closes(request: _Request, source: str | None) -> pd.Series:
    return _table(request, sources.PRICES, source).set_index("date")["close"].dropna()


def _if_simulated(candidate: Candidate) -> list[str]:
    return [SIMULATED_NOTE] if candidate.source == SIMULATED else []


def _history(
    request: _Request, question: Question, source: str | None, maturities: Maturities | None
) -> SurfaceHistory:
    """The history of the best-ranked source that can give one, with a note on each failure."""
    candidates = request.candidates(question, source)
    failures = []
    for rank, candidate in enumerate(candidates):
        choice = choice_note(question, candidate, candidates[rank + 1 :], source is not None)
        try:
            if candidate.table == "quotes":
                history = _chains(request, candidate, choice).history(maturities)
                if question is sources.VS_CURVES and history.to_frame()["vs_vol"].isna().all():
                    raise InsufficientDataError("That takes calls and puts around the forward.")
            else:
                history = _stored_history(request, question, candidate, choice, maturities)
        except InsufficientDataError as error:
            text = f"The source {candidate} gives no {question.subject}. {error}"
            failures.append(note("source-failed", text, source=candidate.source))
        else:
            return dataclasses.replace(history, notes=(*history.notes, *failures))
    raise InsufficientDataError(" ".join(failures))


def _chains(request: _Request, candidate: Candidate, choice: Remark) -> Smiles:
    store, symbol, period = request.store, request.symbol, request.period
    since = None if period.start is None else period.start - LOOK_BACK
    partitions = store.partitions(
        "quotes", symbol, source=candidate.source, start=since, end=period.end
    )
    if period.start is not None:
        earlier = sum(partition.last < period.start.date() for partition in partitions)
        partitions = partitions[max(earlier - LOOK_BACK_DAYS, 0) :]
    records = stored_records(
        store,
        symbol,
        candidate.source,
        partitions,
        futures=_futures_as_forwards(request, pd.Timestamp(partitions[0].first)),
        settings=request.settings,
        scheduler=request.scheduler,
        progress=request.progress,
    )
    return assemble(
        records,
        symbol=symbol,
        source=candidate.source,
        calendar=store.calendar(symbol),
        settings=request.settings,
        closes=request.closes,
        start=period.start,
        notes=[choice],
    )


def _futures_as_forwards(request: _Request, start: pd.Timestamp) -> pd.DataFrame | None:
    """The symbol's futures from ``start`` on, if it has any."""
    store, symbol = request.store, request.symbol
    try:
        # Ranked on all of their days, so that no period changes a day's smile.
        best = ranked_sources(store, symbol, sources.FUTURES, None, Period(None, None))[0]
    except InsufficientDataError:
        return None
    columns = ["date", "expiry", "settle"]
    return _Request(store, symbol, start, request.period.end).read(best, columns)


def _stored_history(
    request: _Request,
    question: Question,
    candidate: Candidate,
    choice: Remark,
    maturities: Maturities | None,
) -> SurfaceHistory:
    """The history of a stored vol grid or of stored VS curves."""
    rows = request.read(candidate)
    is_grid = candidate.table == "vol_grids"
    built = grid_histories(rows, request.settings.wings) if is_grid else curve_histories(rows)
    observed = rows.groupby("date")["spot"].median()
    spot = choose_spot(observed.index, observed, request.closes)
    history = SurfaceHistory(
        symbol=request.symbol,
        source=candidate.source,
        kind="vol_grids" if is_grid else "vs_curves",
        calendar=request.store.calendar(request.symbol),
        spot=spot.values,
        unreliable=built.unreliable,
        _in_years=True,
        notes=(*_if_simulated(candidate), choice, *built.notes, spot.note),
        **built.frames,
    )
    for_vs = question is sources.VS_CURVES
    if (answer := history.vs_variance if for_vs else history.atm_vol) is None:
        raise InsufficientDataError(f"{built.notes[-1]} {question.remedy}")
    available = answer.columns[answer.notna().any()]
    if maturities is not None or for_vs:
        history = history.at(available if maturities is None else maturities)
        answer = history.vs_variance if for_vs else history.atm_vol
        if answer is None or answer.isna().all(axis=None):
            raise InsufficientDataError(
                f"It has {listing(available)}, and nothing is extrapolated. "
                f"Choose {setting('maturities')} in that range."
            )
    return _with_warnings(history, built, for_vs, request.settings)


def _with_warnings(
    history: SurfaceHistory, built: Histories, for_vs: bool, settings: SurfaceSettings
) -> SurfaceHistory:
    """The history with its warnings. Those on VS rates are notes if smiles were asked for."""
    vs_warnings = list(built.vs_warnings)
    if history.vs_variance is not None and built.sloped_vs_variance is not None:
        vs_warnings += shortfall_warnings(history.vs_variance, built.sloped_vs_variance)
    if for_vs:
        notes, warnings = history.notes, vs_warnings
    else:
        notes = (*history.notes, *(note(r.code, r, **r.values) for r in vs_warnings))
        warnings = list(built.warnings) if history.unreliable else []
    unused = [
        setting(name)
        for name, value in vars(settings).items()
        if value != getattr(SurfaceSettings, name)
        and (name, history.kind) != ("wings", "vol_grids")
    ]
    if unused:
        text = (
            f"The source {history.source!r} holds {KIND_NAMES[history.kind]}, so what acts on "
            f"option quotes alone changes nothing: {', '.join(unused)}."
        )
        warnings.append(warning("settings-unused", text))
    return dataclasses.replace(history, notes=notes, warnings=tuple(map(caution, warnings)))
