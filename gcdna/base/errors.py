"""The library's exceptions. Each message names the cause and the way out, and `cause` names it for programs."""

from .outcome import CauseName, Report


class GcdnaError(Exception):
    """The base class of every error that gcdna raises on purpose. `cause` is one of a fixed list of names."""

    cause: CauseName = "other"

    def __init__(self, *args: object, cause: CauseName | None = None) -> None:
        super().__init__(*args)
        if cause is not None:
            self.cause = cause


class ParameterError(GcdnaError, ValueError):
    """The options are impossible, or contradict each other."""

    cause: CauseName = "bad_options"


class InputError(GcdnaError):
    """The input cannot be read, or is not one gcdna pool of a known format version."""

    cause: CauseName = "bad_input"


class RecoveryError(GcdnaError):
    """The reads come from a gcdna pool, but do not suffice to recover its file.

    The reads gave `found` of the `needed` oligos. Both are None if not even the pool's size could be read.
    """

    cause: CauseName = "undetermined"
    found: int | None = None
    needed: int | None = None
    report: Report | None = None
