"""Small files that declare or unpack to far more than they hold are refused before it is spent."""

import io
import json
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest

from tests.montecarlo.recordings.test_formats import zipped

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The caps are those of Linux.")

# The child may add 300 MB to what its imports take, and its own limit on unpacking is 32 MiB.
CHILD = """
import json, resource, sys
import h5py, openpyxl, pandas, pyarrow.parquet, scipy.io
from bounds.errors import InputError
from montecarlo import read_recording
from montecarlo.recordings import formats

formats.MAX_UNPACKED_BYTES = 2**25
pyarrow.set_memory_pool(pyarrow.system_memory_pool())
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (size, size))
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
for path in sys.argv[1:]:
    try:
        print(json.dumps(f"read {len(read_recording(path).z)} samples"), flush=True)
    except InputError as error:
        print(json.dumps(str(error)), flush=True)
"""
ZEROS = bytes(2**20)


def understated(method, mebibytes=320):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method, compresslevel=1) as archive:
        with archive.open("a.csv", "w") as member:
            for _ in range(mebibytes):
                member.write(ZEROS)
        archive.infolist()[0].file_size = 100
    return content.getvalue()


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def matrix(kind, shape, *parts):
    start = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<ii", *shape))
    return element(14, start + element(1, b"x") + b"".join(parts))


def mat(variable, compressed=False):
    if compressed:
        variable = struct.pack("<II", 15, len(packed := zlib.compress(variable))) + packed
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + variable


def workbook(part, old, new):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["x1"], [1], [2], [4]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {part: parts[part].replace(old, new + old)})


def hdf5(fill):
    import h5py

    with h5py.File(content := io.BytesIO(), "w") as file:
        fill(file)
    return content.getvalue()


def maze(file):
    for level in range(12):
        group = file.create_group(f"#{level}" if level < 11 else "top")
        for link in range(10 * bool(level)):
            group[f"to{link}"] = file[f"#{level - 1}"]


def swollen_chunk(file):
    packer = zlib.compressobj(1)
    packed = b"".join(packer.compress(ZEROS) for _ in range(320)) + packer.flush()
    item = file.create_dataset("x1", (10**5,), float, chunks=(10**5,), compression="gzip")
    item.id.write_direct_chunk((0,), packed)


def repeated_text(name):
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {
        "x1": np.sin(np.arange(5000)),
        name: pa.chunked_array([pa.array(["a" * 10**5] * 50)] * 100),
    }
    pq.write_table(
        pa.table(columns),
        content := io.BytesIO(),
        use_dictionary=False,
        column_encoding={name: "DELTA_BYTE_ARRAY"},
    )
    return content.getvalue()


def understated_page():
    import pyarrow as pa
    import pyarrow.parquet as pq

    def varint(number):  # as Thrift writes it, in four bytes
        return bytes((2 * number >> 7 * i) & 127 | 128 * (i < 3) for i in range(4))

    table = pa.table({"x1": [b"1" * 2**26]})
    pq.write_table(table, content := io.BytesIO(), compression="zstd", write_statistics=False)
    data, size = content.getvalue(), pq.ParquetFile(content).metadata.row_group(0).total_byte_size
    data = data.replace(varint(size), varint(100))
    assert pq.ParquetFile(io.BytesIO(data)).metadata.row_group(0).total_byte_size == 100
    return data


def wide_texts():
    header = {"descr": "<U100000000", "fortran_order": False, "shape": (9,)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    return content.getvalue()


HUGE, SHEET = (20_000, 20_000), "xl/worksheets/sheet1.xml"
FAR = b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'
FIELDS = element(5, struct.pack("<i", 8)), element(1, b"")
FILES = {
    "bzip2 in a zip": (lambda: understated(zipfile.ZIP_BZIP2), "larger than it declares"),
    "deflate in a zip": (lambda: understated(zipfile.ZIP_DEFLATED), "larger than it declares"),
    "lzma in a zip": (lambda: understated(zipfile.ZIP_LZMA, 8), "larger than it declares"),
    "a cell": (lambda: mat(matrix(1, HUGE)), "cells and fields"),
    "a compressed cell": (lambda: mat(matrix(1, HUGE), True), "cells and fields"),
    "a cell in a cell": (lambda: mat(matrix(1, (1, 1), matrix(1, HUGE))), "cells and fields"),
    "an unfilled cell": (lambda: mat(matrix(1, (900, 900))), "holds less than it declares"),
    "a struct": (lambda: mat(matrix(2, HUGE, *FIELDS)), "cells and fields"),
    "blanks": (lambda: mat(matrix(4, HUGE, element(16, b""))), "50,000,000 values"),
    "long data": (
        lambda: mat(matrix(6, (2, 1), struct.pack("<II", 9, 2**32 - 8)), True),
        "shorter than it declares",
    ),
    "wide texts": (wide_texts, "shorter than it declares"),
    "a far row": (lambda: workbook(SHEET, b"</sheetData>", FAR), "below row 1,048,576"),
    "a long row": (
        lambda: workbook(SHEET, b"</sheetData>", b"<row>" + b"<c/>" * 5_000_000 + b"</row>"),
        "too large to read",
    ),
    "many styles": (
        lambda: workbook("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 4_000_000),
        "too large to read",
    ),
    "a long line": (lambda: zipped({"a.csv": b"1," * 15_000_000}), "longer than the limit"),
    "links": (lambda: hdf5(maze), "cells and fields"),
    "a swollen chunk": (lambda: hdf5(swollen_chunk), "unpacks to more"),
    "a page of Parquet": (understated_page, "unpacks to more"),
    "repeated text": (lambda: repeated_text("u1"), "unpacks to more"),
    "repeated text that is not used": (lambda: repeated_text("remark"), "read 4999 samples"),
}


@pytest.mark.slow
def test_each_is_answered_within_caps_on_memory_and_time(tmp_path):
    for engine in ("h5py", "openpyxl", "pyarrow"):
        pytest.importorskip(engine)
    for name, (content, _) in FILES.items():
        (tmp_path / name).write_bytes(content())
    done = subprocess.run(
        [sys.executable, "-c", CHILD, *(tmp_path / name for name in FILES)],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[3],
        env=os.environ | {"MALLOC_ARENA_MAX": "1"},
        timeout=600,
    )
    answers = dict(zip(FILES, map(json.loads, done.stdout.splitlines()), strict=False))
    wrong = {
        name: answers.get(name) for name in FILES if FILES[name][1] not in answers.get(name, "")
    }
    assert not wrong, done.stderr
