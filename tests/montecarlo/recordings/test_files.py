import pytest

from bounds.errors import InputError
from montecarlo.recordings.recording import read_recording

CLEAN = "x1,u1\n0.5,1\n-1.25,2\n1500.5,3\n4,4\n"
Z, Y = [[0.5, 1], [-1.25, 2], [1500.5, 3]], [[-1.25], [1500.5], [4]]


@pytest.fixture
def read(tmp_path):
    def _read(text, **options):
        (tmp_path / "data.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_recording(tmp_path / "data.csv", **options)

    return _read


def timed(*stamps, name="time"):
    lines = zip((name, *stamps), CLEAN.splitlines(), strict=True)
    return "".join(f"{stamp},{line}\n" for stamp, line in lines)


SAME = {
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.replace("x1", "x1 (°C)").encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "grouped": CLEAN.replace(",", ";").replace(".", ",").replace("1500", "1.500"),
    "quoted commas": 'x1,u1\n"0,5",1\n"-1,25",2\n"1500,5",3\n4,4\n',
    "tabs": CLEAN.replace(",", "\t"),
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "title": "Run 7: x1 and u1\nrate,10\n\n" + CLEAN,
    "blank rows outside": "\n" + CLEAN.replace("u1\n", "u1\n\n") + ",\n\n",
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "names": CLEAN.replace("x1,u1", " X 1 , U_1 [N]"),
    "units row": CLEAN.replace("u1\n", "u1\nm,N\n"),
    "empty last input": CLEAN.replace("4,4", "4,"),
    "short last row": CLEAN.replace("4,4\n", "4"),
    "minus sign": CLEAN.replace("-", "−"),
    "jittered time": timed(0, 0.101, 0.199, 0.3),
    "index": timed(0, 1, 2, 3, name=""),
    "months": timed("2024-01-01", "2024-02-01", "2024-03-01", "2024-04-01"),
    "day first": timed("11/01/2024", "12/01/2024", "13/01/2024", "14/01/2024"),
    "blank row with a clock": timed(0, 1, 2, 3).replace("\n2,", "\n\n2,"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_data_in_another_form(read, form):
    found = read(SAME[form])
    assert (found.z.tolist(), found.y.tolist()) == (Z, Y)


GAPS = {
    "Line 4 holds no data": CLEAN.replace("1500", "\n1500"),
    "Line 4 holds no data, so": CLEAN.replace("1500", "# 7,7\n1500"),
    "Line 4 holds no data, so the": CLEAN.replace("1500", "x1,u1\n1500"),
    "Line 3, column 'u1' has no value": CLEAN.replace(",2", ",NaN"),
    "Line 4, column 'x1' has no value": CLEAN.replace("1500", "NA,NA\n1500"),
    "Line 4: time .* from '1' to '3'": timed(0, 1, 3, 4),
    "Line 4: time .* from '1' to '0'": timed(0, 1, 0, 1),
    "from '10:00:01' to '10:00:09'": timed("10:00:00", "10:00:01", "10:00:09", "10:00:10"),
    "to '2024-01-04'": timed("2024-01-01", "2024-01-02", "2024-01-04", "2024-01-05"),
}


@pytest.mark.parametrize("cause", GAPS)
def test_a_gap_is_refused_or_split_but_never_joined(read, cause):
    with pytest.raises(InputError, match=cause):
        read(GAPS[cause])
    found = read(GAPS[cause], split_at_gaps=True)
    assert (found.z.tolist(), found.y.tolist()) == (Z[::2], Y[::2])
    assert "left out" in found.notes[0]


REFUSED = {
    "file is empty": "\n",
    "Add a header": CLEAN.removeprefix("x1,u1\n"),
    "No columns x1.*'speed', 'force'": "Title\n" + CLEAN.replace("x1,u1", "speed,force"),
    "x3 but no x2": CLEAN.replace("u1", "x3"),
    "both stand for x1": CLEAN.replace("u1", "X1"),
    "two ways": CLEAN.replace("u1", "y"),
    "at least two rows": "x1,u1\n1,2\n",
    "Line 2 has 3 cells": CLEAN.replace(".", ","),
    "Line 3, column 'u1': 'two'": CLEAN.replace(",2", ",two"),
    "Line 2, column 'x1': '#DIV/0!'": CLEAN.replace("0.5,1\n", "#DIV/0!,#DIV/0!\n"),
    "'inf' is not a finite": CLEAN.replace(",2", ",inf"),
    "decimal mark": "x1;u1\n0,5;1\n0,25;1.5\n1;1\n",
    "could be 1500 or 1.5": "x1\tu1\n1,500\t1\n2\t1\n",
    "too few cells": "x1 u1 note\n1 2\n3 4 5\n6 7 8\n",
    "runs backwards": timed(3, 2, 1, 0),
    "labelled 'total'": "run,y,z\na,1,2\nb,3,4\nTotal,4,6\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_named(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_options_settle_what_is_ambiguous(read):
    assert read("x1\tu1\n1,500\t1\n2\t1\n", decimal="comma").z.tolist() == [[1.5, 1]]
    assert read(timed(0, 1, 3, 4), time="none").z.tolist() == Z
    russian = CLEAN.replace("x1", "ток").encode("cp1251")
    assert read(russian, state="ТОК", input="u1", encoding="cp1251").z.tolist() == Z


def test_one_column_with_decimal_commas(read):
    assert read("x1\n0,5\n1,25\n").y.tolist() == [[1.25]]


def test_columns_are_ordered_by_number_and_the_rest_are_reported(read):
    found = read("u1,x2,note,x1\n1,2,a,3\n4,5,b,6\n")
    assert (found.z.tolist(), found.notes) == ([[3, 2, 1]], ("Columns not used: note.",))


def test_a_regression_skips_blank_rows_and_suggests_names(read):
    text = "Air Flow,Loss\n1,2\n\n3,4\n"
    found = read(text, response="loss", regressor="air_flow", intercept=True)
    assert (found.z.tolist(), found.y.tolist()) == ([[1, 1], [3, 1]], [[2], [4]])
    with pytest.raises(InputError, match="Did you mean 'Air Flow'"):
        read(text, response="loss", regressor="air flw")
