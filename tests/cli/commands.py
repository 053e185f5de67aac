"""Running and listing the commands."""

import shlex

import click
from click.testing import CliRunner

from hindvol.cli._app import app


def invoke(line, *more):
    return CliRunner().invoke(app, [*shlex.split(line), *map(str, more)], prog_name="hindvol")


def every_command(command=app, path=()):
    yield " ".join(path), command
    if isinstance(command, click.Group):
        for name, child in command.commands.items():
            yield from every_command(child, (*path, name))


def parse(line):
    """Raise if a line that starts with hindvol names a command or an option that does not exist."""
    command, words = app, shlex.split(line, comments=True)[1:]
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    if not {"--help", "--version"} & set(words):
        command.make_context("hindvol", words)
