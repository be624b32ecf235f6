"""The figure of a claim that draws none of its own: each check against what it allows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reports.rendering.figures import BLUE, RED
from reports.verdicts.check import Judgement, by_part
from reports.verdicts.pathwise import Pathwise
from reports.verdicts.probability import Probability

_QUANTITIES = ((Probability, "probability"), (Pathwise, "largest excess"))


def draw_checks(ax: Axes, judgements: Sequence[Judgement]) -> None:
    """Draw the measured values with their intervals, and the limit that the statement sets."""
    judgements = [judgement for part in by_part(judgements).values() for judgement in part]
    position = np.arange(1, len(judgements) + 1)
    value, low, high = np.array([j.measured for j in judgements], dtype=float).T
    limits = np.array([j.allowed for j in judgements], dtype=float)
    limits[~np.isfinite(limits)] = np.nan
    for limit, judgement in zip(limits, judgements, strict=True):
        if isinstance(judgement.check, Probability):  # its other end, 0 or 1, claims nothing
            limit[int(judgement.check.at_least)] = np.nan
    ax.vlines(position, low, high, color=BLUE, alpha=0.6)
    ax.plot(position, value, "o", color=BLUE, markersize=4, label="measured")
    for ends, marker, label in zip(limits.T, "^v", ("at least", "at most"), strict=True):
        if np.isfinite(ends).any():
            ax.plot(position, ends, marker, color=RED, fillstyle="none", label=f"claimed {label}")
    checks = [judgement.check for judgement in judgements]
    kinds = (name for kind, name in _QUANTITIES if any(isinstance(c, kind) for c in checks))
    ax.set_ylabel(" or ".join(kinds) or "value")
    sizes = np.abs(np.concatenate([value, limits.ravel()]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes) and sizes.max() > 1e3 * sizes.min():
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(sizes.min(), 1e-3))))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="row of the tables below", xlim=(0.5, len(judgements) + 0.5))
    ax.legend(fontsize=8, framealpha=0.4)
