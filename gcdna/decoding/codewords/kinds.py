"""The kinds of inner code that the decoder knows, each as its class of finder."""

from ...base.errors import ParameterError
from ...inner.kinds import InnerCode
from .finder import CodewordFinder
from .gc_plus.finder import ClassicFinder, GcPlusFinder
from .gc_plus.lean import LeanFinder
from .tree import TreeFinder

Kinds = tuple[type[CodewordFinder], ...]
# Discovery asks the kinds in this order, so the one that is cheapest to discover comes first.
KINDS: Kinds = (GcPlusFinder, TreeFinder, LeanFinder)


def kinds_for(decoder: str) -> Kinds:
    """Return the kinds for the name that `--decoder` takes, which chooses how GC+ codewords are searched."""
    if decoder not in ("likelihood", "classic"):
        raise ParameterError("the decoder is 'likelihood' or 'classic'")
    return tuple(ClassicFinder if kind is GcPlusFinder and decoder == "classic" else kind for kind in KINDS)


def finder_for(code: InnerCode, kinds: Kinds = KINDS) -> CodewordFinder:
    return next(kind(code) for kind in kinds if kind.accepts(code))
