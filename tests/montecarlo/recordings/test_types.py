"""Formats that store their values with a type, and variables with names and units beside them."""

import datetime
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from bounds.errors import InputError
from montecarlo import read_recording
from tests.montecarlo.recordings.test_formats import save_mat_7, save_mat_73, written, zipped

X, U = np.random.default_rng(0).uniform(1, 2, (2, 30)).round(3)
Z = np.column_stack([X, U])[:-1].tolist()
HOLED = np.arange(30) / 10 + (np.arange(30) >= 20)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def workbook(columns, edit=lambda part: part):
    """Save these columns, and let `edit` rewrite the XML as another program would have it."""
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    book.save("data.xlsx")
    with zipfile.ZipFile("data.xlsx") as archive:
        parts = {name: edit(archive.read(name).decode()) for name in archive.namelist()}
    return written(zipped(parts), "data.xlsx")


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_no_decimal_mark_applies_to_a_number_that_is_stored_as_one(decimal):
    mixed = [*X[:-1].tolist(), "2,5"]
    exact = pd.DataFrame({"x1": [Decimal(f"{x:.3f}") for x in X], "u1": U})
    for data in (exact, {"x1": mixed, "u1": U}, workbook({"x1": mixed, "u1": U})):
        assert read_recording(data, decimal=decimal).z.tolist() == Z
    pytest.importorskip("pyarrow")
    exact.to_parquet("data")
    assert read_recording("data", decimal=decimal).z.tolist() == Z


def test_a_column_that_is_not_used_cannot_stop_a_frame():
    odd = {
        "bytes": [b"\xff\xfe"] * 30,
        "lists": [[1, 2]] * 30,
        "complex": X * 1j,
        "half": np.arange(30, dtype=np.float16),
        "huge": [10**400] * 30,
        "far": [f"{9000 + i}-01-01" for i in range(30)],
        "long": [f"{i}" * 30 + " days" for i in range(30)],
        "signalling": [Decimal("sNaN")] * 30,
    }
    for name, column in odd.items():
        column = pd.Series(column, dtype=getattr(column, "dtype", object))
        assert read_recording({"x1": X, "u1": U, name: column}).z.tolist() == Z


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN"])
def test_parquet_in_each_encoding_of_text(encoding):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {"x1": X.astype(str), "u1": U, "raw": [b"\xff"] * 30}
    encodings = dict.fromkeys(("x1", "raw"), encoding)
    parquet.write_table(
        arrow.table(columns), "data", use_dictionary=False, column_encoding=encodings
    )
    assert read_recording("data").z.tolist() == Z


def test_a_damaged_column_of_parquet_stops_only_the_run_that_uses_it():
    parquet = pytest.importorskip("pyarrow.parquet")
    frame = pd.DataFrame({"x1": X, "u1": U, "bad": X}, HOLED)
    frame.to_parquet("data")
    at = parquet.ParquetFile("data").metadata.row_group(0).column(2).data_page_offset
    data = Path("data").read_bytes()
    written(data[:at] + b"\xff" * 9 + data[at + 9 :])
    assert read_recording("data", split_at_gaps=True).z.tolist() == Z[:19] + Z[20:]
    with pytest.raises(InputError, match=r"Column 'bad'.*damaged"):
        read_recording("data", state="bad")


@pytest.mark.parametrize("stored", ["<v />", "<v>0</v>"])
def test_formulas_that_were_never_computed_are_refused_with_the_cure(stored):
    columns = {"x1": X, "u1": U, "y": [f"=A{row}" for row in range(2, 32)]}

    def storing(value):
        return lambda part: (
            part.replace("<v></v>", "<v />").replace("<v/>", "<v />").replace("<v />", value)
        )

    path = workbook(columns, storing(stored))
    with pytest.raises(InputError, match=r"that in C2, were never computed\. Open"):
        read_recording(path, response="y", regressor="x1")
    assert read_recording(path).z.tolist() == Z
    given = workbook(columns, storing("<v>7</v>"))
    assert read_recording(given, response="y", regressor="x1").y.tolist() == [[7]] * 30
    computed = workbook(columns, lambda p: storing("<v>0</v>")(p).replace('fullCalcOnLoad="1"', ""))
    assert read_recording(computed, response="y", regressor="x1").y.tolist() == [[0]] * 30


@pytest.mark.parametrize("hours", [1, 60])
def test_times_in_a_workbook_run_on_past_24_hours(hours):
    def as_times(part):  # give the first cell's format, h:mm:ss, to the numbers below it
        for row in range(3, 32):
            part = part.replace(f'<c r="A{row}"', f'<c r="A{row}" s="1"')
        return part

    days = [datetime.time(0), *(np.arange(1, 30) * hours / 24).tolist()]
    found = read_recording(workbook({"time": days, "x1": X, "u1": U}, as_times))
    assert (found.z.tolist(), found.read[0].step.seconds) == (Z, 3600 * hours)
    days[-1] += 1 / 24 * hours
    with pytest.raises(InputError, match="Row 31: time"):
        read_recording(workbook({"time": days, "x1": X, "u1": U}, as_times))


def test_a_strict_workbook_is_named():
    def strict(part):
        usual = "schemas.openxmlformats.org/spreadsheetml/2006/main"
        return part.replace(usual, "purl.oclc.org/ooxml/spreadsheetml/main")

    with pytest.raises(InputError, match="Strict Open XML"):
        read_recording(workbook({"x1": X}, strict))


def test_packed_hdf5_is_unpacked_and_keeps_its_units():
    h5py = pytest.importorskip("h5py")
    for name, unit in (("a.h5", "m"), ("b.h5", "ft")):
        with h5py.File(name, "w") as file:
            file["x1"], file["u1"] = [*np.round((X[:-1] - 1) * 1000).astype("i2"), -99], U
            file["x1"].attrs.update(scale_factor=1e-3, add_offset=1, _FillValue=-99, units=unit)
    assert read_recording("a.h5", split_at_gaps=True).z == pytest.approx(np.array(Z[:-1]))
    with pytest.raises(InputError, match=r"in m in a\.h5, and in ft in b\.h5"):
        read_recording(["a.h5", "b.h5"], split_at_gaps=True)


@pytest.mark.parametrize("text", [b"Written by a logger", b"\0\0\0\0"])
def test_a_mat_file_may_have_any_header_text(text):
    savemat("data.mat", {"x": X, "u": U})
    assert (
        read_recording(written(text.ljust(116) + Path("data.mat").read_bytes()[116:])).z.tolist()
        == Z
    )


def cells(*items):
    array = np.empty(len(items), object)
    for i, item in enumerate(items):
        array[i] = item
    return array


NAMED = {
    "cells": {"Y": {"Data": cells(U, X), "Name": cells("drive", "speed"), "Unit": cells("V", "m")}},
    "a matrix": {
        "data": np.column_stack([X, U]),
        "names": cells("speed", "drive"),
        "units": cells("m", "V"),
    },
    "structs": {
        "a": {"time": np.arange(30.0), "values": X, "label": "speed", "unit": "m"},
        "b": {"values": U, "label": "drive", "unit": "V"},
    },
}
BY_NAME = {"state": "speed", "input": "drive"}


def assert_named(path):
    found = read_recording(path, **BY_NAME)
    assert found.z.tolist() == Z
    assert [(each.name, each.unit) for each in found.read[0].signals] == [
        ("speed", "m"),
        ("drive", "V"),
    ]
    return found


@pytest.mark.parametrize("save", [save_mat_7, save_mat_73])
@pytest.mark.parametrize("form", NAMED)
def test_a_signal_goes_by_the_name_beside_it(save, form):
    save("data.mat", {"run": NAMED[form]})
    assert_named("data.mat")


def test_an_array_of_structs_and_its_siblings_clock():
    signals = np.array(
        [("drive", U, "V"), ("speed", X, "m")], [(key, object) for key in ("Name", "Data", "Unit")]
    )
    savemat("data.mat", {"run": {"X": {"Data": np.arange(30) / 10}, "Y": signals}})
    assert assert_named("data.mat").read[0].step.size == pytest.approx(0.1)


def test_the_fields_of_an_iddata_object_are_read():
    fields = {"Name": "rig", "Ts": cells(0.08)}
    for side, values, name, unit in (("Output", X, "speed", "m"), ("Input", U, "drive", "V")):
        fields |= {
            f"{side}Data": cells(values),
            f"{side}Name": cells(name),
            f"{side}Unit": cells(unit),
        }
    record = np.array([tuple(fields.values())], [(key, object) for key in fields])
    savemat("data.mat", {"z": MatlabObject(record, "iddata")})
    assert assert_named("data.mat").read[0].stated_step.size == 0.08


@pytest.mark.parametrize("save", [save_mat_7, save_mat_73])
def test_a_sibling_struct_holds_the_clock_unless_it_is_another_experiment(save):
    save("data.mat", {"run": NAMED["cells"] | {"X": {"Data": HOLED}}})
    with pytest.raises(InputError, match="Row 21: time"):
        read_recording("data.mat", **BY_NAME)
    assert read_recording("data.mat", **BY_NAME, split_at_gaps=True).z.tolist() == Z[:19] + Z[20:]
    save("data.mat", {"fit": {"y": X, "u": U}, "check": {"t": HOLED, "y": U, "u": X}})
    assert read_recording("data.mat", state="fit.y", input="fit.u").z.tolist() == Z
