import numpy as np
import pandas as pd
import pytest

from montecarlo.calls.estimate import estimate
from tests.montecarlo.sets.oracles import DATA, regression


def test_files_frames_and_arrays_agree_with_the_reference():
    frame = pd.read_csv(DATA / "toy.csv")
    x, u = frame["x1"].to_numpy(), frame["u1"].to_numpy()
    for found in (
        estimate(DATA / "toy.csv", 1),
        estimate(frame, 1),
        estimate(frame.set_axis(["a", "b"], axis=1), 1, state="a", input=["b"]),
        estimate(state=x, input=u[:-1], w_max=1),
        estimate(state=frame[["x1"]], input=frame["u1"], w_max=1),
        estimate(response=x[1:], regressor=np.column_stack([x, u])[:-1], w_max=1),
    ):
        assert found.diameter.upper == pytest.approx(0.41294423065396796)
        assert found.w_bar == pytest.approx(0.958351762121704)
        assert found.set.contains(found.center)


def test_unexcited_directions_come_in_the_users_units():
    z, y, _ = regression(0, 30, 2)
    z = np.column_stack([z[:, 0], 1e6 * z[:, 0], z[:, 1], np.zeros(30)])
    found = estimate(response=y, regressor=z, w_max=1)
    assert found.status == "unbounded"
    assert np.array(sorted(found.unexcited.tolist())) == pytest.approx(
        np.array([[0, 0, 0, 1], [1, -1e-6, 0, 0]]), rel=1e-9, abs=0
    )
    assert np.isfinite(found.upper[0]).tolist() == [False, False, True, False]


def test_a_barely_excited_direction_is_named():
    z, y, _ = regression(0, 30, 2)
    found = estimate(response=y, regressor=z @ [[1, 2], [0, 1e-9]], w_max=1)
    assert found.status == "bounded"
    assert found.weakly_excited == pytest.approx([1, -0.5])
