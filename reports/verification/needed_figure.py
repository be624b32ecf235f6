"""The figure that opens a report: the samples that one diameter takes, by each account."""

import math
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes

from reports.evidence.study import REPORTED_RISK
from reports.rendering import figures
from reports.rendering import markdown as md
from reports.rendering.latex import Exhibits
from reports.verification.needed import LEVEL, TARGET, SamplesNeeded, in_samples, roughly

PATH = "figures/samples-needed.png"

_THEOREMS = {
    "sharp": ("this project's\nsharp bound", figures.GREEN),
    "thm-3.1": ("the paper's\nTheorem 3.1", figures.RED),
}


class _Row(NamedTuple):
    T: float
    name: str
    colour: str
    text: str


def write(exhibits: Exhibits, needed: SamplesNeeded) -> list[str]:
    """Write the figure, and return it as markdown with its caption."""
    title = f"Samples for a diameter of {TARGET} on {needed.scenario.name}, at risk {REPORTED_RISK}"
    figure, (ax,) = figures.panels(size=(8.0, 1.1 + 0.5 * len(_rows(needed))))
    draw(ax, needed)
    figure.suptitle(figures.literal(title))
    exhibits.output.write_bytes(PATH, figures.png(figure))
    exhibits.panel("samples-needed", partial(draw, needed=needed, briefly=True))
    return [md.image(title, PATH), _caption(needed)]


def draw(ax: Axes, needed: SamplesNeeded, briefly: bool = False) -> None:
    """Draw a dot for each account. A bar would have no meaningful length on this scale."""
    rows, found = _rows(needed), needed.measured
    least, most = rows[0].T / 3, rows[-1].T
    right = most * max(30, (most / least) ** (0.45 if briefly else 0.5))
    for place, row in enumerate(rows):
        is_measured = row.colour == figures.BLUE
        times = float(f"{row.T / found.horizon:.2g}")
        remark = needed.interval if is_measured else f"{md.number(times, 2)} × measured"
        ax.hlines(place, least, row.T, color=row.colour, alpha=0.3, linewidth=1)
        ax.plot(row.T, place, "o", color=row.colour, markersize=5 if briefly else 8)
        end = row.T
        if is_measured:
            ax.hlines(place, found.low, min(found.high, right), color=row.colour, linewidth=2.5)
            end = found.high if found.high < 3 * row.T else end
        text = row.text if briefly or row.text.startswith("at most") else f"{row.text}  ({remark})"
        ax.annotate(text, (end, place), xytext=(9, 0), textcoords="offset points", va="center")
    ax.set_yticks(range(len(rows)), [row.name for row in rows])
    ax.set(xscale="log", xlim=(least, right), ylim=(len(rows) - 0.5, -0.5), xlabel="samples")
    ax.grid(axis="y", visible=False)
    ax.tick_params(axis="y", length=0)


def _rows(needed: SamplesNeeded) -> list[_Row]:
    T = needed.measured.horizon
    rows = [_Row(T, "set membership,\nmeasured", figures.BLUE, in_samples(T))]
    rows += [_Row(T, *_THEOREMS[name], in_samples(T)) for name, T in needed.promised.items()]
    if needed.region:
        name = "least squares'\nconfidence region"
        rows.append(_Row(needed.region[0], name, figures.GREY, roughly(*needed.region)))
    if needed.fit:
        name = f"least-squares error\n≤ {TARGET / 2}, no guarantee"
        rows.append(_Row(needed.fit[0], name, figures.GREY, roughly(*needed.fit)))
    return sorted(row for row in rows if math.isfinite(row.T))


def _caption(needed: SamplesNeeded) -> str:
    caption = (
        f"After the measured number of samples, the set was that narrow in {LEVEL:.0%} of "
        f"{needed.measured.trials:,} trials. The bounds' numbers come from their formulas, "
        "with Theorem 3.1's default block length."
    )
    if needed.region:
        caption += (
            f" For least squares, it is the {LEVEL:.0%} confidence region of the paper's "
            f"Appendix I.1 that must be so narrow ({needed.region[1]})."
        )
    if needed.fit:
        caption += (
            f" The fit itself is within {TARGET / 2} of the truth in {LEVEL:.0%} of trials after "
            f"{roughly(*needed.fit)} samples ({needed.fit[1]})."
        )
    return caption
