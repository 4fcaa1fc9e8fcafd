import io
import random
from pathlib import Path

import pytest
from hex_files import END, PROGRAM, RESET_TO_4000, record, small_hex
from msp430.memory import intelhex

from testbed.analysis.errors import InputError
from testbed.controller.devices.flash import load_image
from testbed.controller.devices.flash.image import parse_image

CODE = record(0, 0x4000, b"\x01\x02")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_line_ends_and_encodings_do_not_matter(tmp_path, encoding, newline):
    file = tmp_path / "main.ihex"
    file.write_text(small_hex().lower() + "\n\x1a", encoding, newline=newline)
    assert load_image(file).segments == ((0x4000, PROGRAM), (0xFFFE, b"\x00\x40"))


def test_the_shipped_image_reads_as_another_reader_has_it():
    image = load_image()
    with open(image.name, "rb") as file:
        theirs = intelhex.load(io.BytesIO(file.read()))
    for address, data in image.segments:
        assert data == theirs.get_range(address, address + len(data) - 1)
    assert image.size >= sum(map(len, theirs.segments)) > 10_000


def test_odd_edges_are_padded_and_extended_addresses_honoured():
    text = CODE + record(2, 0, b"\x05\x00") + record(0, 1, b"ab") + record(4, 0, b"\0\0")
    image = parse_image(text + RESET_TO_4000 + record(3, 0, b"\0\0\x40\0") + END, "x")
    assert image.segments[1] == (0x5000, b"\xffab\xff")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CODE.replace("0102", "0103") + RESET_TO_4000 + END, "line 1: wrong checksum"),
        (CODE + RESET_TO_4000, "cut short"),
        (CODE + RESET_TO_4000[:-5], "line 2 is not an Intel HEX record"),
        ("src,dst,prr\n", "line 1 is not an Intel HEX record"),
        (CODE + END, "reset vector (0xffff)"),
        (
            CODE + record(0, 0xFFFE, b"\x00\x50") + END,
            "(0x5000) points outside the image, which expects a boot loader",
        ),
        (CODE + record(0, 0xFFFE, b"\x01\x40") + END, "reset vector (0x4001)"),
        (record(0, 0x3100, b"ab") + END, "address 0x3100 is outside"),  # an XM1000 image
        (record(0, 0x1000, b"ab") + END, "address 0x1000 is outside"),  # where the id is kept
        (record(4, 0, b"\0\x01") + CODE + END, "line 2: address 0x14000 is outside"),
        (record(0, 0xFFFE, b"abc") + END, "address 0x10000 is outside"),
        (CODE + record(0, 0x4001, b"x") + END, "line 2: a second value for 0x4001"),
        (CODE + RESET_TO_4000 + END + CODE, "line 4: a record after the end"),
        (record(9) + END, "type 9"),
        ("\x7fELF\x01\x01\0", "cut-off ELF"),
        ("", "empty"),
        (CODE * 140_000, "too large"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_image_is_refused(tmp_path, text, message):
    file = tmp_path / "main.ihex"
    file.write_text(text)
    with pytest.raises(InputError) as error:
        load_image(file)
    assert "main.ihex" in str(error.value)
    assert message in str(error.value)


def shipped_elf():
    return Path(load_image().name).with_suffix(".elf").read_bytes()


def test_the_shipped_elf_holds_what_objcopy_put_in_the_hex_whatever_its_name(tmp_path):
    file = tmp_path / "main.exe"
    file.write_bytes(shipped_elf())
    assert load_image(file).segments == load_image().segments


@pytest.mark.parametrize(
    ("at", "value", "message"),
    [(4, 2, "another processor"), (18, 40, "another processor"), (16, 1, "not a linked program")],
)
def test_an_elf_of_another_kind_is_refused(tmp_path, at, value, message):
    content = bytearray(shipped_elf())
    content[at] = value
    (tmp_path / "main.elf").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_image(tmp_path / "main.elf")


def test_an_elf_that_is_cut_short_is_refused(tmp_path):
    whole, file = shipped_elf(), tmp_path / "main.elf"
    for size in [len(whole) - 1, *random.Random(1).sample(range(4, len(whole)), 30)]:
        file.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut-off"):
            load_image(file)
