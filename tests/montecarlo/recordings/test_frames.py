import numpy as np
import pandas as pd
import pytest

from bounds.errors import InputError
from montecarlo.recordings.recording import read_recording

FRAME = pd.DataFrame({"x1": [0.0, 1, 2, 3, 4], "u1": [5.0, 6, 7, 8, np.nan]})
HOURS = pd.date_range("2024-01-01", periods=5, freq="h", tz="UTC")


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.set_index(HOURS), FRAME.assign(time=HOURS), FRAME.convert_dtypes()]
)
def test_a_dropped_row_shows_in_the_index_or_the_clock(frame):
    assert read_recording(frame).y.ravel().tolist() == [1, 2, 3, 4]
    holed = frame.iloc[[0, 1, 3, 4]]
    with pytest.raises(InputError, match=r"Row 2: time .* gap"):
        read_recording(holed)
    assert read_recording(holed, split_at_gaps=True).y.ravel().tolist() == [1, 4]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"data": np.ones((3, 2))}, "arrays by keyword"),
        ({"data": FRAME, "state": np.ones(5)}, "names of columns"),
        ({"data": FRAME, "state": "x1", "response": "u1"}, "not both"),
        ({"data": FRAME, "response": "x1", "regressor": "x1"}, "named twice"),
        ({"state": [1, np.nan, 3, 4]}, "Row 1, column 'x1' has no value"),
        ({"state": np.ma.masked_equal([1, 2, 3, 4], 2)}, "Row 1, column 'x1' has no value"),
        ({"state": [1, np.inf]}, "infinite"),
        ({"state": [1j, 2]}, "real numbers"),
        ({"state": [1, 2, 3], "input": [1]}, "or one fewer"),
        ({"state": FRAME["x1"], "input": FRAME["u1"][::-1]}, "different indices"),
        ({"response": [1, 2]}, "needs regressors"),
    ],
)
def test_bad_input_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(**given)
