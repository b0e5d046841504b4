"""The inner codes by themselves, a word at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from ..base.errors import ParameterError
from ..paper.results import Theory
from .call import Call, Progress
from .channels import Channel, model_of
from .checks import check_types

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from ..inner.choice import Decoder, DecoderChoice
    from ..inner.code import Code
    from ..inner.kinds import InnerCode
    from ..inner.tough.code import ToughCode


class Decoded(NamedTuple):
    """A row of bits for each read, and whether the decoder gave one. A failed row is zeros, and others may be wrong."""

    messages: "NDArray[np.uint8]"
    ok: "NDArray[np.bool_]"


def _check_whole_numbers(code: object, *names: str) -> None:
    for name in names:
        if not isinstance(value := getattr(code, name), Integral):
            raise ParameterError(f"{name} is a whole number")
        object.__setattr__(code, name, int(value))


def _encode(code: "GCPlus | TreeCode", bits: "ArrayLike") -> list[str]:
    from ..inner.words import checked_bits, encode_bits

    return encode_bits(code._inner, checked_bits(bits, code.message_bits))


def _decode(decoder: "Decoder", message_bits: int, reads: Iterable[str], call: Call) -> Decoded:
    from ..inner.words import decode_words, parse_words

    if isinstance(reads, str | bytes) or not isinstance(reads, Iterable):
        raise ParameterError("give a list of reads, even if there is only one")
    texts = list(reads)
    if not all(isinstance(text, str) for text in texts):
        raise ParameterError("each read is a string, as `encode` gives them; one that was lost is an empty string")
    words = parse_words(decoder.code, texts, lambda number: f"reads[{number}]")
    bits, confidence = decode_words(decoder, words, call.executor, call)
    ok = (confidence > 0) & ~bits[:, message_bits:].any(axis=1)
    return Decoded(bits[:, :message_bits] * ok[:, None], ok)


@dataclass(frozen=True)
class GCPlus:
    """The GC+ code (Kas Hanna, arXiv:2402.01244). The defaults are the paper's DNA code, of 128 nt.

    A message of `message_bits` (k) is cut into segments of `segment_bits` (ℓ), and gets `guess_parities` (c1) and
    `check_parities` (c2). `protect` guards the latter: "sld", "sld:LENGTH,DISTANCE", "repetition:T" or "buffer:W".
    The `alphabet` is "dna" or "binary".

    >>> code = GCPlus(message_bits=16, guess_parities=4)
    >>> (word,) = code.encode([[1, 0] * 8])
    >>> code.decode([word[1:], ""]).ok.tolist()
    [True, False]
    """

    message_bits: int = 168
    segment_bits: int = 8
    guess_parities: int = 8
    check_parities: int = 1
    _: KW_ONLY
    protect: str = "sld"
    alphabet: str = "dna"

    def __post_init__(self) -> None:
        _check_whole_numbers(self, "message_bits", "segment_bits", "guess_parities", "check_parities")
        if self.alphabet not in ("dna", "binary"):
            raise ParameterError('the alphabet is "dna" or "binary"')
        inner_code_of(self)

    @cached_property
    def _inner(self) -> "Code":
        from ..inner.code import Code
        from ..inner.protection import parse_protection

        sizes = self.message_bits, self.segment_bits, self.guess_parities, self.check_parities
        return Code(*sizes, parse_protection(str(self.protect)), self.alphabet)

    @property
    def length(self) -> int:
        """The number of bases or bits in a word, n in the paper."""
        return self._inner.length

    def encode(self, bits: "ArrayLike") -> list[str]:
        """Return a word for each row of 0 and 1, as a string of A, C, G and T, or of 0 and 1."""
        return _encode(self, bits)

    def decode(
        self,
        reads: Iterable[str],
        *,
        decoder: str | None = None,
        expect: Channel | None = None,
        depths: Sequence[int] | None = None,
        check: str | None = None,
        budget: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Decoded:
        """Decode each read by itself. It must be on its word's strand, and have nothing around it.

        The `decoder` is the paper's "classic", or "likelihood", which is the default where the code allows it. The
        former has `depths` (λ for each |Δ|), and a `check` that is "general" or "burst". The latter weighs edits by the
        rates of the channel `expect`, and spends a `budget` of table look-ups on a read.
        """
        with Call(locals()) as call:
            built = decoder_for(self, expect, decoder=decoder, depths=depths, check=check, budget=budget)
            return _decode(built, self.message_bits, reads, call)

    def theory(self, channel: Channel, *, depths: Sequence[int] | None = None) -> Theory:
        """Return the paper's estimate of the classic decoder's frame error rate, under independent edits.

        >>> round(GCPlus().theory(Channel(edit_rate=0.01)).total, 6)
        0.002298
        """
        from ..paper.theory import theory_for

        theory = theory_for(self._inner, model_of(channel), _choice(depths=depths).depths)
        if theory is None:
            raise ParameterError(
                "the paper's theory is for a code with no buffer, and for independent edits with no window, bursts or "
                "measured pattern; give a Channel(edit_rate=..., mix=...)"
            )
        return theory


@dataclass(frozen=True)
class TreeCode:
    """The shortest tree code that holds `message_bits`, and bears `edit_rate` in a single read: from 0.03 to 0.2.

    It is the code of tough oligos. About one read in twenty fails at that rate.

    >>> TreeCode(message_bits=168, edit_rate=0.1).length
    173
    """

    message_bits: int = 168
    edit_rate: float = 0.1

    def __post_init__(self) -> None:
        _check_whole_numbers(self, "message_bits")
        check_types(vars(self))
        inner_code_of(self)

    @cached_property
    def _inner(self) -> "ToughCode":
        from ..base.sequences import LONGEST_OLIGO
        from ..inner.tough.code import LEVELS, ToughCode, level_for
        from ..pool.geometry import MIN_MESSAGE_BITS

        try:
            level = level_for(self.edit_rate)
        except ParameterError:
            raise ParameterError(f"a tree code is for an edit rate from {min(LEVELS)}% to {max(LEVELS)}%") from None
        most_bits = ToughCode(level, LONGEST_OLIGO).message_bits
        if not MIN_MESSAGE_BITS <= self.message_bits <= most_bits:
            raise ParameterError(f"a tree code for {level}% edits has between {MIN_MESSAGE_BITS} and {most_bits} bits")
        return ToughCode.holding(level, self.message_bits)

    @property
    def length(self) -> int:
        """The number of bases in a word."""
        return self._inner.length

    def encode(self, bits: "ArrayLike") -> list[str]:
        """Return a word for each row of 0 and 1, as a string of A, C, G and T."""
        return _encode(self, bits)

    def decode(
        self,
        reads: Iterable[str],
        *,
        expect: Channel | None = None,
        beam: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Decoded:
        """Decode each read by itself. The word may lie anywhere in it, on either strand.

        The search keeps up to `beam` prefixes, 65,536 by default. It weighs edits by the rates of the channel `expect`,
        or else by those that the code is built for.
        """
        with Call(locals()) as call:
            return _decode(decoder_for(self, expect, beam=beam), self.message_bits, reads, call)


def _choice(
    decoder: str | None = None, depths: Sequence[int] | None = None, check: str | None = None,
    budget: int | None = None, beam: int | None = None,
) -> "DecoderChoice":  # fmt: skip
    from ..inner.choice import DecoderChoice

    return DecoderChoice(decoder, None if depths is None else tuple(depths), check, budget, beam)


@overload
def inner_code_of(code: GCPlus) -> "Code": ...
@overload
def inner_code_of(code: TreeCode) -> "ToughCode": ...
def inner_code_of(code: GCPlus | TreeCode) -> "InnerCode":
    """Return a public code in the form that the decoders take."""
    return code._inner


def decoder_for(code: GCPlus | TreeCode, expect: Channel | None, **options: Any) -> "Decoder":
    """Build the decoder that the options of `decode` ask for."""
    inner = code._inner
    if expect is None and isinstance(code, TreeCode):
        return _choice(**options).build(inner, code._inner.rates)
    return _choice(**options).build(inner, model_of(expect or Channel()).mean_rates(inner.length))
