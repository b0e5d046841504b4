"""The frame error rate of any code on any channel."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol

from ..base.errors import ParameterError
from ..base.executor import SERIAL
from ..paper.results import FrameErrors
from .call import Call, Progress
from .channels import Channel, model_of
from .checks import check_names, check_types, checked_seed
from .codes import GCPlus, TreeCode, decoder_for, inner_code_of

if TYPE_CHECKING:
    import numpy as np

    from ..paper.any_code import Noise

_OWN_CODE_BATCH = 500  # words. A slow decoder in plain Python then still shows its progress every few seconds.


class Code(Protocol):
    """What `frame_errors` needs of a code. `GCPlus` and `TreeCode` have this shape."""

    @property
    def message_bits(self) -> int: ...

    def encode(self, bits: Any, /) -> Any:
        """Take an array with a row of 0 and 1 for each message, and return a word for each."""

    def decode(self, reads: Any, /) -> tuple[Any, Any]:
        """Take a list of reads, and return a row of bits for each, and for each whether it decoded."""


def _check_arguments(code: Code, channel: object, trials: int) -> None:
    if isinstance(code, type):
        raise ParameterError(f"give a code, and not its class: {code.__name__}()")
    for name in ("message_bits", "encode", "decode"):
        if not hasattr(code, name):
            raise ParameterError(
                f"a code needs message_bits, encode and decode; this {type(code).__name__} lacks {name}"
            )
    if not isinstance(code.message_bits, Integral) or code.message_bits < 1:
        raise ParameterError("a code's message_bits is a whole number, 1 or more")
    if not isinstance(trials, Integral) or trials < 1:
        raise ParameterError("trials is a whole number, 1 or more")
    if not isinstance(channel, Channel) and (isinstance(channel, type) or not callable(channel)):
        raise ParameterError(
            "the channel is a gcdna.Channel, the .channel of a measurement, or a function (word, rng) -> read"
        )


def _channel_like(code: GCPlus | TreeCode, noise: "Noise", seed: int) -> Channel:
    """Return a channel with the edit rates that a caller's function gives to some words of the code."""
    from ..paper.any_code import rates_of

    rates = rates_of(code.encode, code.message_bits, noise, seed)
    return Channel(edit_rate=min(rates.total, 1), mix=rates) if rates.total else Channel(edit_rate=0)


def frame_errors(
    code: Code,
    channel: "Channel | Callable[[Any, np.random.Generator], Any]",
    trials: int = 100_000,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> FrameErrors:
    """Send random messages through a code and a channel, one read each, and count those that do not come back.

    The channel is a `Channel`, of which only the edits apply, or a function `(word, rng) -> read` that gets a numpy
    generator. Any `options`, such as `decoder="classic"`, go to the code's `decode`. gcdna's own decoders expect the
    channel's edit rates, which for a function are measured on a sample. A caller's code and function run on the calling
    thread alone.

    >>> frame_errors(GCPlus(), lambda word, rng: word[1:], trials=100, decoder="classic").rate
    0.0
    """
    from ..inner.words import words_per_job
    from ..paper.any_code import Experiment, noise_of_channel, noise_of_function
    from ..paper.error_rates import Point, measure

    with Call(locals()) as call:
        _check_arguments(code, channel, trials)
        trials, seed = int(trials), checked_seed(seed)
        if isinstance(channel, Channel) and channel.breaks:
            call.warn("frame_errors sends whole words, so this channel's breaks are left out")
        noise = noise_of_channel(model_of(channel)) if isinstance(channel, Channel) else noise_of_function(channel)
        if type(code) is not GCPlus and type(code) is not TreeCode:  # A subclass may have methods of its own.
            experiment = Experiment(int(code.message_bits), code.encode, noise, partial(code.decode, **options))
            return experiment.run(trials, _OWN_CODE_BATCH, seed, SERIAL, call)
        known = [name for name in signature(code.decode).parameters if name not in ("reads", "threads", "progress")]
        check_names(options, known, f"the decode of {type(code).__name__} has no option")
        check_types(options)
        expect = options.pop("expect", None)
        if expect is None:
            expect = channel if isinstance(channel, Channel) else _channel_like(code, noise, seed)
        decoder, inner = decoder_for(code, expect, **options), inner_code_of(code)
        if isinstance(channel, Channel) and inner.message_bits == code.message_bits:  # This is `gcdna fer`.
            (point,) = measure([Point(decoder, model_of(channel))], trials, seed, call.executor, call)
            return FrameErrors(point.trials, point.failures, point.miscorrections, seed)
        experiment = Experiment(
            code.message_bits, code.encode, noise, partial(code.decode, expect=expect, threads=1, **options)
        )
        return experiment.run(trials, words_per_job(inner), seed, call.executor, call)
