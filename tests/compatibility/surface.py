"""What the hindvol that is imported offers to programs, and what it requires of them.

To pin a release, run this file with that release installed: python surface.py releases/NAME.json
"""

import contextlib
import dataclasses
import inspect
import json
import re
import shlex
import sys
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner

import hindvol
from hindvol.cli._app import app

SETUP = "simulate --years 3 --seed 1 --tables prices,vs_curves,vol_grids,vix_futures"
JSON_COMMANDS = (
    SETUP,
    f"{SETUP} --symbol TWO --seed 2",
    "simulate --years 0.4 --symbol CH --strikes 8",
    "ingest closes.csv --symbol MINE",
    "ls",
    "check MINE",
    "exclude MINE 2024-01-04 --reason print",
    "surface SIM",
    "surface CH --source quotes",
    "surface CH --expiries",
    "implied SIM",
    "estimate variance SIM --rolling 6m",
    "estimate vs-variance SIM --ewm 6m",
    "estimate vol-of-vol SIM",
    "estimate vol-of-vol-decay SIM",
    "estimate vs-correlation SIM",
    "estimate ssr SIM",
    "estimate skew SIM",
    "estimate skew-decay SIM",
    "estimate covariance SIM",
    "estimate tails SIM",
    "estimate pca SIM",
    "estimate factors CH",
    "estimate vix-correlation SIM --count 4",
    "estimate vix-futures CH",
    "estimate cross-index SIM TWO",
    "estimate vs-hedge SIM --maturity 6m --hedges 3m",
    "calibrate two-factor SIM --skew",
    "calibrate heston SIM --rolling 1y --step 1y",
    "rank SIM --models heston,power-law",
    "backtest short-skew CH",
    "backtest short-skew CH --sweep holding_days=1,5",
    "backtest vix-vs CH --set threshold=0",
    "backtest vega-hedge CH --set maturity=2m",
    "report SIM -o page.html",
)
# A run with no trade has no ledger to show, in any release. The simulated market is fair, so only
# the first release's defaults make VIX against VS trade on it: Set II's convexity, and no lag.
ADDED_OPTIONS = {
    "backtest vix-vs CH --set threshold=0": "--lag 0",
    "report SIM -o page.html": "--pricing-model vol_of_vol=1.74 --lag 0",
}


def entry(offers=(), requires=()):
    return {"offers": sorted(set(offers)), "requires": sorted(set(requires))}


def library(module=hindvol):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from library(value)
        elif inspect.isclass(value):
            yield from class_entries(path, value)
        else:
            yield path, arguments(value) if inspect.isroutine(value) else entry()


def class_entries(path, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("hindvol")]
    face = sys.modules[path.rpartition(".")[0]]
    bases = [b.__name__ for b in kind.__mro__ if b.__name__ in [*face.__all__, "ValueError"]]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    if not dataclasses.is_dataclass(kind) and inspect.isfunction(kind.__init__):
        names.update(re.findall(r"self\.(\w+)(?::.*)? =", inspect.getsource(kind.__init__)))
    names = {name for name in names if not name.startswith("_")}
    methods = {name for name in names if inspect.isroutine(getattr(kind, name, None))}
    methods = {name for name in methods if callable(getattr(kind, name))}
    offers = [*(f".{name}" for name in names - methods), *(f"is {base}" for base in bases)]
    # A new abstract method would break a user's subclass.
    yield path, entry(offers, getattr(kind, "__abstractmethods__", ()))
    for name in methods:
        yield f"{path}.{name}()", arguments(getattr(kind, name))
    if not issubclass(kind, BaseException):
        made = arguments(kind)
        # With a private argument that has no default, only hindvol could make one.
        if not any(name.startswith("_") for name in made["requires"]):
            yield f"{path}()", made


def arguments(function):
    """Offers ``name=`` for a keyword, and ``0:name`` for a position."""
    offers, requires = [], []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            offers.append("*" if p.kind is p.VAR_POSITIONAL else "**")
            continue
        if p.default is p.empty:
            requires.append(p.name)
        if p.kind is not p.KEYWORD_ONLY and not p.name.startswith("_"):
            offers.append(f"{position}:{p.name}")
        if p.kind is not p.POSITIONAL_ONLY and not p.name.startswith("_"):
            offers.append(f"{p.name}=")
    return entry(offers, requires)


def commands(command=app, path="hindvol"):
    """Offers ``--flag``, ``--option=``, ``--option=choice``, and ``0:name`` for an argument."""
    offers, requires = [], []
    positional = [p for p in command.params if isinstance(p, click.Argument)]
    for p in command.params:
        if p in positional:
            words = [f"{positional.index(p)}:{p.name}"]
        else:
            words = [flag + "=" * (not p.is_flag) for flag in p.opts + p.secondary_opts]
        offers += words
        offers += [
            word + str(choice) for word in words for choice in getattr(p.type, "choices", ())
        ]
        offers += [f"{word}..." for word in words if p.multiple or p.nargs == -1]
        requires += words[:1] * p.required
    yield f"$ {path}", entry(offers, requires)
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def json_documents():
    """By command line, on simulated markets."""
    documents = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        days = [f"2024-01-{day:02},{100 + day}" for day in (2, 3, 4, 5, 8, 9, 10, 11, 12, 17)]
        days[2] = "2024-01-04,1040"
        Path("closes.csv").write_text("\n".join(["Date,Close", *days]), encoding="utf-8")
        for line in JSON_COMMANDS:
            words = shlex.split(f"{line} {ADDED_OPTIONS.get(line, '')}")
            done = CliRunner().invoke(app, [*words, "--store", "store", "--json"])
            assert done.exit_code == 0, f"{line}: {done.output}"
            documents[line] = json.loads(done.stdout)
    return documents


def json_keys(documents):
    for line, document in documents.items():
        yield f"$ hindvol {line} --json", entry(key_paths(document))


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}/{key}"
            yield from key_paths(item, f"{path}/{key}")
    elif isinstance(value, list):
        yield f"{path}[]"
        for item in value:
            yield from key_paths(item, f"{path}[]")


def breaks(released, present):
    """What a program written against ``released`` would miss in ``present``."""
    for name, old in released.items():
        if name not in present:
            yield f"{name} is gone"
            continue
        if lost := set(old["offers"]) - set(present[name]["offers"]):
            yield f"{name} has lost {', '.join(sorted(lost))}"
        if added := set(present[name]["requires"]) - set(old["requires"]):
            yield f"{name} now requires {', '.join(sorted(added))}"


if __name__ == "__main__":
    found = sorted(
        [*library(), *commands(), *json_keys(json_documents())], key=lambda item: item[0]
    )
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in found)
    # "x": the pin of a release is written once.
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        file.write(f"{{\n{lines}\n}}\n")
