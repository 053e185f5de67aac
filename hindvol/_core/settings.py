"""Checks on settings that a user typed, with messages that say what would be right."""

import difflib
import inspect
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from hindvol._core.errors import InputError

_T = TypeVar("_T")


def suggestion(name: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest name, with a space before it; or nothing."""
    close = difflib.get_close_matches(str(name), list(names), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def check_choice(what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(
            f"There is no {what} {value!r}.{suggestion(value, choices)} "
            f"Choose from: {', '.join(choices)}."
        )


def from_settings(
    kind: type[_T], settings: Any, where: str, *, spelling: Mapping[str, str] | None = None
) -> _T:
    """A dataclass from a table of settings. ``spelling`` maps field names to the table's."""
    if not isinstance(settings, Mapping):
        raise InputError(f"{where} is a table of settings, not {settings!r}.")
    parameters, hints = inspect.signature(kind).parameters, typing.get_type_hints(kind)
    names = {(spelling or {}).get(name, name): name for name in parameters}
    for key, value in settings.items():
        check_choice(f"setting of {where} called", key, list(names))
        if typing.get_origin(hints[names[key]]) is typing.Literal:
            check_choice(key, value, typing.get_args(hints[names[key]]))
        elif not _fits(value, hints[names[key]]):
            raise InputError(f"In {where}, {key} cannot be {value!r}. Check its type and quotes.")
    for key, name in names.items():
        if key not in settings and parameters[name].default is inspect.Parameter.empty:
            raise InputError(f"{where} needs {key}.")
    return kind(**{names[key]: value for key, value in settings.items()})


def _fits(value: Any, hint: Any) -> bool:
    origin, members = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, member) for member in members)
    if origin is typing.Literal:
        return value in members
    if origin is Sequence:
        items = value if isinstance(value, list | tuple) else [value]
        return isinstance(value, list | tuple | str) and all(_fits(v, members[0]) for v in items)
    if origin in (int, float):
        return isinstance(value, int | origin) and not isinstance(value, bool)
    return origin is Any or isinstance(value, origin)
