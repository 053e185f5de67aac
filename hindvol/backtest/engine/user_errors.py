"""Failures in a user's own strategy, told with its file and line."""

import contextlib
import traceback
from collections.abc import Callable, Iterator

from hindvol._core.errors import HindvolError, InputError


@contextlib.contextmanager
def naming_the_line(code: type | str, when: Callable[[], str] = str) -> Iterator[None]:
    """Put the place before an error that passed through a user's class, or module of that name.

    Any other error is left as it is, so that a fault of hindvol's is not blamed on the user.
    """
    try:
        yield
    except Exception as error:
        modules = {code} if isinstance(code, str) else _own_modules(code)
        places = [
            f"{frame.f_code.co_filename}, line {line}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") in modules
            and frame.f_code.co_filename != "<string>"  # the methods that dataclasses generate
        ]
        if not places or isinstance(error, MemoryError):
            raise
        place = places[-1] + when()
        if isinstance(error, HindvolError):
            raise type(error)(f"{place}: {error}") from error
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def _own_modules(kind: type) -> set[str]:
    names = {base.__module__ for base in kind.__mro__} - {"abc"}
    return {name for name in names if not name.startswith("hindvol.")}
