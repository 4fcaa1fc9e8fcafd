import gzip
import os
import stat
from contextlib import contextmanager

import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.formats.writing import open_output, write_whole
from testbed.controller.report.page import Page, write_page


@contextmanager
def room_for(size):
    """As on a disk that fills up: the system refuses to write past `size` bytes of a file."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def text(path):
    with open_output(path) as file:
        file.write(os.urandom(2000).hex())


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv", text),
        ("a.csv.gz", text),
        ("a.png", lambda path: write_whole(path, bytes(100_000))),
        ("a.html", lambda path: write_page(Page("A title", "", []), path)),
    ],
)
def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, name, write):
    path = tmp_path / name
    path.write_text("good")
    with pytest.raises(InputError, match=f"Cannot write .*{name}"), room_for(500):
        write(path)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {name: "good"}
    write(path)
    assert path.stat().st_size > 500


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_replaced_file_keeps_its_mode_and_links_to_it(tmp_path):
    path, link = tmp_path / "a", tmp_path / "link.GZ"
    path.touch(0o600)
    link.symlink_to(path)
    with open_output(link) as file:
        file.write("µ\n")
    assert gzip.decompress(path.read_bytes()).decode() == "µ\n"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_two_files_can_be_written_at_once(tmp_path):
    with open_output(tmp_path / "a") as a, open_output(tmp_path / "b") as b:
        a.write("a")
        b.write("b")
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"a": "a", "b": "b"}
