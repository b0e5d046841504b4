"""How the library, which prints nothing, tells its caller what is going on."""


class Listener:
    """A receiver of progress and messages that ignores them all. The command line overrides its methods."""

    def stage(self, name: str, total: int | None, unit: str) -> None:
        """Begin a stage of `total` units, if that number is known. A stage with no `unit` reports no progress."""

    def advance(self, count: int) -> None:
        """Note that the current stage has done `count` more units."""

    def close(self) -> None:
        """Note that the current stage has ended, and that no other follows at once."""

    def status(self, reads: int, found: int, needed: int, reads_to_go: int | None, files_back: int) -> None:
        """Note how far decoding has come after a wave of reads.

        The `reads` so far gave `files_back` files, and `found` of the `needed` oligos of the next. About `reads_to_go`
        more reads will do, if that is known. `needed` is 0 while no pool is known whose file is missing.
        """

    def inform(self, message: str) -> None:
        """Add a line to the summary."""

    def log(self, message: str) -> None:
        """Record a step of the work, for someone who wants to follow it in detail."""

    def warn(self, message: str) -> None:
        """Report something odd that does not stop the work."""


SILENT = Listener()
