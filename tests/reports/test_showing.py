"""Results as a notebook shows them: a table, and one call for a figure."""

import math
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import numpy as np
import pytest

from bounds import InputError, audit_law, bound, load_scenario, make_law
from montecarlo import LimitSample, Runner, Sample, Tail, estimate
from montecarlo.calls.plan import Plan
from montecarlo.planning.horizon import Measured
from montecarlo.planning.probability import TailPoint
from montecarlo.planning.promises import Promise
from reports import plot, verify

NAME = r"<i>$\nope$ & co"
DIAMETERS = np.arange(1.0, 102)[:, None] * [1.0, 0.1]


def sampled(ends=DIAMETERS, horizons=(10, 100)):
    return Sample(NAME, horizons, 0, "direct", 0.0, ends, ends, ())


def tail_of(*points):
    return Tail(NAME, 0, 0.95, tuple(TailPoint(100, *point) for point in points))


def planned(measured):
    promises = Promise("upper", False, 9000), Promise("none", False, math.nan, "It is unstable.")
    return Plan(NAME, 0.1, 0.05, 0.95, 0, measured, (*promises, Promise("lower", True, 20)))


def rows(result):
    """Parse the table strictly, so that a name that is not escaped fails."""
    page = ElementTree.fromstring(result._repr_html_())
    assert page.find(".//i") is None
    return [[cell.text or "" for cell in row] for row in page.iter("tr")]


def drawn(result):
    """Return the points of the first panel's lines, once the figure is seen to render."""
    figure = plot(result)
    assert figure._repr_png_().startswith(b"\x89PNG")
    return [line.get_xydata().tolist() for line in figure.axes[0].lines]


@pytest.mark.slow
def test_a_sample():
    assert [row[1].split()[0] for row in rows(sampled())] == ["50%", "51", "5.1"]
    assert "log T: -1.000" in sampled()._repr_html_()
    np.testing.assert_allclose(drawn(sampled())[0], [[10, 51], [100, 5.1]])


@pytest.mark.parametrize(
    ("value", "horizons"), [(0.0, (10, 100)), (math.inf, (10, 100)), (math.nan, (10,))]
)
def test_a_sample_with_nothing_for_a_logarithmic_axis(value, horizons):
    found = sampled(np.full((5, len(horizons)), value), horizons)
    assert len(rows(found)) == 1 + len(horizons)
    assert drawn(found)


@pytest.mark.slow
def test_a_limit():
    found = LimitSample(NAME, 0, 1.0, 10, 0.01, DIAMETERS[:, 0], DIAMETERS[:, 0], ())
    assert rows(found)[1][0].startswith("51 (")
    x, share = np.transpose(drawn(found)[0])
    assert share[:-1] == pytest.approx((101 - np.floor(x[:-1])) / 101)


@pytest.mark.slow
def test_a_tail_gives_no_number_that_cannot_be_trusted():
    found = tail_of(
        (0.1, 2e-6, 1e-6, 3e-6, 1e-9, "cloning", True, True),
        (0.2, 5e-8, 1e-10, 1e-7, 1e-10, "cloning", True, False),
        (0.3, 1e-14, 0.0, 2e-14, 0.0, "easier event", True, True),
    )
    assert [row[2] for row in rows(found)[1:]] == ["2e-6", "no verdict", "< 2e-14"]
    assert rows(found)[1][3] == "1e-6 to 3e-6, approximate"
    assert drawn(found) == [[[0.1, 2e-6]], [[0.3, 2e-14]], [[0.2, 1e-10]]]


def test_a_plan():
    found = planned(Measured(300, 290, 310, "plain"))
    expected = [["measured", "300"], ["lower", "20"], ["upper", "9,000"], ["none", "–"]]
    assert [row[:2] for row in rows(found)[1:]] == expected
    assert drawn(found) == [[[20, 0]], [[9000, 2]], [[300, 1]]]
    never = planned(Measured(math.inf, math.inf, math.inf, "proof", status="unreachable"))
    assert "unreachable" in rows(never)[1][2]
    assert "unreachable" in plot(never).axes[0].get_title()


@pytest.mark.slow
def test_bounds():
    scenario = replace(load_scenario("regression-sign"), name=NAME)
    vacuous, finite = (bound(scenario, T) for T in (10, 10**9))
    assert [rows(each)[1][3] for each in (vacuous, finite)] == ["yes", "no"]
    assert drawn([finite, vacuous]) == [[[10, math.inf], [1e9, finite.delta]]]
    assert drawn(vacuous)
    given = bound(scenario, 10**9, delta=finite.delta)
    assert drawn(given) == [[[given.delta, given.probability]]]
    with pytest.raises(InputError, match="all given a risk"):
        plot([finite, given])


@pytest.mark.slow
def test_an_audit():
    found = audit_law(make_law("scipy:beta", args=[1, 3]))
    assert [row[0] for row in rows(found) if row[2] == "FAILED"] == ["zero mean"]
    eps, mass = plot(found).axes[1].lines[1].get_data()
    assert mass == pytest.approx((eps / 2) ** 3)


@pytest.mark.slow
def test_an_estimate(tmp_path):
    found = estimate(response=[0.0, 1.0], regressor=[3.0, 3.0], w_max=2.0)
    assert rows(found)[1][1:3] == ["-0.333334", "0.666667"]
    plot(found, tmp_path / "set.pdf")
    assert b"/FontFile2" in (tmp_path / "set.pdf").read_bytes()


def test_a_report():
    found = verify(claims="printed-qw-gaussian", runner=Runner(jobs=1))
    assert rows(found)[1][2:4] == ["refuted", "yes"]
    assert plot(found).axes[0].get_title().endswith("refuted")


@pytest.mark.parametrize("given", [3, [], [sampled()]])
def test_what_cannot_be_plotted(given):
    with pytest.raises(InputError, match="list of bounds"):
        plot(given)
