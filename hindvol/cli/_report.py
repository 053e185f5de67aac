"""The report and demo commands."""

import atexit
import dataclasses
import gc
from pathlib import Path
from typing import Any

import click

import hindvol
from hindvol._core.parallel import local_cores
from hindvol.cli import _options as options
from hindvol.cli._output import Output, is_verbose, json_flag, output, print_json, tell, warn
from hindvol.cli._progress import progress_bar


def _periods(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[dict[str, str]]:
    periods = []
    for text in texts:
        start, colon, end = text.partition(":")
        if not colon:
            raise click.BadParameter(f"write FROM:TO, like 2010-01-01:2019-12-31, not {text!r}.")
        periods.append({name: day for name, day in (("start", start), ("end", end)) if day})
    return periods


@click.command()
@click.argument("symbols", nargs=-1)
@click.option(
    "-o",
    "--output",
    "page",
    type=click.Path(dir_okay=False, path_type=Path),
    default="report.html",
    show_default=True,
    help="The page to write.",
)
@options.store
@options.period
@click.option(
    "--period",
    "periods",
    multiple=True,
    metavar="FROM:TO",
    callback=_periods,
    help="Repeat it to set periods side by side. Either end may be left out.",
)
@click.option("--source", "sources", multiple=True, metavar="NAME", help="A source to prefer.")
@click.option(
    "--study",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Settings from a TOML file, or from an earlier report. Options override them.",
)
@click.option("--title")
@options.listed("--sections", "Only these, like variance,skew,quality.")
@options.maturities
@options.sampling
@options.noise
@click.option("--model", metavar="NAME", help="The model to calibrate.  [default: two-factor]")
@options.pairs(
    "--pricing-model", convert=float, help="A parameter of the implied two-factor model."
)
@options.surface_settings
@options.costs
@options.seed
@options.scheduler
@output
def report(
    symbols: tuple[str, ...],
    page: Path,
    store: Any,
    periods: list[dict[str, str]],
    study: Path | None,
    scheduler: str | None,
    output: Output,
    **settings: Any,
) -> None:
    """Write one HTML page on all that the stored data supports.

    Several SYMBOLS are set side by side.

    \b
    Examples:
      hindvol report SPX -o spx.html
      hindvol report SPX --period :2007-12-31 --period 2008-01-01: --export tables
      hindvol report --study spx.html -o again.html
    """
    result = hindvol.reports.build_report(
        store,
        _study(symbols, periods, study, settings),
        processes=local_cores(),
        scheduler=scheduler,
        progress=progress_bar("Reporting"),
    )
    result.save(page)
    if output.export:
        files = hindvol.reports.export(result, output.export)
        tell(f"Wrote {len(files)} files to {output.export}.")
    _show(result, page, output.as_json)


def _study(
    symbols: tuple[str, ...],
    periods: list[dict[str, str]],
    file: Path | None,
    settings: dict[str, Any],
) -> "hindvol.reports.Study":
    reports = hindvol.reports
    settings = {name: value for name, value in settings.items() if value not in (None, (), {})}
    of_cases = {
        n: settings.pop(n) for n in ("start", "end", "sources", "pricing_model") if n in settings
    }
    if periods and {"start", "end"} & set(of_cases):
        raise click.UsageError("Give either --period, or --from and --to.")
    if not symbols and not file:
        raise click.UsageError("Name a symbol, as in `hindvol report SPX`, or give --study.")
    base = reports.Study.load(file) if file else reports.Study([reports.Case(symbols[0])])
    cases = [reports.Case(symbol) for symbol in symbols] or base.cases
    changes = [of_cases | period for period in periods or [{}]]
    cases = [_changed(case, change) for case in cases for change in changes]
    for table in ("surface", "costs"):
        settings[table] = {**getattr(base, table), **settings.get(table, {})}
    return dataclasses.replace(base, cases=cases, **settings)


def _changed(case: "hindvol.reports.Case", changes: dict[str, Any]) -> "hindvol.reports.Case":
    pricing_model = {**case.pricing_model, **changes.get("pricing_model", {})}
    # A fingerprint is of one period's data.
    fingerprint = "" if {"start", "end"} & set(changes) else case.fingerprint
    changes = changes | {"pricing_model": pricing_model, "fingerprint": fingerprint}
    return dataclasses.replace(case, **changes)


def _show(result: "hindvol.reports.Report", page: Path, as_json: bool) -> None:
    from hindvol.reports.render.text import report_text

    atexit.register(gc.freeze)  # or Python would search all its objects for cycles as it ends
    if as_json:
        print_json(result)
    else:
        click.echo(f"{report_text(result, verbose=is_verbose())}\n")
    warn([*result.warnings, *result.section_warnings])
    tell(f"Wrote {page}.")


@click.command()
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="hindvol-demo",
    show_default=True,
    metavar="DIR",
    help="For the report, its files and its store.",
)
@json_flag
def demo(folder: Path, as_json: bool) -> None:
    """Make a report with no download and no file of yours.

    It uses the real S&P 500 and VIX history that ships with the arch package, and a simulated
    market for whatever needs options.

    \b
    Example:
      hindvol demo -o demo
    """
    result = hindvol.reports.demo(
        folder, processes=local_cores(), progress=progress_bar("Reporting")
    )
    _show(result, folder / "report.html", as_json)
