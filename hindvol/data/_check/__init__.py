"""Finding what would poison a statistic. docs/quality.md gives each rule."""

from hindvol.data._check._result import Check
from hindvol.data._check._run import check

__all__ = ["Check", "check"]
