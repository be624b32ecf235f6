import io

import numpy as np
import pandas as pd
import pytest

from bounds.errors import InputError
from montecarlo import estimate
from montecarlo.recordings.recording import read_recording
from tests.montecarlo.sets.oracles import DATA

STEPS = np.arange(12)
X = STEPS * 5.0 % 13  # distinct, and in no order
KEPT = np.delete(STEPS, [6, 7])
DAYS = pd.date_range("2024-01-07", periods=12)
HOURS = pd.date_range("2024-01-07 21:00", periods=12, freq="h")
CLOCKS = {
    "seconds": STEPS / 10,
    "decimal commas": [f"{step},5" for step in STEPS],
    "jittered": STEPS + 0.08 * np.sin(STEPS**2),
    "epoch": 1_700_000_000_000 + 20 * STEPS,
    "count": STEPS,
    "nullable": pd.array(STEPS * 3, dtype="Int64"),
    "text": DAYS.strftime("%Y-%m-%d"),
    "day first": DAYS.strftime("%d.%m.%Y"),
    "month first": DAYS.strftime("%m/%d/%Y"),
    "categories": pd.Categorical(DAYS.strftime("%Y-%m-%d")),
    "date objects": DAYS.date,
    "time objects": (HOURS + pd.Timedelta(hours=4)).time,
    "milliseconds": [f"10:00:{step:02},250" for step in STEPS],
    "datetimes": HOURS,
    "zoned": HOURS.tz_localize("Europe/Paris"),
    "periods": pd.period_range("2024-01", periods=12, freq="M"),
    "durations": pd.to_timedelta(STEPS, unit="s"),
}


@pytest.fixture(params=["column", "index", "file", "file read with an index"])
def given(request, tmp_path):
    """Return a function that hands over a frame, whose first column is the clock, in one way."""

    def _given(frame):
        if request.param == "file":
            frame.to_csv(tmp_path / "data.csv", index=False)
            return tmp_path / "data.csv"
        if request.param == "file read with an index":
            return pd.read_csv(io.StringIO(frame.to_csv(index=False)), index_col=0)
        return frame.set_index(frame.columns[0]) if request.param == "index" else frame

    return _given


def table(rows=STEPS, **columns):
    return pd.DataFrame(columns | {"x1": X}).iloc[rows].reset_index(drop=True)


def pairs(data, **options):
    found = read_recording(data, **options)
    return list(zip(found.z[:, 0], found.y[:, 0], strict=True))


def steps(*left_out):
    return [(X[t], X[t + 1]) for t in STEPS[:-1] if t not in left_out]


@pytest.mark.parametrize("name", ["time", "Zeit"])
@pytest.mark.parametrize("kind", CLOCKS)
def test_a_clock_shows_a_gap_whatever_its_name_and_kind(given, kind, name):
    clock = {name: CLOCKS[kind]}
    assert pairs(given(table(**clock))) == steps()
    holed = given(table(KEPT, **clock))
    with pytest.raises(InputError, match=r"(Line 8|Row 6): time .* has a gap"):
        read_recording(holed)
    assert pairs(holed, split_at_gaps=True) == steps(5, 6, 7)
    assert len(pairs(holed, time="none")) == 9


@pytest.mark.parametrize("name", ["time", "Zeit"])
@pytest.mark.parametrize("kind", CLOCKS)
def test_a_missing_first_time_hides_no_gap(given, kind, name):
    holed = given(table(KEPT, **{name: pd.Series(CLOCKS[kind]).where(STEPS > 0)}))
    with pytest.raises(InputError, match=r"(Line 2|Row 0): time .* has no value"):
        read_recording(holed)
    assert pairs(holed, split_at_gaps=True) == steps(0, 5, 6, 7)


@pytest.mark.parametrize("row", [0, 4, 11])
@pytest.mark.parametrize("kind", ["seconds", "day first"])
def test_a_bad_time_cell_is_named_with_its_own_line(given, kind, row):
    cells = [str(cell) for cell in CLOCKS[kind]]
    cells[row] = "error" if row else "0x"  # a word in the first row would label it as a setting
    with pytest.raises(InputError, match=rf"(Line {row + 2}|Row {row}): time .* '{cells[row]}'"):
        read_recording(given(table(Zeit=cells)))


def test_a_clock_that_cannot_be_read_at_all_is_noted_with_a_row():
    notes = read_recording(table(time=["0", *"abcdefghijk"])).notes
    assert notes == ("Time (time) could not be read, so it shows no gaps. Row 1 holds 'a'.",)


@pytest.mark.parametrize("kind", ["seconds", "text"])
def test_newest_first_is_refused(given, kind):
    with pytest.raises(InputError, match="runs backwards"):
        read_recording(given(table(STEPS[::-1], Zeit=CLOCKS[kind])))


@pytest.mark.parametrize("name", ["sample", "Nr"])
def test_row_numbers_do_not_hide_a_gap_in_the_clock(given, name):
    frame = table(KEPT, Zeit=STEPS / 10)
    frame.insert(0, name, range(1, 11))
    assert pairs(given(frame), split_at_gaps=True) == steps(5, 6, 7)


def test_a_date_and_a_time_of_day_are_one_clock_across_midnight():
    clock = {"Datum": HOURS.strftime("%d.%m.%Y"), "Uhrzeit": HOURS.strftime("%H:%M")}
    assert pairs(table(**clock)) == steps()
    assert pairs(table(KEPT, **clock), split_at_gaps=True) == steps(5, 6, 7)


def test_a_level_of_an_index_and_the_index_of_a_series_are_clocks():
    frame = table(KEPT, run="a", day=DAYS.date)
    assert pairs(frame.set_index(["run", "day"]), split_at_gaps=True) == steps(5, 6, 7)
    assert pairs(None, state=frame.set_index("day")["x1"], split_at_gaps=True) == steps(5, 6, 7)


RAMP = STEPS / 10 + (STEPS > 5)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"ramp": RAMP}, {"state": "x1", "input": "ramp"}),
        ({"ramp": RAMP}, {"state": "x1,ramp"}),
        ({"time": RAMP}, {"state": "x1", "input": "time"}),
        ({"u1": RAMP}, {}),
        ({"u1": RAMP}, {"state": "x1"}),
        ({"time": STEPS / 10, "ramp": RAMP}, {}),
        ({"k": STEPS, "ramp": RAMP}, {"time": "k"}),
        ({"k": STEPS, "sawtooth": STEPS % 5 / 10}, {}),
        ({"run": STEPS // 4, "gain": 2.0, "day": "2024-01-07", "note": "ok", "empty": None}, {}),
        ({"triangle": abs(STEPS - 6), "growth": 1.5**STEPS, "countdown": -RAMP}, {}),
        ({"label": [f"run {step}" for step in X]}, {}),
    ],
)
def test_a_signal_is_not_taken_for_a_clock(columns, options):
    assert pairs(table(**columns), **options) == steps()
    assert not any("recognised" in n for n in read_recording(table(**columns), **options).notes)


@pytest.mark.slow
def test_noise_and_random_walks_are_not_taken_for_clocks():
    noise = np.random.default_rng(0).normal(size=(30, 400))
    frame = pd.DataFrame(np.hstack([noise, noise.cumsum(axis=0)])).assign(x1=noise[:, 0])
    assert len(read_recording(frame).z) == 29


def test_a_logger_that_lost_samples():
    with pytest.raises(InputError, match=r"Line 22: time \(X_Value\) goes from '1.9' to '2.3'"):
        estimate(DATA / "lost-samples.lvm", 0.05)
    found = estimate(DATA / "lost-samples.lvm", 0.05, split_at_gaps=True)
    assert found.diameter.upper == pytest.approx(0.0246066, abs=5e-8)
    assert found.recording.notes == (
        "Steps left out at gaps: 1.",
        "Time (X_Value) was recognised by its values.",
    )


@pytest.mark.parametrize("between", ["", "# run 2", "Nr,x1"])
@pytest.mark.parametrize("step", [1, 10])
def test_row_numbers_do_not_vouch_for_a_blank_row(tmp_path, between, step):
    lines = table(Nr=STEPS * step).to_csv(index=False).splitlines()
    path = tmp_path / "runs.csv"
    path.write_text("\n".join([*lines[:7], between, *lines[7:]]))
    with pytest.raises(InputError, match="Line 8 holds no data"):
        read_recording(path)
    assert pairs(path, split_at_gaps=True) == steps(5)
    path.write_text(path.read_text().replace("Nr", "sample"))
    assert pairs(path) == steps()
    assert any("Line 8 holds no data" in n for n in read_recording(path).notes) == (step == 1)


LONG = np.arange(300)
NOISE = np.random.default_rng(0).uniform(-1, 1, 300)


def long_table(**columns):
    return pd.DataFrame({"x1": NOISE} | columns)


def stamped(every, style):
    return pd.date_range("2023-12-30 09:58", periods=300, freq=every).strftime(style)


SIGNALS = {
    "energy": np.cumsum(1 + NOISE**2),
    "distance": np.cumsum(1 + 0.6 * np.sin(LONG / 9)),
    "ramp that holds": np.minimum(LONG, 280) / 10,
    "ramp that holds for long": np.minimum(LONG, 150) / 10,
    "ramp with two rates": np.maximum(LONG, 3 * LONG - 500) / 10,
    "month": LONG % 12 + 1,
    "staircase": (LONG // 20) ** 2,
    "calibrated": np.repeat(["2020-01-01", "2020-02-01", "2023-01-01"], [20, 200, 80]),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_what_may_be_a_signal_loses_no_step_and_is_noted(tmp_path, name):
    frame = long_table(**{name: SIGNALS[name]})
    frame.to_csv(tmp_path / "data.csv", index=False)
    for data in (frame, tmp_path / "data.csv"):
        found = read_recording(data, split_at_gaps=True)
        assert len(found.z) == 299
        assert name == "ramp that holds for long" or "unusual step at" in found.notes[0]


HOLED = {
    "days as numbers": stamped("D", "%Y%m%d").astype(int),
    "months as numbers": stamped("MS", "%Y%m").astype(int),
    "seconds as numbers": stamped("s", "%H%M%S").astype(int),
    "dates and minutes as numbers": stamped("min", "%Y%m%d%H%M").astype("int64"),
    "two rows a second": stamped("500ms", "%Y-%m-%d %H:%M:%S"),
    "five rows in four seconds": stamped("800ms", "%H:%M:%S"),
    "much jitter": LONG + 0.2 * NOISE,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", HOLED)
def test_packed_coarse_and_jittered_clocks_show_their_gaps_and_no_others(tmp_path, kind):
    frame, path = long_table(Zeit=HOLED[kind]), tmp_path / "data.csv"
    frame.to_csv(path, index=False)
    assert len(read_recording(frame).z) == len(read_recording(path).z) == 299
    frame.drop(range(81, 140)).to_csv(path, index=False)
    with pytest.raises(InputError, match=r"Line 83: time \(Zeit\)"):
        read_recording(path)
    assert len(read_recording(path, split_at_gaps=True).z) == 239


def test_rows_lost_within_one_stamp_are_not_paired_across():
    frame = long_table(Zeit=stamped("50ms", "%H:%M:%S")).drop(range(45, 55))
    found = read_recording(frame.reset_index(drop=True), split_at_gaps=True)
    assert found.z[:, 0].tolist() == [*NOISE[:39], *NOISE[60:-1]]


def test_a_sawtooth_stops_as_several_runs_do_and_names_the_way_out():
    frame = long_table(setpoint=LONG % 50 / 5)
    with pytest.raises(InputError, match="if it is a signal, such as a setpoint, give --time none"):
        read_recording(frame)
    assert len(read_recording(frame, time="none").z) == 299


def test_a_column_that_falls_evenly_is_noted():
    assert "wrong order" in read_recording(long_table(Zeit=-LONG / 10)).notes[0]


def test_a_ramp_does_not_hide_a_later_clock_in_silence():
    found = read_recording(long_table(ramp=LONG / 7, Zeit=(LONG + 9 * (LONG > 99)) / 10))
    assert any("'Zeit' takes an unusual step at row 100" in note for note in found.notes)
