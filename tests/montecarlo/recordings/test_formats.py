import bz2
import gzip
import io
import lzma
import pickle
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import matlab, savemat

from bounds.errors import InputError
from montecarlo import estimate, read_recording
from montecarlo.recordings import formats
from montecarlo.recordings.parquet import load_parquet
from tests.montecarlo.sets.oracles import DATA

X, U = np.array([0.5, -1.25, 1500.5, 4, 2.5]), np.array([7.0, 2, 9, 4, 1])
FRAME = pd.DataFrame({"x1": X, "u1": U})
TEXT = FRAME.to_csv(index=False).encode()
BOTH = np.column_stack([X, U])
BY_POSITION = {"state": 1, "input": 2}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_read(path, **options):
    found = read_recording(path, **options)
    assert (found.z.tolist(), found.y[:, 0].tolist()) == (BOTH[:-1].tolist(), X[1:].tolist())
    return found


def written(content, name="data"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def save_mat_73(path, variables):
    """Write HDF5 as MATLAB does: transposed, with classes, and behind a header of 512 bytes."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(item, key, inner)
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif getattr(value, "dtype", None) == np.dtype(object):
            hidden = group.file.require_group("#refs#")
            links = [[put(hidden, f"{name}{i}", inner).ref] for i, inner in enumerate(value)]
            item, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        else:
            data = np.atleast_2d(value).T
            item, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_mat_7(path, variables):
    savemat(path, variables, do_compression=True)


@pytest.mark.parametrize("name", ["no-header.dat", "rig.mat", "rig.npz", "rig.csv.gz"])
def test_one_rig_in_four_formats(name):
    options = {"state": "3", "input": "2"} if name == "no-header.dat" else {}
    assert estimate(DATA / name, 0.05, **options).diameter.upper == pytest.approx(0.0246066, 1e-5)


BARE = TEXT.decode().partition("\n")[2]
HEADERLESS = {
    "commas": BARE,
    "semicolons": BARE.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": BARE.replace(",", "   ").replace(".", ","),
    "trailing commas": BARE.replace("\n", ",\n"),
    "comments": "% 3,4\n# rig 7\n" + BARE,
    "preamble": "Rig 7\nrate,10\n5\n" + BARE,
    "labels": BARE.replace("\n", ",on,ok,a\n"),
    "header after all": "speed,force\nm/s,N\n" + BARE,
}


@pytest.mark.parametrize("form", HEADERLESS)
@pytest.mark.parametrize("options", [BY_POSITION, {"state": "c1", "input": "c2"}])
def test_columns_by_position_lose_no_row(form, options):
    found = assert_read(written(HEADERLESS[form]), **options)
    assert found.responses == ("speed" if form == "header after all" else "c1",)


def test_a_first_row_of_whole_numbers_is_data_unless_it_counts_the_columns():
    assert len(read_recording(written("2,1\n" + BARE), **BY_POSITION).z) == 5
    assert_read(written("0,1\n" + BARE), state=0, input=1)
    assert "taken for names" in assert_read(written("1,2\n" + BARE), **BY_POSITION).notes[0]
    assert len(read_recording("data", state="c1", input="c2").z) == 5
    assert_read(written("400,500\n" + BARE), state=400, input=500)
    assert len(read_recording(written("a,b\n0,1\n" + BARE), **BY_POSITION).z) == 5
    with pytest.raises(InputError, match=r"Line 1 counts the columns.* no column '2'"):
        read_recording(written("0,1\n" + BARE), **BY_POSITION)


def test_decimal_commas_without_a_header_are_not_taken_for_delimiters():
    for content, decimal in (("0,5 7,5\n1,25 2,5\n3,5 9,5\n", None), ("0,5\n1,25\n3,5\n", "comma")):
        found = read_recording(written(content), state=1, decimal=decimal)
        assert found.y[:, 0].tolist() == [1.25, 3.5]
    assert_read(
        written('"' + BARE.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1]),
        decimal="comma",
        **BY_POSITION,
    )


@pytest.mark.parametrize("row", ["inf,1", "#DIV/0!,1", "about 0.5,1", "(1.5),(2)", "NA,1"])
def test_a_bad_first_row_is_not_taken_for_a_title(row):
    with pytest.raises(InputError, match="Line 1, column 'c1'"):
        read_recording(written(f"{row}\n{BARE}"), **BY_POSITION)


def test_a_file_without_a_header_shows_its_gaps_and_its_width():
    rows = zip([0, 1, 2, 4, 5], BARE.splitlines(), strict=True)
    path = written("".join(f"{t / 10},{row}\n" for t, row in rows))
    with pytest.raises(InputError, match=r"Line 4: time \(c1\)"):
        read_recording(path, state=2, input=3)
    with pytest.raises(InputError, match="from 1 to 3"):
        read_recording(path, state=4)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a/b.csv": data})]
)
def test_compressed_text_is_read_within_a_limit(pack, monkeypatch):
    assert_read(written(pack(TEXT.decode().encode("utf-16"))))
    with pytest.raises(InputError, match="damaged"):
        read_recording(written(pack(TEXT)[:-12]))
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 2**12)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_recording(written(pack(TEXT * 1000)))
    monkeypatch.setattr(formats, "MAX_VALUES", 100)
    with pytest.raises(InputError, match="limit of 100 values"):
        read_recording(written(pack(TEXT + b"\n" * 100)))


CELLS = np.empty(2, object)
CELLS[:] = X, U
RUNS = {"fit": {"t": np.arange(5.0), "y": X, "u": U}, "check": {"t": U, "y": U, "u": X}}
VARIABLES = {
    "rows": ({"x": X, "u": U, "Ts": 0.1, "title": "rig 7"}, {}),
    "columns": ({"x1": X[:, None], "u1": U[:, None]}, {}),
    "a short input": ({"x": X, "u": U[:-1], "other": np.arange(9.0)}, {}),
    "a matrix": ({"data": BOTH, "Ts": 0.1}, BY_POSITION),
    "a turned matrix and its first column": (
        {"data": BOTH.T, "start": BOTH[0]},
        {"state": "data[1]", "input": "data[2]"},
    ),
    "a turned matrix": ({"data": BOTH.T}, {"state": "data1", "input": "data[2]"}),
    "three axes": ({"x": X.reshape(1, 1, 5), "u": U}, {}),
    "a struct": ({"rig": {"x": X, "in": {"u": U}}}, {}),
    "a struct, spelt out": ({"rig": {"y": X, "u": U}}, {"state": "rig.y", "input": "u"}),
    "two structs": (dict(reversed(RUNS.items())), {"state": "fit.y", "input": "fit.u"}),
    "cells": ({"c": CELLS}, {"state": "c{1}", "input": "c{2}"}),
}


@pytest.mark.parametrize("save", [save_mat_7, save_mat_73])
@pytest.mark.parametrize("form", VARIABLES)
def test_matlab_variables(save, form):
    variables, options = VARIABLES[form]
    save("data.mat", variables)
    assert_read("data.mat", **options)


@pytest.mark.parametrize("save", [save_mat_7, save_mat_73])
def test_faults_in_matlab_variables_are_named(save, monkeypatch):
    for cause, variables in {
        "'x' has 5 values, but 'u' has 3": {"x": X, "u": U[:3]},
        "Row 4: time": {"x": X, "t": np.array([0.0, 1, 2, 5, 6])},
        "Row 3, column 'x' is infinite": {"x": np.array([0, 1, np.inf, 2])},
        "no real vector or matrix: x": {"x": X * 1j, "u": U},
    }.items():
        save("data.mat", variables)
        with pytest.raises(InputError, match=cause):
            read_recording("data.mat")
    save("data.mat", {"rig": {"x": np.zeros(5000)}})
    with pytest.raises(InputError, match="damaged"):
        read_recording(written(Path("data.mat").read_bytes()[:-40]))
    monkeypatch.setattr(formats, "MAX_UNPACKED_BYTES", 2**12)
    monkeypatch.setattr(formats, "MAX_VALUES", 2**9)
    with pytest.raises(InputError, match=r"unpacks to" if save is save_mat_7 else "512 values"):
        read_recording("data.mat")


@pytest.mark.parametrize(
    "name", ["testdouble_4.2c_SOL2", "testdouble_6.1_SOL2", "testhdf5_7.4_GLNX86"]
)
def test_files_that_matlab_itself_wrote(name):
    pytest.importorskip("h5py")
    path = Path(matlab.__file__).parent / "tests" / "data" / f"{name}.mat"
    if not path.exists():
        pytest.skip("This SciPy was installed without its test data.")
    found = read_recording(path, state="testdouble")
    assert found.y[:, 0] == pytest.approx(np.arange(1, 9) * np.pi / 4)


def test_numpy_arrays_and_the_oldest_matlab_format():
    savemat("old.mat", {"x": X, "u": U}, format="4")
    assert_read("old.mat")
    for array in (BOTH, BOTH.T, BOTH.astype(">f4")):
        np.save("data.npy", array)
        assert_read("data.npy", **BY_POSITION)
    np.save("data.npy", FRAME.to_records(index=False))
    assert_read("data.npy")
    np.savez("data.npz", x=BOTH, pose=BOTH.T)
    for options in ({}, {"state": "pose"}):
        assert read_recording("data.npz", **options).y.tolist() == BOTH[1:].tolist()


def test_a_wide_matrix_stays_upright_beside_a_response_as_long():
    z = np.arange(35.0).reshape(5, 7)
    np.savez("data.npz", y=X, z=z, other=np.zeros(9), label=np.array([b"\xb5m", b"N"]))
    for options in ({}, {"regressor": "z"}):
        assert read_recording("data.npz", **options).z.tolist() == z.tolist()


def test_a_clock_of_another_length_is_not_passed_over_in_silence():
    np.savez("data.npz", x=X, u=U[:-1], t=[0, 1, 5, 6])
    assert "Time (t) has 4 values, not 5, so it shows no gaps." in assert_read("data.npz").notes


def test_unused_variables_are_not_filled_up_to_the_length_of_the_recording():
    x = np.random.default_rng(0).normal(size=20_000)
    np.savez("data.npz", x=x, image=np.zeros((500, 500), bool))
    tracemalloc.start()
    try:
        read_recording("data.npz")
        assert tracemalloc.get_traced_memory()[1] < 100 * x.nbytes
    finally:
        tracemalloc.stop()


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    np.savez("data.npz", x=X, u=U, extra=np.array([Trap()]))
    assert "never unpickled" in assert_read("data.npz").notes[0]
    np.save("data.npy", np.array([Trap()]))
    for path in ("data.npy", written(pickle.dumps(Trap()))):
        with pytest.raises(InputError, match="pickle"):
            read_recording(path)
    assert not Path("unpickled").exists()


def test_an_array_is_refused_by_the_size_that_it_declares():
    with Path("data.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="50,000,000 values"):
        read_recording("data.npy")


def test_parquet_keeps_its_index_as_a_clock(monkeypatch):
    pytest.importorskip("pyarrow")
    frame = FRAME.set_index(pd.date_range("2024-01-01", periods=5))
    frame.to_parquet("data")
    assert_read("data")
    frame.iloc[[0, 1, 3, 4]].to_parquet("data")
    with pytest.raises(InputError, match="Row 3: time"):
        read_recording("data")
    monkeypatch.setattr(formats, "MAX_VALUES", 10)
    with pytest.raises(InputError, match="limit of 10 values"):
        read_recording("data")


def test_text_in_parquet_is_not_multiplied_out_and_may_be_the_clock():
    pytest.importorskip("pyarrow")
    pd.DataFrame({"remark": ["rig 7 " * 200] * 1000}).to_parquet("data")
    frame, *_ = load_parquet(Path("data"), Path("data").read_bytes())
    assert frame.memory_usage(deep=True).sum() < 10**5
    frame = FRAME.astype(str).assign(day=[f"2024-01-0{day}" for day in (1, 2, 3, 6, 7)])
    for saved in (frame, frame.set_index("day"), frame.assign(nested=[{"a": ["b"]}] * 5)):
        saved.to_parquet("data")
        assert_read("data", time="none")
        with pytest.raises(InputError, match="Row 4: time"):
            read_recording("data")


@pytest.mark.slow
def test_a_workbook_with_titles_dates_and_several_sheets(monkeypatch):
    pytest.importorskip("openpyxl")
    dated = FRAME.assign(when=pd.date_range("2024-01-01 22:00", periods=5, freq="h"))
    with pd.ExcelWriter("data.xlsx") as book:
        pd.DataFrame({"About": ['A "rig",\nnumber 7']}).to_excel(book, sheet_name="Notes")
        dated.to_excel(book, sheet_name="Run 1", startrow=3, startcol=1, index=False)
        book.sheets["Run 1"]["H8"] = "valve opened"
        dated.drop(2).to_excel(book, sheet_name="Run 2", index=False)
        FRAME.to_excel(book, sheet_name="Bare", index=False, header=False)
    found = assert_read("data.xlsx")
    assert ("'Run 1' was read" in found.notes[0], found.place(0)) == (True, "row 6")
    assert_read("data.xlsx", sheet="Bare", **BY_POSITION)
    for sheet, cause in {"Run 2": "Row 4: time", "bar": "Did you mean 'Bare'"}.items():
        with pytest.raises(InputError, match=cause):
            read_recording("data.xlsx", sheet=sheet)
    monkeypatch.setattr(formats, "MAX_VALUES", 10)
    with pytest.raises(InputError, match="limit of 10 values"):
        read_recording("data.xlsx")


@pytest.mark.parametrize(
    ("engine", "content"),
    [
        ("h5py", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF"),
        ("pyarrow.parquet", b"PAR1\x15"),
        ("openpyxl", zipped({"[Content_Types].xml": ""})),
    ],
    ids=["mat", "parquet", "xlsx"],
)
def test_a_missing_engine_comes_with_its_install_command(engine, content, monkeypatch):
    monkeypatch.setitem(sys.modules, engine, None)
    with pytest.raises(InputError, match=f"pip install {engine.partition('.')[0]}"):
        read_recording(written(content))


def test_an_archive_of_several_files_is_not_guessed_at():
    with pytest.raises(InputError, match="holds 2 files"):
        read_recording(written(zipped({"a.csv": TEXT, "b.csv": TEXT})))
