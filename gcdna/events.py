"""How the library, which prints nothing, tells its caller what is going on."""


class Listener:
    """Ignores everything. The command line overrides these methods."""

    def stage(self, name: str, total: int | None, unit: str) -> None:
        """A new stage begins, of `total` units if that is known. With no `unit` it reports no progress."""

    def advance(self, count: int) -> None:
        """The stage has done `count` more units."""

    def warn(self, message: str) -> None:
        """Something is odd, but the work goes on."""


SILENT = Listener()
