"""Where the links in an archive lead. One that leads to a file that is read anyway loses nothing."""

from collections.abc import Iterator

_MOST_HOPS = 40  # Linux calls a longer chain of links a loop.


def parts_of(path: str) -> list[str]:
    return [part for part in path.replace("\\", "/").split("/") if part not in ("", ".")]


class Links:
    def __init__(self) -> None:
        self._read: set[str] = {""}  # the files that are read, and the folders around them
        self._targets: dict[str, list[str] | None] = {}  # from the archive's top; None for an absolute one

    def add_file(self, path: str) -> None:
        place = "/".join(parts_of(path))
        while place not in self._read:
            self._read.add(place)
            place = place.rpartition("/")[0]

    def add_link(self, path: str, target: str, from_top: bool = False) -> None:
        """A hard link names its target `from_top` of the archive, and a symbolic link from its own folder."""
        parts = parts_of(path)
        start = [] if from_top else parts[:-1]
        is_absolute = target.startswith("/") and not from_top
        self._targets["/".join(parts)] = None if is_absolute else start + parts_of(target)

    def _leads_to_what_is_read(self, path: str) -> bool:
        behind, ahead, hops = list[str](), parts_of(path), 0
        while ahead:
            part = ahead.pop(0)
            if part == ".." and behind and behind[-1] != "..":
                behind.pop()
            else:
                behind.append(part)
            if (place := "/".join(behind)) in self._targets:
                target, hops = self._targets[place], hops + 1
                if target is None or hops > _MOST_HOPS:
                    return False
                behind, ahead = [], target + ahead
        return "/".join(behind) in self._read

    def dead(self) -> Iterator[str]:
        return (path for path in self._targets if not self._leads_to_what_is_read(path))
