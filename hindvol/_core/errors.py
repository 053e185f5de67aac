"""The errors and warnings that hindvol raises on purpose."""

import warnings


class HindvolError(Exception):
    """A failure whose message is meant for the user and says what to do next."""


class InputError(HindvolError, ValueError):
    """A file, argument or setting is wrong or ambiguous."""


class InsufficientDataError(HindvolError, ValueError):
    """The data is too little for the question. The message says what is needed."""


class StoreError(HindvolError):
    """The store cannot be read or changed as asked. Nothing stored has been lost."""


class HindvolWarning(UserWarning):
    """Base class of hindvol's warnings."""


class DataWarning(HindvolWarning):
    """Some input is suspect or was left out."""


class ReliabilityWarning(HindvolWarning):
    """A number was computed, but the data supports it poorly."""


def caution(message: str, category: type[HindvolWarning] = ReliabilityWarning) -> str:
    """Issue a warning and return its text, so that a result can keep it too."""
    warnings.warn(message, category, stacklevel=3)
    return message
