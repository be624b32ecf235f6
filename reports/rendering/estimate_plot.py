"""Draw a membership set by its shadows on pairs of parameters."""

import io
import os
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, QhullError

from bounds.arrays import Array
from bounds.errors import InputError
from montecarlo.calls.estimate import Estimate
from montecarlo.sets.polytope import Polytope
from montecarlo.store.atomic import explaining, users_file
from reports.rendering.estimate_text import bound_name, bounds_in_words
from reports.rendering.figures import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    legend_below,
    literal,
    panels,
    with_mathematics,
)

_MAX_PANELS = 12


def plot_estimate(found: Estimate, path: str | os.PathLike[str] | None = None) -> Figure:
    """Return a figure of the set, and save it if a `path` ending in .png, .svg or .pdf is given.

    Each panel is the set's projection on two parameters of one row. Where there is no bounded
    set, the panels show the residuals that decide w̄_max.

    Parameters
    ----------
    found
        What `estimate` returned.
    path
        A file to save the figure in.

    Returns
    -------
    matplotlib.figure.Figure
        It needs no display.

    Examples
    --------
    >>> from montecarlo import estimate
    >>> found = estimate(response=[1, 2, 2], regressor=[[1, 0], [0, 1], [1, 1]], w_max=0.5)
    >>> len(plot_estimate(found).axes)
    1
    """
    target = None if path is None else checked_path(path)
    figure = _shadows(found) if found.status == "bounded" else _residuals(found)
    return saved(figure, target)


def saved(figure: Figure, target: Path | None) -> Figure:
    """Return the figure, after saving it if there is a target."""
    if target is not None:
        picture = io.BytesIO()
        with rc_context({"pdf.fonttype": 42}), with_mathematics(figure):
            figure.savefig(picture, format=target.suffix[1:].lower(), dpi=150)
        with explaining(f"'{target}' cannot be written"), users_file(target) as file:
            file.write(picture.getvalue())
    return figure


def checked_path(path: str | os.PathLike[str]) -> Path:
    target = Path(path)
    if target.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"The name of the plot must end in .png, .svg or .pdf, not '{path}'.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder '{target.parent}' for the plot.")
    return target


def _shadows(found: Estimate) -> Figure:
    assert found.set is not None
    n_y, n_z = found.set.shape
    firsts = [max(0, min(i, n_z - 2)) for i in range(0, n_z, 2)]
    views = [(row, first) for row in range(n_y) for first in firsts]
    figure, axes = panels(min(len(views), _MAX_PANELS))
    for ax, (row, first) in zip(axes, views, strict=False):
        pair = [first, min(first + 1, n_z - 1)]
        if n_z == 1:
            outline = np.array([[found.lower[row, 0], 0.0], [found.upper[row, 0], 0.0]])
            ax.set_yticks([])
        else:
            outline = _shadow(found.set.rows[row], pair)
            ax.set_ylabel(literal(found.recording.parameter(row, pair[1])))
        ax.fill(*outline.T, facecolor=(BLUE, 0.25), edgecolor=BLUE, label="membership set")
        _mark(ax, found.center[row], pair, "o", BLUE, "center")
        _mark(ax, found.least_squares[row], pair, "x", ORANGE, "least squares")
        ax.set_xlabel(literal(found.recording.parameter(row, first)))
        ax.locator_params(axis="x", nbins=5)
    legend_below(figure, size=9)
    bound = f"{bound_name(found)} {bounds_in_words(found)}"
    at_risk = "" if found.risk is None else f", at risk {found.risk:g}"
    title = f"Membership set for {bound}{at_risk}, T = {len(found.recording.z):,}"
    figure.suptitle(literal(title) + _shown(len(views)), wrap=True)
    return figure


def _mark(ax: Axes, theta: Array, pair: list[int], marker: str, colour: str, label: str) -> None:
    height = theta[pair[1]] if len(theta) > 1 else 0.0
    ax.plot(theta[pair[0]], height, marker, color=colour, label=label)


def _shadow(row: Polytope, pair: list[int]) -> Array:
    """Return the projection's outline: exact in low dimension, else from 180 supporting lines."""
    points = row.vertices()[:, pair] if row.n <= 4 else _supporting_polygon(row, pair)
    spread = points - points.mean(axis=0)
    try:
        return points[ConvexHull(spread / np.maximum(np.ptp(spread, axis=0), 1e-300)).vertices]
    except QhullError:  # a segment or a point
        return points[np.lexsort(points.T)]


def _supporting_polygon(row: Polytope, pair: list[int]) -> Array:
    plane = np.eye(row.n)[pair]
    frame = np.eye(2)  # directions are spread evenly in coordinates in which the shadow is round
    for turn in (np.eye(2), np.array([[1.0, 1.0], [1.0, -1.0]])):
        frame = turn @ frame
        widths = row.support(frame @ plane) + row.support(-frame @ plane)
        frame /= np.maximum(widths, 1e-9 * widths.max() or 1.0)[:, None]
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    heights = row.support(normals @ frame @ plane)
    adjacent = np.stack([normals, np.roll(normals, 1, axis=0)], axis=1)
    corners = np.linalg.solve(adjacent, np.stack([heights, np.roll(heights, 1)], axis=1)[..., None])
    return corners[..., 0] @ np.linalg.inv(frame).T


def _residuals(found: Estimate) -> Figure:
    recording = found.recording
    residuals = recording.y - recording.z @ found.minimax.T
    figure, axes = panels(min(len(recording.responses), _MAX_PANELS))
    suspects = {conflict.row: list(conflict.suspects) for conflict in found.conflicts}
    for row, (ax, name, values) in enumerate(
        zip(axes, recording.responses, residuals.T, strict=False)
    ):
        ax.plot(values, ".", markersize=3, rasterized=True)
        if marked := suspects.get(row):
            ax.plot(marked, values[marked], "o", color=RED, fillstyle="none", label="suspect")
        least = found.w_bar_by_row[row]
        bound = None if found.w_max_by_row is None else found.w_max_by_row[row]
        for level, colour, label in ((least, GREY, "least bound"), (bound, RED, bound_name(found))):
            if level is not None:
                ax.hlines([-level, level], 0, len(values), colour, "dashed", label=label)
        ax.set(xlabel="sample", ylabel=literal(f"residual of {name}"))
    legend_below(figure, size=9)
    reason = f"The set is {found.status}" if found.status else found._why_no_set.capitalize()
    figure.suptitle(f"{reason}: residuals of the minimax fit{_shown(len(recording.responses))}")
    return figure


def _shown(count: int) -> str:
    return f" (the first {_MAX_PANELS} of {count} panels)" if count > _MAX_PANELS else ""
