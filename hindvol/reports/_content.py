"""What a report is made of, before it has a format."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import pandas as pd

from hindvol._core.conventions import tenor_label
from hindvol._core.errors import InsufficientDataError
from hindvol._core.remarks import Remark, with_code
from hindvol._core.result import Result
from hindvol.reports._wording import Unit, format_estimate, format_value
from hindvol.surface import SurfaceHistory
from hindvol.surface.history import KIND_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGHER, LOWER, SAME = "higher", "lower", "not distinguishable"
NOISE_CORRECTED = "noise-corrected"
NO_INTERVAL, NO_IMPLIED, REFERENCE = "too little data", "no implied value", "reference"
_FALSE_VERDICTS = 0.05


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A row of a report's summary. Values are decimals, whatever unit they are shown in.

    Parameters
    ----------
    quantity : str
        What was measured.
    maturity : float, optional
        In years.
    unit : {"number", "percent", "points"}, default "number"
        How the page shows the values. Points are vol points.
    realized, lower, upper : float
        The realized value and the ends of its 95% interval.
    implied : float, optional
        The value that it is set against.
    implied_by : str, optional
        Where that value comes from.
    difference_lower, difference_upper : float, optional
        The 95% interval of realized less implied, which decides the verdict.
    caveat : str, optional
        A few words to stand beside the verdict.
    period : str, optional
        The years that the sample spans. By default those of ``ReportPart.data_used``.
    p_value : float, optional
        Of no difference, allowing for the case's other rows. The report fills it in. Above 0.05
        the verdict is "not distinguishable".
    reference : bool, default False
        True if no price of this market stands behind the implied value, which is then not judged.
    has_ratio : bool, default True
        False where realized over implied would mislead, which keeps the row off the first screen.
    """

    quantity: str
    maturity: float = math.nan
    unit: Unit = "number"
    realized: float
    lower: float
    upper: float
    implied: float = math.nan
    implied_by: str = ""
    difference_lower: float = math.nan
    difference_upper: float = math.nan
    caveat: str = ""
    period: str = ""
    p_value: float = math.nan
    reference: bool = False
    has_ratio: bool = True

    @property
    def verdict(self) -> str:
        """Where the realized value stands against the implied one, in words.

        One of ``"higher"``, ``"lower"``, ``"not distinguishable"``, ``"too little data"``,
        ``"no implied value"`` and ``"reference"``.
        """
        if math.isnan(self.implied):
            return NO_IMPLIED
        if self.reference:
            return REFERENCE
        if math.isnan(self.difference_lower) or math.isnan(self.difference_upper):
            return NO_INTERVAL
        if self.p_value > _FALSE_VERDICTS:
            return SAME
        if self.difference_lower > 0:
            return HIGHER
        return LOWER if self.difference_upper < 0 else SAME

    @property
    def name(self) -> str:
        """The quantity, with its maturity if it has one."""
        at = "" if math.isnan(self.maturity) else f", {tenor_label(self.maturity)}"
        return self.quantity + at

    def describe(self, against: str = "") -> str:
        """The realized value and its interval, as a clause of a finding.

        Parameters
        ----------
        against : str, optional
            A name for the implied value, like ``"the mean strike"``. With one, the clause goes on
            to the verdict, the implied value and the caveat.

        Returns
        -------
        str
            Like ``"1.30 (1.20 to 1.40), lower than the model's value of 1.60"``.
        """
        if not against or self.verdict == NO_IMPLIED:
            return format_estimate(self.realized, self.lower, self.upper, self.unit)
        caveat = f" ({self.caveat})" if self.caveat else ""
        return f"{self._clause} {against} of {format_value(self.implied, self.unit)}{caveat}"

    @property
    def _clause(self) -> str:
        relations = {HIGHER: "higher than", LOWER: "lower than", SAME: "not distinguishable from"}
        relations[REFERENCE] = "beside"
        relation = relations.get(self.verdict, "on too little data to judge against")
        if self.verdict == SAME and (self.difference_lower > 0 or self.difference_upper < 0):
            relation = "not distinguishable, among so many rows, from"
        return f"{self.describe()}, {relation}"


@dataclass(frozen=True)
class ReportTable:
    """A table of a report.

    Parameters
    ----------
    name : str
        Of its exported files, and its key in ``Report.tables()``.
    title : str
        Its heading on the page.
    frame : pandas.DataFrame
        The values, with vols as decimals and maturities in years.
    percent : sequence of str, optional
        The columns that the page shows in percent, with their intervals.
    place : {"folded", "page", "files"}, default "folded"
        Behind a further click in its section, open in its section, or only in an export.
    warnings : sequence of str, optional
        Those that are about this table alone.
    hidden : sequence of str, optional
        Columns that only an export has.
    """

    name: str
    title: str
    frame: pd.DataFrame
    percent: Sequence[str] = ()
    place: Literal["page", "folded", "files"] = "folded"
    warnings: Sequence[str] = ()
    hidden: Sequence[str] = ()


@dataclass(frozen=True)
class ReportChart:
    """A chart of a report.

    Parameters
    ----------
    name : str
        Of its exported file.
    caption : str
        The sentence under it.
    content : callable or bytes
        A function with no arguments that returns a Matplotlib figure, or a PNG image.
    """

    name: str
    caption: str
    content: Callable[[], "Figure"] | bytes


@dataclass(frozen=True)
class DataUsed:
    """The source and the days of the data behind a part of a report.

    Parameters
    ----------
    source : str
        As the page names it.
    dates : pandas.Index
        The days that have data.
    history : pandas.DataFrame, optional
        Values by date and maturity, where the maturities do not all cover the same days.
    """

    source: str
    dates: pd.Index
    history: pd.DataFrame | None = None

    @classmethod
    def of(cls, history: SurfaceHistory) -> "DataUsed":
        """The source and days of a history.

        Parameters
        ----------
        history : SurfaceHistory
            Smiles or VS curves.

        Returns
        -------
        DataUsed
            With the days on which any maturity has a value.
        """
        frame = history.vs_variance if history.atm_vol is None else history.atm_vol
        known = pd.DataFrame(frame).dropna(how="all")
        known = known.set_axis(pd.DatetimeIndex(known.index))
        return cls(f"{history.source} ({KIND_NAMES[history.kind]})", known.index, known)

    def years(self, maturity: float = math.nan) -> str:
        """The calendar years that the data spans.

        Parameters
        ----------
        maturity : float, optional
            In years. Counts only the days that have this maturity.

        Returns
        -------
        str
            Like ``"2003–2012"``.
        """
        dates = self.dates
        if self.history is not None and maturity in self.history:
            dates = self.history[maturity].dropna().index
        return "–".join(dict.fromkeys(str(day.year) for day in (dates.min(), dates.max())))

    def __str__(self) -> str:
        first, last = self.dates.min(), self.dates.max()
        span = f"{len(self.dates):,} days from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        return f"Source: {self.source}, {span}."


@dataclass(kw_only=True)
class ReportPart:
    """What one section of a report says about one case.

    Parameters
    ----------
    data_used : DataUsed, optional
        The data behind it.
    findings : list of str, optional
        Sentences that state the section's results.
    answer : str, optional
        One plain sentence to lead the section's question. By default the first finding.
    comparisons : list of Comparison, optional
        Rows for the report's summary.
    charts : list of ReportChart, optional
        In the order of the page. The first may lead the section's question.
    tables : list of ReportTable, optional
        In the order of the page.
    notes : list of str, optional
        How the numbers were measured.
    warnings : list of str, optional
        Why a number may not be trusted.
    missing : list of str, optional
        What could not be done, and which data would enable it.
    curve : pandas.DataFrame, optional
        The columns ``estimate``, ``lower`` and ``upper`` by maturity in years, in the units of
        ``Section.axis``. The curves of several cases are drawn on one chart.
    """

    data_used: DataUsed | None = None
    findings: list[str] = field(default_factory=list)
    answer: str = ""
    comparisons: list[Comparison] = field(default_factory=list)
    charts: list[ReportChart] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    curve: pd.DataFrame | None = None

    def cite(self, *results: Result) -> None:
        """Take over the notes and warnings of results, each sentence once.

        Parameters
        ----------
        *results : Result
            Estimates, histories or any other results.
        """
        self.notes = _unique([*self.notes, *(n for result in results for n in _notes(result))])
        self.warnings = _unique([*self.warnings, *(w for r in results for w in r.warnings)])

    def add_result(
        self, name: str, result: Result, *, chart: str = "", shown: Sequence[str] = ()
    ) -> None:
        """Add a result's tables, notes and warnings, and optionally its chart.

        Parameters
        ----------
        name : str
            Of its exported files.
        result : Result
            Any result.
        chart : str, optional
            A caption. With one, the result's ``plot()`` goes on the page.
        shown : sequence of str, optional
            The keys of ``result.tables()`` that stand open in the section. The others are folded.
        """
        new = [warning for warning in result.warnings if warning not in self.warnings]
        if self.charts or self.tables:
            new = [_prefixed(warning, result.title) for warning in new]
        if chart or shown:
            self.warnings += new
            new = []
        self.notes = _unique([*self.notes, *_notes(result)])
        for key, frame in result.tables().items():
            table = ReportTable(name, result.title, frame, warnings=new)
            if key != "summary":
                title = f"{result.title}: {key.replace('_', ' ')}"
                table = ReportTable(f"{name}-{key}", title, frame)
            self.tables.append(replace(table, place="page") if key in shown else table)
        if chart:
            self.charts.append(ReportChart(name, chart, result.plot))  # type: ignore[attr-defined]

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """Carry on after a block that raises ``InsufficientDataError``, and say what is missing.

        Parameters
        ----------
        what : str
            What the block makes, to follow "No", as in ``"rolling fits"``.

        Yields
        ------
        None
            For use in a ``with`` statement.
        """
        try:
            yield
        except InsufficientDataError as error:
            self.missing.append(f"No {what}. {error}")


def _unique(sentences: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(sentences))


def _notes(result: Result) -> list[str]:
    """A correction says which result it is of, since a part has several."""
    corrections = with_code(result.notes, NOISE_CORRECTED)
    return [_prefixed(n, result.title) if n in corrections else n for n in result.notes]


def _prefixed(remark: str, title: str) -> str:
    text = f"{title}. {remark}"
    return remark.reworded(text) if isinstance(remark, Remark) else text
