"""Store files in DNA.

>>> import gcdna
>>> oligos = gcdna.encode(b"hello")
>>> gcdna.decode(reversed(oligos))
b'hello'

The names in `__all__` are the public API and keep working in every release. Submodules may change.
"""

from .api import StoredFile, decode, decode_all, encode
from .base.errors import GcdnaError, InputError, ParameterError, RecoveryError

__version__ = "1.2.0"
__all__ = [
    "GcdnaError",
    "InputError",
    "ParameterError",
    "RecoveryError",
    "StoredFile",
    "decode",
    "decode_all",
    "encode",
]
