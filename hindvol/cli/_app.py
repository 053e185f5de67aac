"""The ``hindvol`` command, and the one place where a failure becomes a message."""

import gc
import io
import os
import sys
import warnings
from typing import Any

import click

from hindvol._core.errors import HindvolError, HindvolWarning
from hindvol._core.version import __version__
from hindvol.cli import (
    _backtest,
    _calibrate,
    _data,
    _estimate,
    _report,
    _simulate,
    _surface,
    _today,
)
from hindvol.cli._options import OrderedGroup


class _Hindvol(OrderedGroup):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                # Results keep their warnings, and are printed with them.
                warnings.simplefilter("ignore", HindvolWarning)
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("HINDVOL_DEBUG"):
                raise
            raise click.ClickException(_message(error)) from error


def _message(error: Exception) -> str:
    if isinstance(error, HindvolError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Try a shorter period with --from and --to."
    return (
        f"Unexpected {type(error).__name__}: {error}. "
        "Set HINDVOL_DEBUG=1 to see where, and please report it."
    )


@click.group(cls=_Hindvol, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hindvol")
def app() -> None:
    """Realized against implied volatility dynamics, with error bars and backtests.

    \b
    Example:
      hindvol ingest closes.csv surface.csv --symbol SPX
      hindvol report SPX -o spx.html
    """


for _command in (
    _report.demo,
    _data.ingest,
    _data.fetch,
    _data.ls,
    _data.log,
    _data.undo,
    _data.rm,
    _data.check,
    _data.exclude,
    _data.calendar,
    _surface.surface,
    _estimate.estimate,
    _calibrate.calibrate,
    _calibrate.rank,
    _surface.implied,
    _backtest.backtest,
    _report.report,
    _today.today,
    _simulate.simulate,
):
    app.add_command(_command)


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A legacy console has no Greek letters, which is no reason to fail.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # At Python's default, a tenth of a backtest goes on looking for cycles among its records.
    gc.set_threshold(1_000_000)
    # Once a block this large has been freed, the C library keeps the memory of smaller arrays for
    # the next. Until then it returns each to the system, which must clear it again.
    bytes(30_000_000)
    app(prog_name="hindvol")
