"""Files as oscilloscopes and loggers write them, with the samples that they are known to hold."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bounds.errors import InputError
from montecarlo import estimate, read_recording

X, U = np.random.default_rng(0).uniform(-1, 1, (2, 30)).round(4)
Z = np.column_stack([X, U])[:-1].tolist()
NAMED, PLACED = {"state": "out", "input": "drive"}, {"state": 2, "input": 3}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def block(row="{t},{x},{u}", step=0.5):
    return [row.format(i=i, t=i * step, x=X[i], u=U[i]) for i in range(len(X))]


def saved(*lines, name="data.csv", delimiter=","):
    Path(name).write_text("".join(f"{line}\n" for line in lines).replace(",", delimiter))
    return name


def beside(settings, rows, blank=",,"):
    return [(settings[i] if i < len(settings) else blank) + row for i, row in enumerate(rows)]


SETTINGS = ["Points,30,", "Period,0.5,", "Trigger,,", ",,", "Unit,V,"]
BETWEEN = ["Count =,30,", "Channels,out,drive", "Probe =,10,1", "Flip =,NO,NO", "s,V,V"]
LOGGER = ["LOG,Bench,7,a,b,c", "STAMP,RECORD,out,drive", "TS,RN,m,V", ",,Smp,Avg"]
FORMS = {  # the lines, the options, and the lines of the names and of the first sample
    "settings between": ([*BETWEEN, *block()], NAMED, 2, 6),
    "settings between, by position": ([*BETWEEN, *block()], PLACED, 2, 6),
    "a logger": ([*LOGGER, *block("2020-03-04 10:{i:02}:00,{i},{x},{u}")], NAMED, 2, 5),
    "settings to the left": (
        beside(SETTINGS, block(",{t},{x},{u},")),
        {"state": 5, "input": 6},
        None,
        1,
    ),
    "settings to the right": (
        [
            "t,out,drive",
            *map("".join, zip(block(), [",,Gain,2", ",,Unit,V", *[""] * 28], strict=True)),
        ],
        NAMED,
        1,
        2,
    ),
    "a comma in a remark": (["t,out,drive,note", *block("{t},{x},{u},on, hot")], NAMED, 1, 2),
    "many settings above": ([*["gain,10"] * 3100, "t,out,drive", *block()], NAMED, 3101, 3102),
    "many settings and no names": ([*["gain,10"] * 500, *block()], PLACED, None, 501),
    "many remarks below": (["t,out,drive", *block(), *["# 7 errors"] * 500], PLACED, 1, 2),
    "numbers between": (["t,out,drive", ",10,1", "s,V,V", *block()], NAMED, 1, 4),
    "labels over an empty column": (
        ["Samples,30,30", "X0,0,0", "X,out,drive", *block(",{x},{u}")],
        PLACED,
        3,
        4,
    ),
    "a setting that holds a name": (["Source,out", "t,out,drive", *block()], NAMED, 2, 3),
    "a start without values": (["t,out,drive", *["NaN,NaN,NaN"] * 5, *block()], PLACED, 1, 7),
    "a setting that counts": (["Gain,1,2", "t,out,drive", *block()], PLACED, 2, 3),
    "units without letters": (["t,out,drive", "[s],[1],(1)", *block()], NAMED, 1, 3),
    "names that are numbers": (
        ["Rig 7", "400,500", *block("{x},{u}")],
        {"state": 400, "input": 500},
        2,
        3,
    ),
    "names that begin with a digit": (
        ["0,1st,2nd", *block()],
        {"state": "1st", "input": "2nd"},
        1,
        2,
    ),
    "years over labelled rows": (["name,1990,1991", *block("n{i},{x},{u}")], PLACED, None, 2),
    "a setting that holds a position": (["Probe,3,2", "t,out,drive", *block()], PLACED, 2, 3),
    "channels that start late": (
        ["axis,1,2", "s,V,V", "-1.0,,", "-0.5,,", *block("{t},{u},{x}")],
        {"state": 2, "input": 1},
        1,
        5,
    ),
    "channels that end early": (
        ["t,out,drive", *block(), *(f"{t / 2},," for t in range(30, 300))],
        NAMED,
        1,
        2,
    ),
    "an idle serial line": (["start", "\0" * 200_000 + "t,out,drive", *block(), "\0"], NAMED, 2, 3),
    "a name over no values": (["t,out,drive,Comment", *block()], PLACED, 1, 2),
    "a setting beside the names": (
        beside(["Gain,2,", "Who,Bob,"], ["t,out,drive", *block()]),
        {"state": 4, "input": 5},
        1,
        2,
    ),
    "blanks in a cell": (["run,out,drive", *block("Run {i} of 30,{x},{u}")], PLACED, 1, 2),
    "rows without their empty ends": ([*block()[:9], *block("{t},{x},{u},7")[9:]], PLACED, None, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("form", FORMS)
def test_the_block_is_found_whatever_stands_around_it(form, delimiter):
    lines, options, header, first = FORMS[form]
    found = read_recording(saved(*lines, delimiter=delimiter), **options)
    assert found.z.tolist() == Z
    read = found.read[0].to_dict()
    assert (read["header_line"], read["first_line"], read["last_line"]) == (
        header,
        first,
        first + 29,
    )


@pytest.mark.parametrize("form", [form for form in FORMS if "serial" not in form])
def test_a_sheet_is_read_by_the_same_rules(form):
    book = pytest.importorskip("openpyxl").Workbook()
    lines, options, *_ = FORMS[form]
    for line in lines:
        cells = line.split(",")
        book.active.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c for c in cells])
    book.save("data.xlsx")
    assert read_recording("data.xlsx", **options).z.tolist() == Z


def test_an_empty_cell_between_tabs_keeps_its_place():
    rows = block("{t},,{x},{u}")
    rows[20] = rows[20].replace(",,", ",hit,")
    assert read_recording(saved(*rows, delimiter="\t"), state=3, input=4).z.tolist() == Z


def test_a_short_table_with_tabs_is_not_split_at_the_blanks_in_its_text():
    rows = ["Test", ",5,-8,g 2", ",-4,-8,a", "hit,0,-3,b", ",-8,5,b", ",6,4,d4", ",3,-4,g 2"]
    found = read_recording(saved(*rows, delimiter="\t"), **PLACED)
    assert found.y[:, 0].tolist() == [-4, 0, -8, 6, 3]


def test_positions_that_pass_over_an_empty_column_are_noted():
    found = read_recording(saved(*block("{t},,{x},{u},7"), delimiter="\t"), **PLACED)
    assert found.z.tolist() == Z
    assert any("not counted as positions" in note for note in found.notes)


def test_cells_may_run_over_several_lines():
    found = read_recording(saved('"x1\n(m)",u1,note', *block('{x},{u},"a\nb"')), time="none")
    assert found.z.tolist() == Z


def test_dashes_for_units_are_no_missing_sample():
    assert read_recording(saved("y,z", "-,-", *block("{x},{u}"))).y[:, 0].tolist() == X.tolist()


def test_numbers_are_all_names_or_all_positions():
    path = saved("axis,1,2", "s,V,V", *block())
    with pytest.raises(InputError, match=r"no column '3'. Numbers are names"):
        read_recording(path, state=2, input=3)
    assert read_recording(path, state=1, input=2).z.tolist() == Z
    assert read_recording(path, state="c2", input="c3").z.tolist() == Z
    frame = pd.DataFrame({"t": range(30), "1 (V)": X, "2 (V)": U})
    with pytest.raises(InputError, match="no column '3'"):
        read_recording(frame, state=2, input=3)


def test_two_rows_of_names_that_disagree_stop_the_run():
    path = saved("Probe,drive,out", "Signal,out,drive", *block())
    with pytest.raises(InputError, match="--header-line 1 or --header-line 2"):
        read_recording(path, **NAMED)
    assert read_recording(path, **NAMED, header_line=2).z.tolist() == Z
    assert np.fliplr(read_recording(path, **NAMED, header_line=1).z).tolist() == Z


def marked(row, *at):
    return [f"mark{line}" if i in at else line for i, line in enumerate(block(row))]


LISTED = ["Trace,out,drive", "Size,30,30", "VUnit,V,A", "Offset,-0.5,-0.5", "Point,1,1"]
LABELLED = {  # the lines, and what the labelled row above the block is
    "over a clock": (["t,out,drive", "Gain,10,1", "Offset,0,0", *block()], "setting"),
    "over dates": (["t,out,drive", "Gain,10,1", *block("2020-03-04T10:{i:02},{x},{u}")], "setting"),
    "over a signal": (["v,out,drive", "Gain,10,1", *block("{u},{x},{u}")], "setting"),
    "off the clock": (["e,out,drive,t", "Gain,10,1,7", *block(",{x},{u},{t}")], "setting"),
    "with a colon": (["e,out,drive", "Gain:,10,1", *block(",{x},{u}")], "setting"),
    "in a list": ([*LISTED, *block(",{x},{u}")], "setting"),
    "on the clock": (["e,out,drive,t", *marked(",{x},{u},{t}", 0, 1)], "sample"),
    "among marks": (["e,out,drive", *marked(",{x},{u}", 0, 12)], "sample"),
}


@pytest.mark.parametrize("options", [NAMED, PLACED])
@pytest.mark.parametrize("form", LABELLED)
def test_the_rest_of_the_file_tells_a_setting_from_a_marked_sample(form, options):
    lines, kind = LABELLED[form]
    found = read_recording(saved(*lines), **options)
    assert found.z.tolist() == Z
    assert f"was taken for a {kind}" in found.notes[0]


@pytest.mark.parametrize("options", [NAMED, PLACED])
def test_a_labelled_row_that_nothing_settles_stops_the_run(options):
    path = saved("event,out,drive", "Gain,10,1", "Offset,0,0", *block(",{x},{u}"))
    with pytest.raises(InputError, match=r"'Offset' .* --data-line 4 to leave .* --data-line 2 to"):
        read_recording(path, **options)
    assert read_recording(path, **options, data_line=4).z.tolist() == Z
    assert read_recording(path, **options, data_line=2).z.tolist() == [[10, 1], [0, 0], *Z]


def test_keys_with_and_without_digits_all_belong_to_samples():
    rows = [f"{('left', 'bay 2')[i % 2]}{row}" for i, row in enumerate(block(",{x},{u}"))]
    assert read_recording(saved(*rows), **PLACED).z.tolist() == Z


def test_a_regression_does_not_lose_a_row_whose_key_is_a_word():
    with pytest.raises(InputError, match="a setting or a sample"):
        read_recording(saved("dose,y,z", "control,10,1", *block("{i},{x},{u}")))


def test_a_labelled_last_row_is_noted():
    lines = ["e,out,drive", *block(",{x},{u}")]
    assert (
        "Line 32 has the label 'Max'" in read_recording(saved(*lines, "Max,1,1"), **NAMED).notes[0]
    )
    assert "label" not in read_recording(saved(*lines), **NAMED).notes[0]


def test_two_readings_of_a_sheet_do_not_lead_to_the_next_sheet():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["drive", "out"])
    for sheet in (book.active, book.create_sheet()):
        for row in [["out", "drive"], *Z]:
            sheet.append(row)
    book.save("data.xlsx")
    with pytest.raises(InputError, match="Rows 1 and 2 both have these names"):
        read_recording("data.xlsx", **NAMED)


def test_the_lines_that_are_given_overrule_what_is_found():
    path = saved("1,2", *block("{x},{u}"))
    assert read_recording(path, state=1, input=2, header_line=0).z.tolist() == [[1, 2], *Z]
    assert read_recording(path, state=1, input=2, data_line=12).z.tolist() == Z[10:]
    path = saved("2,1", *block("{x},{u}"))
    assert read_recording(path, state=2, input=1, header_line=1).z.tolist() == Z
    path = saved("t,out,drive", *block(step=7)[:20], "", "t,drive,out", *block("{t},{u},{x}"))
    assert read_recording(path, **NAMED, header_line=23).z.tolist() == Z


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"header_line": 99}, "the last line is 32"),
        ({"header_line": 2}, "Line 2 is empty"),
        ({"header_line": 3}, "no column 'out'"),
        ({"header_line": 0}, "by position, from 1 to 3"),
        ({"header_line": 3, "data_line": 3}, "must be below"),
        ({"data_line": 0}, "at least 1"),
        ({"data_line": 1}, "No names stand above"),
        ({"data_line": 2, "data": {"out": X, "drive": U}}, "for text and sheets"),
    ],
)
def test_a_line_that_cannot_be_meant_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(**{"data": saved("t,out,drive", "", *block())} | NAMED | options)


def test_zero_bytes_among_the_samples_are_never_passed_over():
    rows = block("{x},{u}")
    for hole, cause in (("\0" * 50, "Line 11 holds no data"), ("0.1\0\0\0007,1", "Line 11, col")):
        with pytest.raises(InputError, match=cause):
            read_recording(saved("x1,u1", *rows[:9], hole, *rows[9:]))
    np.random.default_rng(0).integers(0, 40, 500).tofile("data.bin")
    with pytest.raises(InputError, match="not a text file"):
        read_recording("data.bin")


def test_a_time_axis_called_x_is_noted():
    assert "looks like a clock" in read_recording(saved("X,CH1,CH2", *block())).notes[0]
    assert read_recording(saved("x,u", *block("{x},{u}"))).notes == ()


UNITS = {
    "in the names": ["t,out ({}),drive"],
    "below the names": ["t,out,drive", "s,{},V"],
    "in brackets": ["t,out,drive", "[s],[{}],[V]", ",Smp,Avg"],
    "in a logger's rows": ["t,out,drive", "TS,{},V", ",Smp,Avg"],
    "in a second row of names": ["t,out,drive", "Flip =,NO,NO", "Time (s),Level ({}),Level (V)"],
    "in a labelled row above": ["Y_Unit_Label,{},V", "t,out,drive"],
    "in a setting": ["Vertical Units,{}", "Horizontal Units,s", "t,out,drive"],
    "in a setting of the channel": ["drive Unit,A", "out Unit,{}", "t,out,drive"],
    "in a setting of all channels": ["Vertical Units,drive:A out:{}", "t,out,drive"],
    "in the second of two settings": ["Unit,A", "Unit,{}", "t,out,drive"],
    "in a table of channels": ["No,Name,Range,Unit", "1,drive,5,A", "2,out,5,{}", "t,out,drive"],
    "in a comment": ["# unit: {}", "t,out,drive"],
}


@pytest.mark.parametrize("where", UNITS)
def test_files_are_pooled_only_if_their_units_agree(where):
    volts, same, milli, mega = (
        saved(*(line.format(unit) for line in UNITS[where]), *block(), name=f"{i}.csv")
        for i, unit in enumerate(["V", "Volts", "mV", "MV"])
    )
    assert read_recording([volts, same], **NAMED).z.tolist() == Z + Z
    with pytest.raises(InputError, match=r"\bV\b.*\bmV\b"):
        read_recording([volts, milli], **NAMED)
    with pytest.raises(InputError, match=r"mV.*MV"):
        read_recording([milli, mega], **NAMED)


def test_a_setting_gives_its_unit_to_the_channel_that_it_names():
    lines = ["CH1 Unit,V", "Unit CH2,mmHg", "CH3 Unit,A", "t,CH1,CH2,CH3", *block("{t},{x},{u},1")]
    signals = read_recording(saved(*lines), state="CH2", input="CH1").read[0].signals
    assert [signal.unit for signal in signals] == ["mmHg", "V"]


def test_settings_between_two_channels_are_read():
    def export(unit):
        left = beside(["Vertical Units,V,"], block("{t},{x},"))
        right = beside([f"Vertical Units,{unit},"], block("{t},{u}"))
        return saved(*map("".join, zip(left, right, strict=True)), name=f"{unit}.csv")

    assert read_recording([export("V"), export("Volt")], state=4, input=8).z.tolist() == Z + Z
    with pytest.raises(InputError, match="differ in their units"):
        read_recording([export("V"), export("A")], state=4, input=8)


def test_a_column_of_units_belongs_to_the_signal_before_it():
    volts, milli = (
        saved("out,Unit,drive", *block(f"{{x}},{unit},{{u}}"), name=unit) for unit in ("V", "mV")
    )
    with pytest.raises(InputError, match="'out' is in V in V, and in mV in mV"):
        read_recording([volts, milli], **NAMED)


def test_a_remark_in_a_name_is_no_unit_to_be_passed_over():
    files = [saved(f"out ({at}),drive", "K,V", *block("{x},{u}"), name=at) for at in ("top", "low")]
    with pytest.raises(InputError, match="differ in their columns"):
        read_recording(files, **NAMED)


def test_a_unit_that_only_one_file_states_is_noted():
    first = saved("t,out,drive", *block(), name="1.csv")
    found = read_recording([first, saved("t,out,drive", "s,furlong,", *block())], **NAMED)
    assert "'out' has the unit furlong, but no unit in 1.csv" in found.notes[0]


STEPS = {
    "below its label": (["k,out,drive,Start,Increment", "-,V,V,0,{}"], "1e-3", "4e-3"),
    "after its label": (["Sample Interval,{}", "k,out,drive"], "1e-3", "4e-3"),
    "as a rate": (["# Sampling rate: {}", "k,out,drive"], "1 kHz", "1 Hz"),
    "by a little": (["dt,{}", "k,out,drive"], "1e-3", "1.05e-3"),
    "for each channel": (["Sample Interval,CH1:{0} CH2:{0}", "k,out,drive"], "1e-3", "4e-3"),
    "in samples a second": (["Sample Rate,{}", "k,out,drive"], "1 kS/s", "1 MS/s"),
    "as a duration": (["Interval,{}", "k,out,drive"], "00:00:01", "00:01:00"),
    "beside the names": (["k,out,drive, tInc = {}"], "1e-3", "4e-3"),
    "as a rate or not": (["{}", "k,out,drive"], "dt = 1 ms", "Rate (Hz),250"),
}


@pytest.mark.parametrize("where", STEPS)
def test_a_step_in_a_setting_is_compared(where):
    lines, *steps = STEPS[where]
    fast, slow = (
        saved(*(line.format(step) for line in lines), *block(step=1), name=f"{i}.csv")
        for i, step in enumerate(steps)
    )
    assert read_recording(fast, **NAMED).read[0].stated_step.size in (1e-3, 1)
    for files, differ in (([fast, slow], True), ([slow, slow], False)):
        assert any("steps differ" in n for n in read_recording(files, **NAMED).notes) == differ


def test_clocks_are_compared_in_seconds_where_their_units_are_known():
    seconds, same, fast = (
        saved(f"{name},out,drive", *block(step=step), name=f"{i}.csv")
        for i, (name, step) in enumerate([("t (s)", 0.5), ("Zeit [ms]", 500), ("t (ms)", 0.5)])
    )
    notes = read_recording([seconds, same, fast], **NAMED).notes
    (note,) = [note for note in notes if "steps differ" in note]
    assert "In 2.csv: Time (t (ms)) moves in steps of 0.5 ms, but of 0.5 s in 0.csv" in note


def test_every_result_says_what_was_read():
    found = estimate(saved("Period,500 ms", "t,out,drive", "s,m,V", *block()), 5, **NAMED)
    assert found.to_dict()["read"] == [
        {
            "source": "data.csv",
            "sheet": None,
            "header_line": 2,
            "first_line": 4,
            "last_line": 33,
            "columns": [
                {"name": "out", "role": "state", "position": 2, "unit": "m"},
                {"name": "drive", "role": "input", "position": 3, "unit": "V"},
                {"name": "t", "role": "clock", "position": 1, "unit": "s"},
            ],
            "step": {"name": "t", "size": 0.5, "unit": "s"},
            "stated_step": {"name": "Period", "size": 500, "unit": "ms"},
        }
    ]
    assert "lines 4 to 33 of data.csv" in found._repr_html_()


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%Y%m%d"])
def test_the_step_of_dates_is_shown_in_seconds(style):
    days = pd.date_range("2024-01-20", periods=30).strftime(style)
    assert str(read_recording({"date": days, "x1": X}).read[0].step) == "86400 s"


def test_arrays_that_lie_on_their_side_get_a_hint():
    assert "transpose" in read_recording(state=np.vstack([X, U])).notes[0]
    for arrays in (
        {"state": X[None]},
        {"state": [X, U, X], "input": U},
        {"state": X, "input": [U]},
    ):
        with pytest.raises(InputError, match="transpose"):
            read_recording(**arrays)


@pytest.mark.parametrize("owner", ["/", "run", "run/out"])
def test_a_step_in_an_attribute_is_compared(owner):
    h5py = pytest.importorskip("h5py")
    for name, step in (("1.h5", 0.1), ("2.h5", 0.4)):
        with h5py.File(name, "w") as file:
            file["run/out"], file["run/drive"] = X, U
            file[owner].attrs["dt"] = step
    (note,) = read_recording(["1.h5", "2.h5"], **NAMED).notes
    assert "'dt' gives steps of 0.4, but of 0.1 in 1.h5" in note
