import json
import re

import numpy as np
import pytest
from PIL import Image

from montecarlo.calls.estimate import estimate
from reports.rendering.estimate_plot import plot_estimate
from tests.montecarlo.sets.oracles import DATA, regression

TOY = DATA / "toy.csv"


@pytest.fixture
def says(cli):
    """Give what `estimate` prints, or its error if it is to fail, with single spaces."""

    def says(*words, status=0):
        _, out, err = cli("estimate", *words, status=status)
        return " ".join((err if status else out).split())

    return says


def test_json_matches_the_reference(says):
    found = json.loads(says(DATA / "boeing.csv", "--w-max", 2, "--json"))
    assert (found["status"], found["T"]) == ("bounded", 500)
    assert found["diameter_lower"] == found["diameter_upper"] == pytest.approx(0.18364929937)
    assert found["lower"][1][2] < 4.7 < found["upper"][1][2]


def test_it_says_what_it_read_and_can_be_overruled(says, tmp_path):
    path = tmp_path / "f.csv"
    path.write_text("Rig 7\nt,x1,u1\nms,V,A\n0,1,2\n5,3,1\n10,2,7\n15,0,1\n")
    assert says(path).startswith(
        f"read lines 4 to 7 of {path}, with the names in line 2 state x1 (column 2, in V) "
        "input u1 (column 3, in A) clock t (column 1), in steps of 5 ms model"
    )
    given = ("--header-line", 0, "--data-line", 5, "--state", 2, "--time", "none")
    assert f"lines 5 to 7 of {path} state c2 (column 2, in V) clock none" in says(path, *given)


@pytest.mark.slow
def test_without_a_bound_it_says_what_w_bar_means(says):
    assert "does not guarantee" in says(TOY)
    found = json.loads(says(TOY, "--json"))
    assert (found["status"], found["diameter_upper"]) == (None, None)
    assert found["w_bar"] == pytest.approx(0.958351762121704)


@pytest.mark.slow
def test_the_bound_offered_for_an_empty_set_does_do(says):
    least = re.search(r"would do is ([\d.]+),", says(TOY, "--w-max", 0.5))[1]
    assert "status bounded" in says(TOY, "--w-max", least)
    assert "status empty" in says(TOY, "--w-max", float(least) - 1e-7)


def test_feedback_without_exploration_names_the_direction(says, tmp_path):
    (tmp_path / "f.csv").write_text("level,valve\n1,-0.5\n0.2,-0.1\n0.6,-0.3\n0.1,\n")
    arguments = (tmp_path / "f.csv", "--state", "level", "--input", "valve", "--w-max", 1)
    assert "Not excited: level + 2*valve." in says(*arguments)
    assert json.loads(says(*arguments, "--json"))["upper"] == [[None, None]]


def test_printed_intervals_are_rounded_outwards_and_show_their_width(says, tmp_path):
    (tmp_path / "f.csv").write_text("y,z\n3e9,9\n")
    assert "theta[y, z] 333333333.2222 333333333.4445" in says(tmp_path / "f.csv", "--w-max", 1)


@pytest.mark.slow
@pytest.mark.parametrize("w_max", [0.5, 1])
def test_a_plot_takes_any_name_as_text(says, tmp_path, w_max):
    (tmp_path / "f.csv").write_text(TOY.read_text().replace("x1", r"$\oops{$"))
    names = ("--state", r"$\oops{$", "--input", "u1")
    says(tmp_path / "f.csv", *names, "--w-max", w_max, "--plot", tmp_path / "set.png")
    assert Image.open(tmp_path / "set.png").width > 500


@pytest.mark.parametrize("n_z", [1, 2, 6])
def test_the_drawn_outline_spans_the_intervals(n_z):
    z, y, _ = regression(0, 100, n_z)
    found = estimate(response=y, regressor=z * np.logspace(0, 6, n_z), w_max=1)
    outline = plot_estimate(found).axes[0].patches[0].get_xy()[:, :n_z]
    assert np.ptp(outline, axis=0) == pytest.approx((found.upper - found.lower)[0, :2], rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "no file"),
        ([TOY, "--w-max", "nan"], "w_max"),
        ([TOY, "--plot", "set.csv"], ".png"),
        ([TOY, "--plot", "absent/set.png"], "no folder"),
        ([TOY, "--state", "x11"], "Did you mean 'x1'"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(says, arguments, cause):
    assert cause in says(*arguments, status=2)


@pytest.mark.slow
def test_a_bound_for_each_output_and_never_one_with_a_decimal_comma(says, tmp_path):
    path, bounds = DATA / "two-scales.csv", ("--w-max", "x1=0.05", "--w-max", "x2=5")
    printed = says(path, *bounds, "--plot", tmp_path / "set.png")
    assert "w_max x1=0.05, x2=5 status bounded" in printed
    assert json.loads(says(path, *bounds, "--json"))["w_max"] == [0.05, 5]
    assert "decimal point" in says(path, "--w-max", "0,05", status=2)
    assert "w_max 7 " in says(path, "--w-max", 1, "--w-max", 7)


@pytest.mark.slow
def test_several_files_with_lags_and_an_export(says, tmp_path):
    path, model = DATA / "second-order.csv", ("--state", 2, "--input", "u", "--lags", 2)
    printed = says(path, path, *model, "--w-max", 0.05, "--export", tmp_path / "set.json")
    assert re.search(r"of 2 experiments .* diameter 0.102247 .* theta\[y, u\[t-2\]\]", printed)
    assert len(json.loads((tmp_path / "set.json").read_text())["parameters"]) == 4
    assert "it is empty" in says(TOY, "--w-max", 0.1, "--export", tmp_path / "no.npz", status=2)


def test_an_export_never_replaces_its_recording(says, tmp_path):
    path = tmp_path / "rig.mat"
    path.write_bytes((DATA / "rig.mat").read_bytes())
    assert "would replace" in says(path, "--w-max", 1, "--export", path, status=2)


@pytest.mark.slow
def test_an_empty_set_names_the_line_of_the_outlier(says, tmp_path):
    lines = TOY.read_text().splitlines()
    lines[50] = "9," + lines[50].partition(",")[2]
    (tmp_path / "f.csv").write_text("\n".join(lines))
    printed = says(tmp_path / "f.csv", "--w-max", 1, "--plot", tmp_path / "set.png")
    assert "just before: line 51, line 52." in printed
    (conflict,) = json.loads(says(tmp_path / "f.csv", "--w-max", 1, "--json"))["conflicts"]
    assert (conflict["suspects"], conflict["suspect_places"][0]) == ([48, 49], "line 51")


def test_progress_is_shown_for_a_long_file_only(monkeypatch, capsys):
    estimate(TOY, 1, progress=True)
    assert capsys.readouterr() == ("", "")
    for module in ("recordings.files", "calls.estimate"):
        monkeypatch.setattr(f"montecarlo.{module}.MANY_ROWS", 100)
    estimate(TOY, 1, progress=True)
    assert re.fullmatch(r"Reading: \d+ rows\nEstimating: 4 stages\n", capsys.readouterr().err)
