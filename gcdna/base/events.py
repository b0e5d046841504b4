"""How the library, which prints nothing, tells its caller what is going on."""


class Listener:
    """Ignores everything. The command line overrides these methods."""

    def stage(self, name: str, total: int | None, unit: str) -> None:
        """A new stage begins, of `total` units if that is known. With no `unit` it reports no progress."""

    def advance(self, count: int) -> None:
        """The stage has done `count` more units."""

    def status(self, reads: int, found: int, needed: int, reads_to_go: int | None) -> None:
        """After a wave of reads: so many oligos are found of those needed (0 if that is unknown),
        and about so many more reads will do."""

    def inform(self, message: str) -> None:
        """A line for the summary."""

    def warn(self, message: str) -> None:
        """Something is odd, but the work goes on."""


SILENT = Listener()
