"""One look for every figure. Figures are drawn without pyplot, so no display is needed."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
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
    figure = Figure(figsize=(width * columns, height * rows), dpi=100, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def fix_margins(figure: Figure) -> None:
    """Lay out `panels` with room for titles and labels only, which halves the time to draw."""
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    width, height = figure.get_size_inches()
    left, right, bottom, top = 0.95, 0.2, 0.6, 0.35  # inches around each panel
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=bottom / height,
        top=1 - top / height,
        wspace=(left + right) / (width / grid.ncols - left - right),
        hspace=(bottom + top) / (height / grid.nrows - bottom - top),
    )


def png(figure: Figure) -> bytes:
    """Return the figure as a small PNG with a palette, and with no date or version in it."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            # Minor ticks take most of the time to draw, and only a short axis needs them.
            low, high = axis.get_view_interval()
            if axis.get_scale() == "log" and high > 30 * low:
                axis.minorticks_off()
    canvas, packed = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(packed, "png")
    return packed.getvalue()
