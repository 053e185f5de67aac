"""The examples in the docs run, and their commands and links exist."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.commands import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PRELUDE = """
import pathlib as _pathlib, shlex as _shlex, subprocess as _subprocess, sys as _sys
def _run(line):
    _subprocess.run([_sys.executable, "-m", *_shlex.split(line, comments=True)], check=True)
"""


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(text):
    return re.findall(r"^hindvol .*", text.replace("\\\n", " "), re.MULTILINE)


def script(page):
    """Python blocks run, so do the commands of sh blocks, and a block with a title is a file."""
    steps = []
    for language, attributes, text in blocks(page):
        if named := re.search(r'title="(.+)"', attributes):
            steps.append(f"_pathlib.Path({named[1]!r}).write_text({text!r}, encoding='utf-8')")
        elif language == "python":
            steps.append(text)
        elif language == "sh":
            steps += [f"_run({line!r})" for line in commands(text)]
    return "\n".join(steps)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@named([page for page in PAGES if script(page)])
def test_the_examples_run(page, tmp_path):
    # In a process of its own, since an example may register a model.
    (tmp_path / "page.py").write_text(PRELUDE + script(page), encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "page.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr


@named([page for page in PAGES if any(commands(text) for *_, text in blocks(page))])
def test_the_commands_exist(page):
    for *_, text in blocks(page):
        for line in commands(text):
            parse(line)


@named(PAGES)
def test_links_and_named_tests_exist(page):
    text = page.read_text(encoding="utf-8")
    for path, _, anchor in (m.partition("#") for m in re.findall(r"]\((?!http)(.+?)\)", text)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for path, name in re.findall(r"((?:tests|benchmarks)/[\w/]+\.py)(?:::(\w+))?", text):
        assert f"def {name}" in (ROOT / path).read_text(encoding="utf-8"), name
