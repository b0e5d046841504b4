"""Store files in DNA, and study the codes that do it. docs/python.md is the manual.

>>> import gcdna
>>> oligos = gcdna.encode(b"hello")
>>> gcdna.decode(gcdna.simulate(oligos, gcdna.Channel(edit_rate=0.02, coverage=3), seed=1))
b'hello'

The names in `__all__` are the public API and keep working in every release. Submodules may change.
"""

from .api.channels import Channel
from .api.codes import Decoded, GCPlus, TreeCode
from .api.error_rates import Code, frame_errors
from .api.measuring import Measurement, measure
from .api.ordering import order, self_priming
from .api.planning import Plan, plan
from .api.reconstructing import Consensus, consensus
from .api.recovering import StoredFile, decode, decode_all, decode_to
from .api.simulating import Read, simulate, simulate_to
from .api.storing import encode, encode_to
from .base.errors import GcdnaError, InputError, ParameterError, RecoveryError
from .base.outcome import Report
from .paper.results import FrameErrors, Theory

__version__ = "1.3.0"
__all__ = [
    "Channel",
    "Code",
    "Consensus",
    "Decoded",
    "FrameErrors",
    "GCPlus",
    "GcdnaError",
    "InputError",
    "Measurement",
    "ParameterError",
    "Plan",
    "Read",
    "RecoveryError",
    "Report",
    "StoredFile",
    "Theory",
    "TreeCode",
    "consensus",
    "decode",
    "decode_all",
    "decode_to",
    "encode",
    "encode_to",
    "frame_errors",
    "measure",
    "order",
    "plan",
    "self_priming",
    "simulate",
    "simulate_to",
]
