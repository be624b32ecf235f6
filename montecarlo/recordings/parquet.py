"""Read a Parquet file column by column, so that one that is not used cannot stop the others."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

from bounds.errors import InputError
from montecarlo.recordings import formats
from montecarlo.recordings.columns import Wanted, tidy
from montecarlo.recordings.frames import table_from_frame
from montecarlo.recordings.table import Table


def table_from_parquet(path: Path, data: bytes, wanted: Wanted, decimal: str | None) -> Table:
    with formats.reading(path):
        frame, faults, units = load_parquet(path, data)

    table = table_from_frame(frame, wanted, decimal, start=1)
    for name in table.names(table.roles.used + table.roles.time * table.roles.time_is_chosen):
        if name in faults:
            raise InputError(f"Column '{name}': {faults[name]}")
    if faults:
        table.notes.append(f"Columns that could not be read: {', '.join(faults)}.")
    table.units = {i: units[name] for i, name in enumerate(table.header) if name in units}
    return table


def load_parquet(path: Path, data: bytes) -> tuple[Any, dict[str, InputError], dict[str, str]]:
    """Return a DataFrame with the index that pandas saved, and faults and units by column.

    A column with a fault is empty.
    """
    parquet, arrow = formats.engine("pyarrow.parquet"), formats.engine("pyarrow")
    about = parquet.ParquetFile(io.BytesIO(data)).metadata
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    formats.check_values(max(about.num_rows, sum(chunk.num_values for chunk in chunks)))
    sizes = [_unpacked_size(data, chunk) for chunk in chunks]
    formats.check_bytes(sum(sizes))
    # A text that is repeated in every row is stored once, and must stay so to keep to the limit.
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    texts -= {c.path_in_schema for c in chunks if any("DELTA" in name for name in c.encodings)}
    file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=list(texts))
    longest = {  # what one value may take, where that is not bounded by the size of its page
        chunk.path_in_schema: size
        for size, chunk in sorted(zip(sizes, chunks, strict=True), key=lambda each: each[0])
        if "DELTA_BYTE_ARRAY" in chunk.encodings and chunk.physical_type == "BYTE_ARRAY"
    }
    longest |= {column.path: column.length for column in file.schema if column.length > 16}
    columns, faults, units, spent = [], {}, {}, 0
    for field in file.schema_arrow:
        widths = [n for key, n in longest.items() if f"{key}.".startswith(f"{field.name}.")]
        try:
            with formats.reading(path):
                column = _column(file, field, max(widths, default=0), spent)
                column.to_pandas()
            spent += column.nbytes if widths else 0
        except InputError as error:
            column, faults[tidy(field.name)] = arrow.nulls(about.num_rows, arrow.float32()), error
        columns.append(column)
        for key in {b"unit", b"units"}.intersection(field.metadata or ()):
            units[tidy(field.name)] = tidy(field.metadata[key].decode(errors="replace"))
    table = arrow.table(columns, file.schema_arrow.names)
    saved = file.schema_arrow.pandas_metadata or {}
    index = [name for name in saved.get("index_columns", ()) if isinstance(name, str)]
    if not faults:
        table = table.replace_schema_metadata(file.schema_arrow.metadata)
    frame = table.to_pandas(use_threads=False)
    return frame.set_index(index) if faults and index else frame, faults, units


def _column(file: Any, field: Any, width: int, spent: int) -> Any:
    """Read a column. One whose values may each take `width` bytes is counted as it is read."""
    if not width:
        return file.read([field.name], use_threads=False).column(field.name)
    parts, rows = [], max(1, formats.MAX_UNPACKED_BYTES // 8 // width)
    for batch in file.iter_batches(min(rows, 2**16), columns=[field.name], use_threads=False):
        formats.check_bytes(spent := spent + batch.nbytes)
        parts.append(batch.column(field.name))
    return formats.engine("pyarrow").chunked_array(parts, field.type)


def _unpacked_size(data: bytes, chunk: Any) -> int:
    """Add up the sizes that a column's pages declare. PyArrow goes by those, not by the footer."""
    start = min(filter(None, (chunk.data_page_offset, chunk.dictionary_page_offset)), default=0)
    stream, size = io.BytesIO(data), 0
    stream.seek(start)
    with suppress(IndexError, KeyError, RecursionError):  # damage, which PyArrow will report
        while stream.tell() < start + chunk.total_compressed_size:
            header = _thrift_numbers(stream)
            size += header[2]
            stream.seek(header[3], io.SEEK_CUR)
    return size


def _thrift_numbers(stream: io.BytesIO) -> dict[int, int]:
    """Read a struct in Thrift's compact protocol. Return its whole numbers, unsigned, by field."""

    def varint() -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := stream.read(1)[0]) & 127) << shift
            if byte < 128:
                break
        return number

    found, field = {}, 0
    while start := stream.read(1)[0]:
        field, kind = field + (start >> 4) if start >> 4 else varint() >> 1, start & 15
        if kind in (4, 5, 6):
            found[field] = varint() >> 1 & 2**31 - 1
        elif kind == 8:
            stream.seek(varint() & 2**31 - 1, io.SEEK_CUR)
        elif kind == 12:
            _thrift_numbers(stream)
        elif kind > 2:  # a page's header holds only numbers, bytes, structs and truth values
            raise KeyError(kind)
    return found
