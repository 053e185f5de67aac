"""Answers kept for costly functions of tables, which ``functools.cache`` cannot hash."""

import functools
import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

from hindvol._core.remarks import Spelling, current_spelling

_P = ParamSpec("_P")
_T = TypeVar("_T")
_ANSWERS_KEPT = 4


@dataclass(frozen=True)
class _Call:
    digest: bytes
    spelling: Spelling = field(hash=False)
    """In which the answer's remarks name settings."""
    pending: list[Callable[[], Any]] = field(compare=False)
    """Emptied when the call is made, so that its arguments are not kept."""


def remembered(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Give a copy of a recent answer if the arguments have the same values.

    The function must depend on its arguments alone and issue no warning. They and its answer must
    pickle.
    """

    @functools.lru_cache(maxsize=_ANSWERS_KEPT)
    def answer(call: _Call) -> bytes:
        return pickle.dumps(call.pending.pop()())

    @functools.wraps(function)
    def recall(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        digest = hashlib.sha256(pickle.dumps((args, kwargs))).digest()
        call = _Call(digest, current_spelling(), [functools.partial(function, *args, **kwargs)])
        return pickle.loads(answer(call))

    return recall
