"""Files that are too large, or that would unpack to something too large."""

import io
import os
import struct
import zipfile
import zlib

import pytest

from mamucs.errors import InputError
from mamucs.files.readers import open_file
from tests.files.samples import matlab, saved, scan_rows, workbook


def refused(path, what):
    with pytest.raises(InputError, match=f"Too large: [0-9,]+ {what}.* the limit is"):
        open_file(path)


@pytest.mark.parametrize(("size", "what"), [(2 * 10**9, "bytes,"), (4 * 10**8, "bytes of text")])
def test_huge_file_is_not_read(tmp_path, size, what):
    path = saved(tmp_path, "huge.csv", "1,2\n" * 2000)
    os.truncate(path, size)
    refused(path, what)
    path.unlink()


@pytest.mark.parametrize(
    ("text", "what"),
    [
        (lambda: "1,2\n" * 300_000, "lines"),
        (lambda: "mA,mV\n" + "1,2\n" * 20_001, "stimuli"),
        (lambda: "MS.1\t1\t2\n" * 20_001, "stimuli"),
        (lambda: "1," * 60_000, "columns"),
        (lambda: "1,2\r" * 300_000, "lines"),
        (lambda: "1 " * 60_000, "columns"),
        (lambda: "1," * 40_000 + "\n1,2" * 1000, "cells"),
    ],
)
def test_too_much_text(tmp_path, text, what):
    refused(saved(tmp_path, "large.csv", text()), what)


def test_workbook_that_unpacks_too_far(tmp_path):
    content = bytearray(workbook(Scan=scan_rows()))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 2 * 10**9)
    refused(saved(tmp_path, "bomb.xlsx", bytes(content)), "bytes once unpacked")


def test_workbook_with_a_cell_far_away(tmp_path):
    source, file = zipfile.ZipFile(io.BytesIO(workbook(Scan=scan_rows()))), io.BytesIO()
    with zipfile.ZipFile(file, "w") as changed:
        for name in source.namelist():
            changed.writestr(
                name, source.read(name).replace(b'<row r="301"', b'<row r="999999999"')
            )
    refused(saved(tmp_path, "far.xlsx", file.getvalue()), "rows")


def test_matlab_variable_that_unpacks_too_far(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 2 * 10**9) + bytes(1000))
    content = matlab(x=1)[:128] + struct.pack("<II", 15, len(packed)) + packed
    refused(saved(tmp_path, "bomb.mat", content), "bytes once unpacked")


def test_matlab_struct_that_claims_too_many_elements(tmp_path):
    content = matlab(outer={"inner": {"x": 1}})
    at = content.rindex(struct.pack("<4i", 5, 8, 1, 1), 0, content.rindex(b"x\0"))
    content = content[: at + 8] + struct.pack("<2i", 50_000, 50_000) + content[at + 16 :]
    refused(saved(tmp_path, "bomb.mat", content), "samples")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_pipe_is_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="pipe"):
        open_file(tmp_path / "pipe.csv")
