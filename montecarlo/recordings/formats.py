"""Tell a file's format from its first bytes, and unpack it within limits."""

import bz2
import gzip
import io
import lzma
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from bounds.errors import InputError
from bounds.text import read_bytes

MAX_UNPACKED_BYTES = 2**29
MAX_VALUES = 50_000_000

_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_STARTS = {
    b"\x93NUMPY": "npy", b"\x89HDF": "hdf5", b"MATLAB 5.0": "mat", b"PAR1\x15": "parquet",
}  # fmt: skip
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"# Created by Octave": "in Octave's text format. Save it with save -v7",
    **{bytes([128, n]): "a pickle, which could run code and is never opened" for n in range(2, 6)},
}


def unpack(path: Path) -> tuple[str, bytes]:
    """Return the file's format, and its bytes without one layer of compression."""
    data = packed = read_bytes(path)
    with reading(path):
        for start, opener in _COMPRESSED.items():
            if data.startswith(start):
                data = opener(io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
                check_bytes(len(data))
                break
        kind = _format(data, path)
        if kind == "zip":
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if len(names := members(archive)) != 1:
                    raise InputError(f"'{path}' holds {len(names)} files, not one. Unpack it.")
                data = archive.read(names[0])
            kind = _format(data, Path(names[0]))
    if kind == "text" and data is not packed:
        check_values(max(data.count(b"\n"), data.count(b"\r")))  # each line costs as a value does
    return kind, data


def _format(data: bytes, path: Path) -> str:
    for start, what in _REFUSED.items():
        if data.startswith(start):
            raise InputError(f"'{path}' is {what}.")
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                _check_member(data, member)
            names = members(archive)
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise InputError(f"'{path}' is a workbook of another kind. Save it as .xlsx or as CSV.")
        if "[Content_Types].xml" in names:
            return "xlsx"
        return "npz" if all(name.endswith(".npy") for name in names) else "zip"
    if data.startswith(b"\x89HDF", 512):  # MATLAB puts a header of its own first
        return "hdf5"
    if mat_version(data) == 1:
        return "mat"
    if ".mat" in map(str.lower, path.suffixes) and data[:20].count(0) > 10:
        return "mat"  # version 4 has no signature
    return next((kind for start, kind in _STARTS.items() if data.startswith(start)), "text")


def mat_version(data: bytes) -> int | None:
    """Return 1 for MATLAB's versions 5 to 7 and 2 for 7.3, whatever the text of the header says."""
    return {b"\0\1IM": 1, b"\1\0MI": 1, b"\0\2IM": 2, b"\2\0MI": 2}.get(data[124:128])


def _check_member(data: bytes, member: zipfile.ZipInfo) -> None:
    """Refuse a member that is larger than it declares, which zipfile would unpack all the same."""
    start = member.header_offset + 30
    start += sum(struct.unpack_from("<HH", data, start - 4))  # its name and its extra field
    packed = data[start : start + member.compress_size]
    unpacker: Any
    if member.flag_bits & 1:
        raise InputError("The archive is encrypted. Unpack it first.")
    if member.compress_type == zipfile.ZIP_DEFLATED:
        unpacker = zlib.decompressobj(-15)
    elif member.compress_type == zipfile.ZIP_BZIP2:
        unpacker = bz2.BZ2Decompressor()
    elif member.compress_type == zipfile.ZIP_LZMA:  # with its header as a .lzma file has it
        unpacker = lzma.LZMADecompressor(lzma.FORMAT_ALONE, MAX_UNPACKED_BYTES)
        packed = packed[4:9] + b"\xff" * 8 + packed[9:]
    elif member.compress_type == zipfile.ZIP_STORED:
        return
    else:
        raise InputError("The archive is compressed in an unusual way. Unpack it first.")
    if unpacked_size(unpacker, packed, member.file_size) > member.file_size:
        raise ValueError("a file in the archive is larger than it declares")


def unpacked_size(unpacker: Any, packed: bytes, limit: int | None = None) -> int:
    """Count the bytes that a decompressor gives, a piece at a time, until they pass the limit."""
    size, limit = 0, MAX_UNPACKED_BYTES if limit is None else limit
    while size <= limit and not unpacker.eof and (piece := unpacker.decompress(packed, 2**22)):
        size += len(piece)
        packed = getattr(unpacker, "unconsumed_tail", b"")  # the others keep their input
    return size


def members(archive: zipfile.ZipFile) -> list[str]:
    names = archive.namelist()
    return [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever a library makes of a damaged file as bad input."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own, and many
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"'{path}' is damaged, or cannot be read: {cause}.") from None


def engine(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f"This file needs {package}. Install it with: pip install {package}, or in a clone "
            'with: pip install ".[files]"'
        ) from None


def check_bytes(count: int) -> None:
    if count > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**20:g} MiB."
        )


def check_values(count: int, what: str = "The file") -> None:
    if count > MAX_VALUES:
        raise InputError(f"{what} holds more than the limit of {MAX_VALUES:,} values.")
