"""A report's parts, built and drawn in several processes.

Backtests and charts are plain Python, so threads would not speed them up.
"""

import gc
import multiprocessing
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from hindvol._core.errors import HindvolError, HindvolWarning, InsufficientDataError
from hindvol._core.parallel import serially
from hindvol._core.processes import seldom_collecting
from hindvol._core.remarks import Spelling, current_spelling, spelled_with
from hindvol.data.venues import venue_of, with_venues
from hindvol.reports._body import chart_png
from hindvol.reports._content import ReportPart
from hindvol.reports._inputs import StoredInputs
from hindvol.reports.sections import Section, build_part
from hindvol.surface.sources import SMILES, VS_CURVES, Period, Question, ranked_sources

# Slow sections start first, so that no process is left with one at the end. This process needs
# statsmodels in any case, so it also takes the section that loads it.
_FIRST_ELSEWHERE = ("vega-hedge", "vix-vs", "quality")
_FIRST_HERE = ("calibration", "level", "factors", "vix", "tails")
# Fewer are fitted in a second or two, and threads would add half to the processor time.
_MIN_QUOTES_FOR_THREADS = 2_000_000
_cases: list[StoredInputs] = []
"""In a worker: kept between its tasks, so that it loads each history once."""


def parts_in_processes(
    cases: Sequence[StoredInputs], sections: Sequence[Section], processes: int
) -> Iterator[ReportPart]:
    """For each section, the part of each case.

    This process is one of those that work. It takes the parts from one end of a queue, and the
    others from the other, so that neighbours, which use the same histories, share a process.
    """
    tasks = [(section, number) for section in sections for number in range(len(cases))]
    if forks := _can_fork():
        _fill_cache_in_two(cases)  # first, so that the workers have it in memory too
    context = multiprocessing.get_context("fork" if forks else "spawn")
    start = with_venues(_start)
    pool = ProcessPoolExecutor(processes - 1, context, initializer=start, initargs=(cases,))
    # Threads hand over one task at a time, so that any other can still be taken back.
    relay, spelling = ThreadPoolExecutor(processes - 1), current_spelling()

    def elsewhere(task: tuple[Section, int]) -> tuple[ReportPart, set[str]]:
        return pool.submit(_part, *task, spelling).result()

    try:
        with _starting_processes():
            for _ in range(processes - 1):
                pool.submit(int)  # starts a worker
        if not forks:
            _fill_cache(cases, "chains", "vix_smiles")  # while the workers import
        futures = {i: relay.submit(elsewhere, tasks[i]) for i in _queue(tasks)}
        yield from _shared(cases, tasks, futures)
    finally:
        relay.shutdown(wait=False, cancel_futures=True)
        pool.shutdown(cancel_futures=True)


def _queue(tasks: Sequence[tuple[Section, int]]) -> list[int]:
    """The tasks' numbers, in the order in which workers take them."""
    names = [section.name for section, _ in tasks]
    first = [i for i, name in enumerate(names) if name in _FIRST_ELSEWHERE]
    last = [i for i, name in enumerate(names) if name in _FIRST_HERE]
    others = [i for i, name in enumerate(names) if name not in _FIRST_ELSEWHERE + _FIRST_HERE]
    return [*first, *reversed(others), *last]


def _can_fork() -> bool:
    """Whether Linux lists no other thread, whose locks a copy of this process could wait on.

    That holds for the command line. Arrow's allocator has a thread, but guards against a fork.
    """
    try:
        threads = [file.read_bytes() for file in Path("/proc/self/task").glob("*/comm")]
    except OSError:
        return False
    return sum(not name.startswith(b"jemalloc") for name in threads) == 1


def _fill_cache(cases: Sequence[StoredInputs], *names: str) -> None:
    """Or several processes would fit the same days."""
    for inputs in cases:
        for name in names:
            with suppress(InsufficientDataError):
                getattr(inputs.with_store(inputs.store), name)


def _fill_cache_in_two(cases: Sequence[StoredInputs]) -> None:
    """A fork fits the index's chains meanwhile, as threads gain nothing on the VIX's thin ones."""
    quotes = sum(
        case.catalog.loc[case.catalog["table"] == "quotes", "rows"].sum() for case in cases
    )

    def fit_chains() -> None:
        _start(cases)
        # A section that needs the chains meets any error first-hand.
        with suppress(Exception), serially() if quotes < _MIN_QUOTES_FOR_THREADS else nullcontext():
            _fill_cache(cases, "chains")

    for case in cases:  # or both would work out the same holidays
        with suppress(HindvolError):
            venue_of(case.case.symbol).close_minutes([])
    fitter = multiprocessing.get_context("fork").Process(target=fit_chains, daemon=True)
    try:
        with _starting_processes():
            fitter.start()
        with serially():
            _fill_cache(cases, "vix_smiles")
        # Every process would rank and decode the same files.
        for name, question in (("vs_curves", VS_CURVES), ("smiles", SMILES)):
            with suppress(HindvolError):
                _fill_cache([case for case in cases if not _needs_chains(case, question)], name)
        fitter.join()
    finally:
        if fitter.is_alive():
            fitter.kill()


def _needs_chains(inputs: StoredInputs, question: Question) -> bool:
    """Whether chains may give the answer, so that it had better wait for their fit."""
    best = ranked_sources(inputs.store, inputs.case.symbol, question, None, Period(None, None))[0]
    return best.table == "quotes" or bool(inputs.case.sources)


def _shared(
    cases: Sequence[StoredInputs], tasks: Sequence[tuple[Section, int]], futures: dict[int, Future]
) -> Iterator[ReportPart]:
    own: dict[int, ReportPart] = {}
    from_the_end = reversed(futures)
    for i, (_, number) in enumerate(tasks):
        # Until the next part is ready, get on with others.
        while not futures[i].done() and (other := next(from_the_end, None)) is not None:
            if futures[other].cancel():
                own[other] = _drawn(tasks[other][0], cases[tasks[other][1]])
        if i in own:
            yield own.pop(i)
        else:
            part, sources = futures[i].result()
            cases[number].used_sources |= sources
            yield part


@contextmanager
def _starting_processes() -> Iterator[None]:
    with _interrupts_held(), warnings.catch_warnings():
        # From 3.12 Python counts the allocator's thread against a fork.
        warnings.filterwarnings("ignore", ".* is multi-threaded", DeprecationWarning)
        yield


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C, which would leave a worker half started, and block it in new processes."""
    answer = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(answer) and hasattr(signal, "pthread_sigmask")):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, answer)
        if caught:
            answer(*caught[0])


def _start(cases: Sequence[StoredInputs]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    warnings.simplefilter("ignore", HindvolWarning)
    _cases[:] = cases
    gc.freeze()  # looking for cycles among the modules is in vain, and copies a fork's memory


def _part(section: Section, number: int, spelling: Spelling) -> tuple[ReportPart, set[str]]:
    inputs = _cases[number]
    with spelled_with(spelling), seldom_collecting():
        return _drawn(section, inputs), inputs.used_sources


def _drawn(section: Section, inputs: StoredInputs) -> ReportPart:
    with serially():
        part = build_part(section, inputs)
    part.charts = [replace(c, content=chart_png(c, inputs.is_simulated)) for c in part.charts]
    return part
