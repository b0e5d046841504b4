"""The memory that a run may take, and how many bases each kind of work can hold in that."""

from dataclasses import dataclass

from .errors import ParameterError

MIB, GIB = 1 << 20, 1 << 30
DEFAULT_BYTES, LEAST_BYTES = 4 * GIB, 768 * MIB
# Python, the kernels, the spools and the small jobs that are under way take this much in any run.
_FIXED_BYTES = 512 * MIB
_THREAD_BYTES = 48 * MIB  # With less for each thread, the parts of a split run would be too small and too many.


@dataclass(frozen=True)
class Memory:
    """A limit on the memory of this process, in bytes. Work that would pass it is split, which costs some time."""

    size: int = DEFAULT_BYTES

    def __post_init__(self) -> None:
        if self.size < LEAST_BYTES:
            raise ParameterError(f"gcdna needs at least {LEAST_BYTES // MIB}M of memory")

    @property
    def most_threads(self) -> int:
        return (self.size - _FIXED_BYTES) // _THREAD_BYTES

    def bases(self, bytes_per_base: float, workers: int = 1) -> int:
        """Return how many bases each of so many workers may hold, at this cost for a base."""
        return int((self.size - _FIXED_BYTES) / bytes_per_base / max(workers, 1))
