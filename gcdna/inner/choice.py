"""Choosing among the inner decoders."""

from dataclasses import dataclass

from ..base.errors import ParameterError
from ..channel.model import EditRates
from ..channel.odds import EditOdds
from .classic.decoder import PAPER_DEPTHS, ClassicDecoder
from .kinds import InnerCode
from .likelihood.decoder import DEFAULT_BUDGET, LikelihoodDecoder, obstacle
from .soft.beam import WIDTHS
from .tough.code import ToughCode
from .tough.decoder import TreeDecoder

Decoder = ClassicDecoder | LikelihoodDecoder | TreeDecoder
_LEAST_BUDGET, _MOST_BUDGET = 1000, 10**9
_MOST_WIDTH = 1 << 18  # four times the widest beam that a decode uses


@dataclass(frozen=True)
class DecoderChoice:
    """The user's options for the inner decoder.

    Without a `name`, the likelihood decoder is taken unless the code or the other options rule it out.
    """

    name: str | None = None
    depths: tuple[int, ...] | None = None  # of the classic decoder
    check: str | None = None  # of the classic decoder
    budget: int | None = None  # of the likelihood decoder
    width: int | None = None  # of the tree code's beam

    def __post_init__(self) -> None:
        for is_valid, rule in [
            (self.name in (None, "likelihood", "classic"), "--decoder is likelihood or classic"),
            (self.check in (None, "general", "burst"), "--check is general or burst"),
            (
                self.depths is None or min(self.depths, default=-1) >= 0,
                "--depths has one depth, 0 or more, for each |Δ| from 0 up",
            ),
            (
                self.budget is None or _LEAST_BUDGET <= self.budget <= _MOST_BUDGET,
                "--budget lies between 1,000 and a billion",
            ),
            (self.width is None or 1 <= self.width <= _MOST_WIDTH, f"--beam lies between 1 and {_MOST_WIDTH:,}"),
        ]:
            if not is_valid:
                raise ParameterError(rule)

    def build(self, code: InnerCode, rates: EditRates) -> Decoder:
        if isinstance(code, ToughCode):
            if self != DecoderChoice(width=self.width):
                raise ParameterError("the tree code has one decoder, whose only option is --beam")
            return TreeDecoder(code, EditOdds.plain(rates), self.width or WIDTHS[-1])
        if self.width is not None:
            raise ParameterError("--beam belongs to the tree code; add --tough, or leave it out")
        classic_options = self.depths is not None or self.check is not None
        classic = self.name == "classic" or (self.name is None and (classic_options or obstacle(code) is not None))
        if (classic and self.budget is not None) or (not classic and classic_options):
            raise ParameterError("--depths and --check belong to the classic decoder, and --budget to the other")
        if classic:
            return ClassicDecoder(code, self.depths or PAPER_DEPTHS, self.check)
        return LikelihoodDecoder(code, rates, int(self.budget or DEFAULT_BUDGET))
