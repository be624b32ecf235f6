"""The figure of a claim that draws none of its own: each check against what it allows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reports.rendering.figures import BLUE, RED
from reports.verdicts.check import Judgement, by_part


def draw_checks(ax: Axes, judgements: Sequence[Judgement]) -> None:
    """Draw the measured values with their intervals, and the limit that the statement sets."""
    judgements = [judgement for part in by_part(judgements).values() for judgement in part]
    position = np.arange(1, len(judgements) + 1)
    value, low, high = np.array([j.measured for j in judgements], dtype=float).T
    limits = np.array([j.allowed for j in judgements], dtype=float)
    limits[~np.isfinite(limits) | (limits == 0)] = np.nan
    is_lower_bound = [getattr(j.check, "at_least", False) for j in judgements]
    limits[is_lower_bound, 1] = np.nan
    ax.vlines(position, low, high, color=BLUE, alpha=0.6)
    ax.plot(position, value, "o", color=BLUE, markersize=4, label="measured")
    ax.plot(position, limits[:, 1], "v", color=RED, fillstyle="none", label="claimed at most")
    if np.isfinite(limits[:, 0]).any():
        ax.plot(position, limits[:, 0], "^", color=RED, fillstyle="none", label="claimed at least")
    sizes = np.abs(np.concatenate([value, limits.ravel()]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes) and sizes.max() > 1e3 * sizes.min():
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(sizes.min(), 1e-3))))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="check, in the order of the tables", xlim=(0.5, len(judgements) + 0.5))
    ax.legend(fontsize=8)
