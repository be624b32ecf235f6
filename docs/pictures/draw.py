"""Draw the manual's pictures: `python docs/pictures/draw.py [FOLDER]`. All are seeded.

Each PNG carries a record of what it shows. The tests compare that with a fresh drawing, since the
pixels change with matplotlib and its fonts.
"""

import hashlib
import io
import json
import sys
from itertools import pairwise
from pathlib import Path

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import ft2font
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import AxLine
from numpy.typing import ArrayLike
from PIL import Image
from PIL.PngImagePlugin import PngInfo
from scipy import stats

from bounds import load_scenario, make_law
from bounds.arrays import Array
from montecarlo import (
    Polytope,
    Runner,
    TailExperiment,
    membership_set,
    sample,
    sample_limit,
    simulate,
)
from reports.rendering.figures import BLUE, GREEN, GREY, ORANGE, RED, panels

SCALAR = load_scenario("scalar-uniform")
RUNNER = Runner(seed=0, jobs=1)


def fill(ax: Axes, polygon: Polytope, **style: object) -> None:
    corners = polygon.vertices()
    around = corners - corners.mean(axis=0)
    ax.fill(*corners[np.argsort(np.arctan2(around[:, 1], around[:, 0]))].T, **style)


def shrinking_set() -> Figure:
    figure, (strips, nested, rate) = panels(3, size=(3.4, 2.9))
    path = simulate(SCALAR, 100_000, 0)

    def after(T: int) -> Polytope:
        return membership_set(path.z[:T], path.y[:T], w_max=1.0).rows[0]

    shown = np.abs(path.z[:15] @ [[1, 1], [0, -3]]).argmax(axis=0)  # two that cross well
    for t, colour in zip(shown, (ORANGE, GREEN), strict=True):
        normals = [path.z[t], -path.z[t], *np.eye(2), *-np.eye(2)]
        strip = Polytope(normals, [1 + path.y[t, 0], 1 - path.y[t, 0], 9, 9, 9, 9])
        fill(strips, strip, color=colour, alpha=0.3, linewidth=0)
    both = membership_set(path.z[shown], path.y[shown], w_max=1.0).rows[0]
    fill(strips, both, facecolor="none", edgecolor="black")
    strips.set(xlim=(-1.7, 3.3), ylim=(-2, 4), title="Each sample allows a strip")

    for T, shade in ((15, 0.15), (100, 0.35), (300, 0.8)):
        fill(nested, after(T), color=BLUE, alpha=shade, linewidth=0, label=f"T = {T}")
    nested.set_title("Their intersection $\\Theta_T$ shrinks")
    for ax in (strips, nested):
        ax.plot(*SCALAR.theta[0], "*", color=RED, markersize=7, label="true (a, b)")
        ax.set(xlabel="a", ylabel="b")
        ax.grid(False)
    nested.set_xlim(left=0.55)
    nested.legend(fontsize=8, frameon=False, loc="upper left")

    horizons = np.geomspace(10, 100_000, 60).astype(int)
    rate.loglog(horizons, [after(T).diameter().upper for T in horizons], label="this run")
    rate.loglog(horizons, 13 / horizons, "--", color=GREY, label="13 / T")
    rate.set(xlabel="samples T", ylabel="diameter of $\\Theta_T$", title="It shrinks like 1/T")
    rate.legend(fontsize=8, frameon=False)
    return figure


def edge_mass() -> Figure:
    figure, (density, mass, rate) = panels(3, size=(3.4, 2.9))
    laws = {
        "triangular": stats.triang(0.5, -1, 2),
        "uniform": stats.uniform(-1, 2),
        "arcsine": stats.arcsine(-1, 2),
    }
    w, widths = np.linspace(-0.998, 0.998, 999), np.geomspace(1e-4, 1, 30)
    horizons = [10**power for power in range(2, 7)]
    for name, shape in laws.items():
        law = make_law(name)
        density.plot(w, shape.pdf(w))
        alpha = law.tail_exponents[0]
        mass.loglog(widths, [law.q_w(each) for each in widths], label=f"{name}, α = {alpha:g}")
        found = sample(f"scalar-{name}", horizons, 40, runner=RUNNER)
        rate.loglog(horizons, found.quantiles([0.5])["diameter"], "o-", markersize=3)
    for edge in (-1, 0.8):
        density.axvspan(edge, edge + 0.2, color=GREY, alpha=0.2, linewidth=0)
        density.text(edge + 0.1, 1.52, "ε", ha="center")
    density.set(xlabel="w", ylabel="density", ylim=(0, 1.5), xlim=(-1, 1))
    density.set_title("Three laws on ±1")
    mass.set(xlabel="ε", ylabel="$q_w(ε)$", title="The mass within ε of an edge")
    mass.legend(fontsize=8, frameon=False)
    rate.set(xlabel="samples T", ylabel="median diameter", title="The diameter's slope is −1/α")
    return figure


def skipping() -> Figure:
    figure, (ax,) = panels(size=(8, 3.6))
    starts = 2 ** np.arange(4, 17)
    path = simulate(SCALAR, starts[-1], 0)
    slack = np.minimum(path.lower_slack, path.upper_slack)[:, 0]
    reach = np.array([10.0, 1.0])  # the largest |x| and |u|: (1 + 1) / (1 − 0.8), and 1
    taus, cuts = [], []
    for start, end in pairwise(starts):
        found = membership_set(path.z[:start], path.y[:start], w_max=1.0)
        taus.append(np.abs(np.vstack(found.intervals()) - SCALAR.theta).max(axis=0) @ reach)
        for t in start + np.flatnonzero(slack[start:end] <= taus[-1]):
            if np.abs(path.y[t] - found.rows[0].vertices() @ path.z[t]).max() > 1:
                cuts.append(t)
                found = found.update(path.z[t : t + 1], path.y[t : t + 1])
    steps = np.arange(starts[0], starts[-1])
    marked = slack[steps] <= np.repeat(taus, np.diff(starts))
    for chosen, colour, size, label in (
        (steps[~marked], "#cccccc", 2, "unmarked: cannot cut"),
        (steps[marked], BLUE, 3, "marked: may cut"),
        (cuts, RED, 5, "cuts the set"),
    ):
        label += f" ({len(chosen):,})"
        ax.loglog(chosen, slack[chosen], ".", color=colour, markersize=size, label=label)
    ax.stairs(taus, starts, baseline=None, color="black", zorder=3, label="the threshold τ")
    ax.set(xlabel="step t", ylabel="distance from $w_t$ to the nearer edge", ylim=(None, 2))
    ax.legend(fontsize=8, loc="lower left", markerscale=2)
    return figure


def cloning() -> Figure:
    figure, (few, many) = panels(2, size=(4.6, 3.2))
    delta, rng = 0.15, np.random.default_rng(0)

    def onward(ends: Array, steps: int) -> Array:
        """On regression-sign the errors are an interval, whose ends are the least slacks."""
        w = rng.uniform(-1, 1, (steps, len(ends)))
        return np.minimum.accumulate([ends, *np.stack([1 + w, 1 - w], axis=-1)])

    ends = onward(np.full((12, 2), np.inf), 10)[-1]
    for start in range(10, 70, 12):
        history = onward(ends, 12)
        widths, times = history.sum(axis=-1), np.arange(start, start + 13)
        alive = widths[-1] > delta
        few.plot(times, widths[:, ~alive], color="#bbbbbb", linewidth=1)
        few.plot(times, widths[:, alive], color=BLUE, linewidth=1)
        few.plot(times[-1].repeat(alive.sum()), widths[-1, alive], "o", color=BLUE, markersize=4)
        few.plot(times[-1].repeat((~alive).sum()), widths[-1, ~alive], "x", color=GREY)
        ends = np.resize(history[-1, alive], ends.shape)
    few.axhline(delta, color=RED, linewidth=1)
    few.text(10, delta, "δ", color=RED, va="top")
    few.set(xlabel="step t", ylabel="diameter", title="Drop (×) and copy (●): 12 trials")

    rows = TailExperiment(load_scenario("regression-sign"), 300, delta, size=1000).trial(rng)
    horizons = np.array([row["T"] for row in rows])
    exact = stats.beta.sf(delta / 2, 2, horizons - 1)
    many.semilogy(horizons, exact, color=GREY, label="exact")
    many.plot(horizons, [row["upper"] for row in rows], "o", markersize=4, label="cloning")
    many.axhline(1e-3, color=ORANGE, linestyle="--", label="the reach of 1,000 plain trials")
    many.set(xlabel="samples T", ylabel="P(diameter > δ)", title="One run of 1,000 trials")
    many.legend(fontsize=8, frameon=False, loc="lower left")
    return figure


def limit_cell() -> Figure:
    figure, (cell, law) = panels(2, size=(4.6, 3.4))
    T = 100_000
    path = simulate(SCALAR, T, 0)
    normals = np.vstack([path.z, -path.z])
    offsets = T * np.concatenate([path.lower_slack, path.upper_slack])[:, 0]
    lengths = np.linalg.norm(normals, axis=1)
    near = offsets < 30 * lengths
    for (a, b), distance in zip(
        normals[near] / lengths[near, None], offsets[near] / lengths[near], strict=True
    ):
        foot = distance * np.array([a, b])
        cell.axline(foot, foot + np.array([-b, a]), color=GREY, linewidth=0.6)
    fill(cell, Polytope(normals[near], offsets[near]), color=BLUE, alpha=0.6, linewidth=0)
    cell.plot(0, 0, "*", color=RED, markersize=9)
    cell.set(xlim=(-24, 24), ylim=(-17, 17), xlabel="T × error in a", ylabel="T × error in b")
    cell.set_title("The set, magnified T = 100,000 times")
    cell.grid(False)

    horizons = {"10": 10, "1,000": 1000, "1e12": 10**12}
    found = sample(SCALAR, horizons.values(), 400, runner=RUNNER)
    for (name, T), diameters in zip(horizons.items(), found.upper.T, strict=True):
        law.ecdf(T * diameters, label=f"T = {name}")
    law.ecdf(sample_limit(SCALAR, 1000, runner=RUNNER).upper, color="black", ls="--", label="limit")
    law.set(xlim=(0, 45), xlabel="T × diameter", ylabel="share of trials below")
    law.set_title("Its size settles to one law")
    law.legend(fontsize=8, frameon=False, loc="lower right")
    return figure


def contents(ax: Axes) -> dict[str, object]:
    """Return a panel's words, data and styles, and nothing that matplotlib lays out by itself."""
    if ax.collections or ax.images or ax.tables or ax.artists:
        raise NotImplementedError("Only lines, patches and text are recorded.")
    logarithmic = [ax.get_xscale() == "log", ax.get_yscale() == "log"]

    def summary(points: ArrayLike) -> list[object]:
        """Return the number of points, and the mean place on the axes of up to 16 runs of them."""
        places = np.array(points, dtype=float).reshape(-1, 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            places[:, logarithmic] = np.log10(places[:, logarithmic])
        runs = np.array_split(np.nan_to_num(places, posinf=999, neginf=-999), 16)
        return [len(places), *(run.mean(axis=0).round(8).tolist() for run in runs if len(run))]

    legend = ax.get_legend()
    return {
        "title": ax.get_title(),
        "labels": [ax.get_xlabel(), ax.get_ylabel()],
        "scales": [ax.get_xscale(), ax.get_yscale()],
        "limits": [
            None if ax.get_autoscalex_on() else ax.get_xlim(),
            None if ax.get_autoscaley_on() else ax.get_ylim(),
        ],
        "legend": [text.get_text() for text in legend.get_texts()] if legend else [],
        "texts": [[text.get_text(), summary(text.get_position())] for text in ax.texts],
        "lines": [
            {
                "points": summary(
                    [line.get_xy1(), line.get_xy2()]
                    if isinstance(line, AxLine)
                    else line.get_xydata()
                ),
                "colour": to_hex(line.get_color()),
                "stroke": [line.get_linestyle(), line.get_linewidth(), line.get_drawstyle()],
                "marker": [line.get_marker(), line.get_markersize()],
            }
            for line in ax.lines
        ],
        "patches": [
            {
                "points": summary(patch.get_patch_transform().transform(patch.get_path().vertices)),
                "colour": to_hex(patch.get_facecolor(), keep_alpha=True),
                "edge": to_hex(patch.get_edgecolor(), keep_alpha=True),
            }
            for patch in ax.patches
        ],
    }


def save(figure: Figure, path: Path) -> None:
    """Write a PNG whose record says what it shows, what drew it, and which pixels it describes."""
    packed, notes = io.BytesIO(), PngInfo()
    figure.savefig(packed, format="png", dpi=110)
    picture = Image.open(packed)
    record = {
        "shows": {
            "inches": figure.get_size_inches().tolist(),
            "panels": [contents(ax) for ax in figure.axes],
        },
        "renderer": [matplotlib.__version__, ft2font.__freetype_version__],
        "pixels": hashlib.sha256(picture.tobytes()).hexdigest(),
    }
    notes.add_text("Record", json.dumps(record), zip=True)
    picture.save(path, pnginfo=notes, dpi=picture.info["dpi"])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    with matplotlib.style.context("default"):  # whatever a matplotlibrc says
        for draw in (shrinking_set, edge_mass, skipping, cloning, limit_cell):
            save(draw(), folder / f"{draw.__name__.replace('_', '-')}.png")
