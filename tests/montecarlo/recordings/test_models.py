import numpy as np
import pandas as pd
import pytest
from statsmodels import datasets
from statsmodels.tsa.api import ARDL, VAR, AutoReg

from bounds.errors import InputError
from montecarlo import estimate, read_recording
from tests.montecarlo.sets.oracles import DATA

Y, U = np.random.default_rng(0).uniform(1, 2, (2, 12))
FRAME = pd.DataFrame({"y": Y, "u": U})
ARX = {"state": "y", "input": "u"}


def test_a_second_order_system():
    found = estimate(DATA / "second-order.csv", 0.05, **ARX, lags=2)
    assert (found.diameter.upper, found.w_bar) == pytest.approx((0.1022467, 0.0411627), abs=5e-8)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"lags": 2}, {"y[t-1]": Y[1:-1], "y[t-2]": Y[:-2], "u[t-1]": U[1:-1], "u[t-2]": U[:-2]}),
        ({"lags": {"u": 2}, "delay": 3}, {"y[t-1]": Y[3:-1], "u[t-3]": U[1:-3], "u[t-4]": U[:-4]}),
        ({"lags": ["2", "y=0"], "delay": {"u": 0}}, {"u[t]": U[1:], "u[t-1]": U[:-1]}),
        (
            {"regressor": "sin(pi*y),-y^2/u"},
            {"y": Y[:-1], "u": U[:-1]}
            | {"sin(pi*y)": np.sin(np.pi * Y[:-1]), "-y^2/u": -(Y[:-1] ** 2) / U[:-1]},
        ),
        (
            {"input": "y*u", "delay": 2},
            {"y[t-1]": Y[1:-1], "y[t-1] * u[t-2]": Y[1:-1] * U[:-2]},
        ),
        (
            {"input": "y[t-2]*c2[t]", "lags": 2},
            {"y[t-1]": Y[1:-1], "y[t-2]": Y[:-2], "y[t-2] * u[t]": Y[:-2] * U[2:]},
        ),
    ],
)
def test_regressors_are_those_built_by_hand(options, columns):
    found = read_recording(FRAME, **ARX | options)
    assert found.regressors == tuple(columns)
    assert found.z == pytest.approx(np.column_stack(list(columns.values())), rel=1e-14)
    assert found.y[:, 0].tolist() == Y[-len(found.z) :].tolist()


def test_no_lag_reaches_across_a_gap_or_into_another_experiment():
    whole = read_recording(FRAME, **ARX, lags=3)
    holed = read_recording(FRAME.drop(5), **ARX, lags=3, split_at_gaps=True)
    two = read_recording([FRAME[:5], FRAME[6:].to_dict("list")], **ARX, lags=3)
    assert holed.z.tolist() == two.z.tolist() == whole.z[[0, 1, 6, 7, 8]].tolist()
    assert two.place(2) == "row 3 of experiment 2"


def test_only_a_cell_that_is_read_must_have_a_value():
    frame = FRAME.assign(u=np.where(np.arange(12) < 9, U, np.nan))
    assert len(read_recording(frame, **ARX, delay=3).z) == 9
    with pytest.raises(InputError, match="Row 9, column 'u' has no value"):
        read_recording(frame, **ARX, delay=2)


def test_a_name_in_the_file_is_text_even_if_it_spells_a_formula():
    frame = FRAME.assign(**{"y*u": -U, "1/0": U, "air, in": Y})
    found = read_recording(frame, response="y", regressor="y*u,1/0,`air, in`*2")
    assert found.z.tolist() == np.column_stack([-U, U, 2 * Y]).tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"input": "__import__('os').getcwd()"}, "not allowed"),
        ({"input": "abs(u.__class__)"}, "no column 'u.__class__'"),
        ({"input": "[u for u in y]"}, "not allowed"),
        ({"input": "u[t+1]"}, "not allowed"),
        ({"input": "sin(u"}, "no formula"),
        ({"input": "u*2 # half"}, "no formula"),
        ({"input": "u*0,2"}, "decimal point"),
        ({"input": "2,5*u"}, "decimal point"),
        ({"input": "u*9^9^9^9"}, "not a finite number"),
        ({"input": "-" * 300 + "u"}, "at most 200"),
        ({"input": "log(u-9)"}, r"Row 0: log\(u-9\) is not a finite"),
        ({"input": "2*pi"}, "needs a column"),
        ({"input": "y[t]*u"}, "very response"),
        ({"state": None, "input": None, "response": "y", "regressor": "y*u"}, "very response"),
        ({"state": None, "input": None, "response": "y", "lags": 2}, "need a trajectory"),
        ({"lags": "2,3"}, "whole number"),
        ({"lags": [2, 3]}, "several values"),
        ({"lags": 150}, "n_z"),
        ({"lags": 12}, "only 12"),
        ({"lags": {"v": 2}}, "does not apply to 'v'"),
        ({"delay": {"y": 2}}, "does not apply to 'y'"),
        ({"delay": -1}, "at least 0"),
    ],
)
def test_a_bad_model_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(FRAME, **ARX | options)


def test_experiments_must_agree_in_their_columns_and_units():
    first, second = (FRAME.set_axis([name, "u1"], axis=1) for name in ("x1 (m)", "x1 (mm)"))
    with pytest.raises(InputError, match="differ in their units"):
        read_recording([first, second])
    with pytest.raises(InputError, match="In experiment 2: Row 5: time"):
        read_recording([first, first.drop(5)])


def test_experiments_at_two_sampling_rates_are_noted():
    runs = [FRAME.assign(t=np.arange(12) * step) for step in (0.1, 0.101, 0.2)]
    (note,) = read_recording(runs, **ARX).notes
    assert "In experiment 3: Time (t) moves in steps of 0.2, but of 0.1 in experiment 1" in note


def test_the_models_of_statsmodels_on_its_own_data():
    spots = datasets.sunspots.load_pandas().data
    found = estimate(spots, state="SUNACTIVITY", lags=9, intercept=True)
    theirs = AutoReg(spots["SUNACTIVITY"].to_numpy(), 9).fit().params
    assert found.least_squares[0] == pytest.approx(np.roll(theirs, -1))

    macro = datasets.macrodata.load_pandas().data
    found = estimate(macro, state="infl,unemp", lags=2)
    theirs = VAR(macro[["infl", "unemp"]].to_numpy()).fit(2, trend="n").params
    assert found.least_squares == pytest.approx(theirs[[0, 2, 1, 3]].T)

    found = estimate(
        macro, state="infl", input="tbilrate", lags={"infl": 4, "tbilrate": 2}, delay=2
    )
    theirs = ARDL(macro["infl"], 4, macro[["tbilrate"]], {"tbilrate": [2, 3]}, trend="n").fit()
    assert found.least_squares[0] == pytest.approx(theirs.params.to_numpy())
