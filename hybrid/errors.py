"""The errors that hybrid raises. Each carries the exit code of the command."""

from typing import Any


class HybridError(Exception):
    """The base of all errors. `partial` is the result for the orders that were finished, if any."""

    exit_code = 1
    partial: Any = None


class InputError(HybridError, ValueError):
    """A request or a file cannot be used as it is. Nothing was changed."""

    exit_code = 2


class DoesNotFit(HybridError):
    """The run needs more memory or disk than it was allowed."""

    exit_code = 3


class StorageError(HybridError):
    """A disk is full or failing, or stored data is damaged."""

    exit_code = 4


class IntegrityError(HybridError):
    """A check on the counts failed, so they are withheld."""

    exit_code = 5


class Stopped(HybridError):
    """A signal or the time limit stopped the run."""

    exit_code = 6
