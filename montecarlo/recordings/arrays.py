"""Load the variables of NumPy, MATLAB and HDF5 files, after checking the sizes that they declare.

Nothing here unpickles, or follows a link to another file.
"""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bounds.errors import InputError
from montecarlo.recordings import formats
from montecarlo.recordings.units import stated_step

MAX_ARRAYS = 1_000_000  # in cells and structs, where each costs far more than a value
_MAX_DEPTH = 16
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint", "cell")
_MATRIX, _COMPRESSED = 14, 15  # the types of a MAT-file's elements that hold others
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17  # the classes of its arrays


class Variable(NamedTuple):
    """A variable by its path, as in "run.y". What is no array cannot be a column."""

    path: str
    value: Any
    unit: str = ""


def load_variables(kind: str, data: bytes) -> list[Variable]:
    """Return the variables of a file. That of a .npy file has no name."""
    found, count = [], 0
    for variable in {"npy": _npy, "npz": _npz, "mat": _mat, "hdf5": _hdf5}[kind](data):
        formats.check_values(count := count + getattr(variable.value, "size", 1))
        found.append(variable)
    return found


def _npy(data: bytes, name: str = "") -> Iterator[Variable]:
    stream, npy = io.BytesIO(data), np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    formats.check_values(math.prod(shape))
    if dtype.hasobject:
        if not name:
            raise InputError("The array holds Python objects, which are never unpickled.")
        yield Variable(f"{name} (Python objects, which are never unpickled)", None)
        return
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("an array is shorter than it declares")
    array = np.load(io.BytesIO(data), allow_pickle=False)
    for field in dtype.names or ():
        yield Variable(f"{name}.{field}".lstrip("."), array[field])
    if not dtype.names:
        yield Variable(name, array)


def _npz(data: bytes) -> Iterator[Variable]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in formats.members(archive):
            yield from _npy(archive.read(name), name.removesuffix(".npy"))


# MATLAB's versions 4 to 7


def _mat(data: bytes) -> Iterator[Variable]:
    from scipy.io import loadmat

    if formats.mat_version(data) == 1:
        _MatCheck("<" if data[126:128] == b"IM" else ">").variables(memoryview(data)[128:])
        if 0 in data[:4]:  # which SciPy would take for version 4
            data = b"MATLAB".ljust(116) + data[116:]
    for name, value in loadmat(io.BytesIO(data)).items():
        if not name.startswith("__"):
            yield from _mat_leaves(name, value)


class _MatCheck:
    """Counts what a file of version 5 to 7 declares. SciPy would allocate it before reading it."""

    def __init__(self, order: str) -> None:
        self._order, self._bytes, self._values, self._arrays = order, 0, 0, 0

    def variables(self, data: memoryview) -> None:
        for kind, body in self._elements(data, padded=False):
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(body[:4096], 8)
                size = struct.unpack(f"{self._order}II", start)[1]
                self._bytes += size
                formats.check_bytes(self._bytes)
                whole = memoryview(zlib.decompressobj().decompress(body, size + 8))
                body = whole[8:]
            self._array(body, 0)

    def _elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # a small element holds its size in its type, and its data in its tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                size = 0
            elif at + 8 + size > len(data) and kind != _MATRIX:
                raise ValueError("a variable is shorter than it declares")
            else:
                yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (-size % 8 if padded else 0)

    def _array(self, body: memoryview, depth: int) -> None:
        if depth > 4 * _MAX_DEPTH:
            raise InputError(f"The file nests its variables more than {4 * _MAX_DEPTH} deep.")
        self._arrays += 1
        _check_arrays(self._arrays)
        if not body:
            return
        kind = struct.unpack_from(f"{self._order}I", body, 8)[0] & 0xFF
        own: list[memoryview] = []
        inner = 0
        for element, part in self._elements(body[16:]):
            if element == _MATRIX:
                self._array(part, depth + 1)
                inner += 1
            elif len(own := [*own, part]) > 8:
                raise ValueError("a variable has too many parts")
        if kind in (_SPARSE, _OPAQUE):
            return
        count = math.prod(np.frombuffer(own[0][:256], f"{self._order}u4").tolist())
        if kind in (_STRUCT, _OBJECT):
            fields = len(own[-1]) // max(1, struct.unpack(f"{self._order}I", own[-2])[0])
            _check_arrays(count * max(1, fields))
            expected = count * fields
        else:
            expected = count * (kind == _CELL)
            _check_arrays(expected)
        self._values += count
        formats.check_values(self._values)
        if inner < expected:
            raise ValueError("a cell or a struct holds less than it declares")


def _check_arrays(count: int, limit: int | None = None) -> None:
    if count > (limit := min(MAX_ARRAYS, limit or MAX_ARRAYS)):
        raise InputError(f"The file holds more than the limit of {limit:,} cells and fields.")


def _mat_leaves(name: str, value: Any) -> Iterator[Variable]:
    if type(value).__name__ == "MatlabOpaque":
        yield Variable("a MATLAB object, such as a table (save its columns as arrays)", None)
    elif hasattr(value, "toarray"):
        yield Variable(f"{name} (sparse)", None)
    elif not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        yield Variable(name, value)
    elif fields := value.dtype.names:
        for i, item in enumerate(value.ravel("F"), 1):
            for field in fields:
                owner = f"{name}({i})" if value.size > 1 else name
                yield from _mat_leaves(f"{owner}.{field}", item[field])
    else:
        for i, item in enumerate(value.ravel("F"), 1):
            yield from _mat_leaves(f"{name}{{{i}}}", item)


# HDF5, which is also MATLAB's version 7.3


def _hdf5(data: bytes) -> Iterator[Variable]:
    h5py, matlab = formats.engine("h5py"), data.startswith(b"MATLAB") or formats.mat_version(data)
    count = visits = 0

    def leaves(name: str, item: Any, depth: int) -> Iterator[Variable]:
        nonlocal count, visits
        kind = _attribute(item, "MATLAB_class")
        if depth > _MAX_DEPTH:
            raise InputError(f"The file nests its variables more than {_MAX_DEPTH} deep.")
        # Links can lead to one item in very many ways.
        _check_arrays(visits := visits + 1, max(20_000, len(data) // 8))
        yield from _step_attributes(name, item)
        if isinstance(item, h5py.Group) and kind in ("", "struct"):
            for key in item:
                if key[0] != "#" and isinstance(item.get(key, getlink=True), h5py.HardLink):
                    yield from leaves(f"{name}.{key}".lstrip("."), item[key], depth + 1)
            return
        plain = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        empty = not plain or not item.size or "MATLAB_empty" in item.attrs
        if empty or (kind and not kind.startswith((*_NUMERIC_CLASSES, "char"))):
            yield Variable(f"{name} ({kind or 'no array'})", None)
            return
        formats.check_values(count := count + item.size * max(1, item.dtype.itemsize // 8))
        if h5py.check_dtype(ref=item.dtype):  # a cell array, or a field of an array of structs
            _check_arrays(item.size)
            _check_chunks(item)
            for i, reference in enumerate(np.ravel(item[()]), 1):
                yield from leaves(f"{name}{{{i}}}", item.file[reference], depth + 1)
        else:
            yield _dataset(name, item, kind, bool(matlab))

    with h5py.File(io.BytesIO(data), "r") as file:
        yield from leaves("", file, 0)


def _attribute(item: Any, name: str) -> str:
    value = np.ravel(item.attrs.get(name, ""))[:1].tolist() or [""]
    return value[0].decode(errors="replace") if isinstance(value[0], bytes) else str(value[0])


def _step_attributes(name: str, item: Any) -> Iterator[Variable]:
    """Yield the attributes that state a step, such as `dt`, as if they were fields."""
    for key in item.attrs:
        if isinstance(key, str) and stated_step(key, "1"):
            with suppress(OSError, TypeError):
                yield Variable(f"{name}.{key}".lstrip("."), np.ravel(item.attrs[key])[:1])


def _check_chunks(item: Any) -> None:
    """Refuse chunks that are larger than the limit, by their shape or once they are inflated."""
    if item.chunks is None:
        return
    formats.check_bytes(math.prod(item.chunks) * item.dtype.itemsize)

    def check(chunk: Any) -> None:
        if chunk.size * 1032 > formats.MAX_UNPACKED_BYTES and not chunk.filter_mask:
            packed = item.id.read_direct_chunk(chunk.chunk_offset)[1]
            formats.check_bytes(formats.unpacked_size(zlib.decompressobj(), packed))

    if item.compression == "gzip":  # which shrinks by a factor of 1032 at most
        item.id.chunk_iter(check)


def _dataset(name: str, item: Any, kind: str, matlab: bool) -> Variable:
    """Read an array, unpacked by the attributes of the netCDF conventions if it has them."""
    try:
        _check_chunks(item)
        stored = values = np.asarray(item[()]).T if matlab else np.asarray(item[()])
        if kind == "char":
            rows = np.atleast_2d(values).astype("<u4", order="C")
            return Variable(name, rows.view(f"<U{rows.shape[-1]}").ravel())
        if values.dtype.kind in "iuf":
            about = item.attrs
            if "scale_factor" in about or "add_offset" in about:
                scale = np.asarray(about.get("scale_factor", 1), float).item()
                values = stored * np.float64(scale) + np.asarray(about.get("add_offset", 0)).item()
            for key in filter(about.__contains__, ("_FillValue", "missing_value")):
                values = np.where(np.isin(stored, about[key]), np.nan, values)
    except InputError:
        raise
    except (OSError, TypeError, ValueError):
        return Variable(f"{name} (which cannot be unpacked)", None)
    return Variable(name, values, _attribute(item, "units") or _attribute(item, "unit"))
