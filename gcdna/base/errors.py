"""The library's exceptions. Each message names the cause and the way out."""


class GcdnaError(Exception):
    """The base class of every error that gcdna raises on purpose."""


class ParameterError(GcdnaError, ValueError):
    """The options are impossible, or contradict each other."""


class InputError(GcdnaError):
    """The input cannot be read, or is not one gcdna pool of a known format version."""


class RecoveryError(GcdnaError):
    """The reads come from a gcdna pool, but do not suffice to recover its file."""
