"""The command line: parse, call the library, print.

The library is reached through ``hindvol``'s lazy names, so that ``--help`` loads none of it.
"""

from hindvol.cli._app import main

__all__ = ["main"]
