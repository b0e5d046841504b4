"""The archive depends only on names and contents, and nothing is followed or left out in silence."""

import io
import os
import tarfile

import pytest
from containers import write_files
from helpers import random_bytes

from gcdna import InputError, ParameterError
from gcdna.archiving.packing import pack
from gcdna.base.events import Listener

FILES = {"b/notes.txt": b"two", "a/notes.txt": b"one", "a/été/" + "long" * 50: b"", ".hidden": b"3"}


class Warnings(Listener, list):
    warn = list.append


def members(*paths, without="nowhere"):
    warnings = Warnings()
    with tarfile.open(
        fileobj=io.BytesIO(pack(list(map(str, paths)), str(without), warnings).content), mode="r:xz"
    ) as tar:
        return {each.name: tar.extractfile(each).read() if each.isfile() else None for each in tar}, warnings


def test_dates_order_and_place_change_no_byte(tmp_path):
    write_files(tmp_path / "one" / "top", FILES)
    write_files(tmp_path / "two" / "top", dict(reversed(FILES.items())))
    os.utime(tmp_path / "two" / "top" / ".hidden", (0, 0))
    (tmp_path / "two" / "top" / ".hidden").chmod(0o600)
    one, two = (pack([f"{tmp_path}/{path}"], "nowhere", Warnings()) for path in ("one/top", "two/top/"))
    assert one == two and {file["path"] for file in one.files} == {f"top/{name}" for name in FILES}


def test_namesakes_keep_their_folders_and_an_output_folder_is_no_content(tmp_path):
    write_files(tmp_path, FILES | {"c/a": b"a file"})
    (tmp_path / "b" / "empty").mkdir()
    (tmp_path / "b" / "out").mkdir()
    found, _ = members(tmp_path / "a/notes.txt", tmp_path / "b/notes.txt", tmp_path / ".hidden", tmp_path / ".hidden")
    assert found == {".hidden": b"3", "a/notes.txt": b"one", "b/notes.txt": b"two"}
    assert members(tmp_path / "b", without=tmp_path / "b/out")[0] == {"b": None, "b/empty": None, "b/notes.txt": b"two"}
    found, _ = members(tmp_path / "a", tmp_path / "c/a", tmp_path / "a/notes.txt", tmp_path / "b/notes.txt")
    assert sorted(filter(None, found.values())) == [b"a file", b"one", b"two"]


def test_links_and_special_files_are_named(tmp_path):
    write_files(tmp_path, {"top/file": b"1", "top/FILE": b"2", "outside/secret": b"3"})
    (tmp_path / "top" / "link").symlink_to(tmp_path / "outside")
    os.mkfifo(tmp_path / "top" / "pipe")
    found, (left_out, alike) = members(tmp_path / "top")
    assert found.keys() == {"top", "top/file", "top/FILE"}
    assert "top/link" in left_out and "top/pipe" in left_out and "top/FILE" in alike
    found, (followed,) = members(tmp_path / "top" / "link")
    assert found["link/secret"] == b"3" and "link" in followed


def test_a_path_means_what_it_means_to_the_system(tmp_path):
    write_files(tmp_path, {"a/x/file": b"1", "x/file": b"3"})
    (tmp_path / "link").symlink_to("a/x")
    assert members(f"{tmp_path}/link/../x/file")[0] == {"file": b"1"}
    with pytest.raises(ParameterError, match="empty"):
        members("")


def test_names_that_other_systems_cannot_unpack_are_named(tmp_path):
    write_files(tmp_path, dict.fromkeys(["n/A", "n/a/file", "n/a:b", "n/con.txt", "n/contents", "n/end."], b""))
    _, (alike, barred) = members(tmp_path / "n")
    assert alike.endswith(": n/A, n/a") and barred.endswith(": n/a:b, n/con.txt, n/end.")


@pytest.mark.parametrize(("name", "reason"), [("absent", "absent"), ("empty", "no file"), ("large", "10 MB")])
def test_what_cannot_be_stored_is_refused(tmp_path, name, reason):
    (tmp_path / "empty").mkdir()
    if name == "large":
        with open(tmp_path / "large", "wb") as file:
            file.write(random_bytes(10_500_000))
            file.truncate(1 << 40)
    with pytest.raises(InputError, match=reason):
        members(tmp_path / name)
