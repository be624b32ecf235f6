"""One look for every figure. Figures are drawn without pyplot, so no display is needed."""

import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#B8A900",
    "#666666",
)


def plain(text: object) -> str:
    """Return `text` so that matplotlib shows it literally, and keeps it in a legend."""
    line = " ".join(str(text).split()).replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line


def panels(
    count: int = 1, *, columns: int = 3, size: tuple[float, float] | None = None
) -> tuple[Figure, Sequence[Axes]]:
    """Return a figure with `count` styled axes, each of `size` inches."""
    columns = min(count, columns)
    rows = -(-count // columns)
    width, height = size or ((7.0, 4.2) if count == 1 else (4.2, 3.4))
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def png(figure: Figure) -> bytes:
    """Return the figure as a small PNG with a palette, and with no date or version in it."""
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100, facecolor="white")
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(packed, "png")
    return packed.getvalue()
