"""One style for every figure. Figures are drawn without pyplot, so no display is needed."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from bounds.display import number
from reports.rendering.mathematics import typeset

# matplotlib takes over half a second to import, so it waits until something is drawn.
if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any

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

Drawing = Callable[[Axes], None]

COLUMN, PAGE = 3.25, 6.75  # inches, as in ICML's style, whose columns are among the narrowest


def literal(text: object) -> str:
    """Return `text` so that matplotlib shows it literally, and keeps it in a legend."""
    line = " ".join(str(text).split()).replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line


def panels(
    count: int = 1, *, columns: int = 3, size: tuple[float, float] | None = None
) -> tuple[Figure, Sequence[Axes]]:
    """Return a figure with `count` styled axes, each of `size` inches."""
    from reports.rendering.notebook import ShownFigure

    columns = min(count, columns)
    rows = -(-count // columns)
    width, height = size or ((7.0, 4.2) if count == 1 else (4.2, 3.4))
    figure = ShownFigure(figsize=(width * columns, height * rows), dpi=100, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def fix_margins(figure: Figure, below: float = 0.0) -> None:
    """Lay out `panels` with room for titles and labels only, which halves the time to draw.

    `below` is further room under them, in inches.
    """
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    width, height = figure.get_size_inches()
    left, right, bottom, top = 0.95, 0.2, 0.6, 0.35  # inches around each panel
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=(bottom + below) / height,
        top=1 - top / height,
        wspace=(left + right) / (width / grid.ncols - left - right),
        hspace=(bottom + top) / ((height - below) / grid.nrows - bottom - top),
    )


def legend_below(figure: Figure, columns: int = 3, size: float = 8) -> None:
    """Put one legend under a figure whose panels draw each label in one way."""
    keys: dict[str, Any] = {}
    for ax in figure.axes:
        if legend := ax.get_legend():
            legend.remove()
        handles, labels = ax.get_legend_handles_labels()
        keys |= zip(labels, handles, strict=True)
    if keys:
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
        figure.legend(keys.values(), keys.keys(), fontsize=size, frameon=False, **place)


def one_legend(figure: Figure) -> None:
    """Put one legend under the panels, if theirs are all alike. There it can hide nothing."""
    keys = [ax.get_legend_handles_labels() for ax in figure.axes]
    handles, labels = keys[0]
    looks = {(tuple(names), tuple(map(_colour, lines))) for lines, names in keys}
    if len(looks) > 1 or not labels:
        return
    for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
        legend.remove()
    width, height = figure.get_size_inches()
    columns = max(1, min(len(labels), int(width / (0.7 + 0.07 * max(map(len, labels))))))
    room = 0.1 + 0.22 * -(-len(labels) // columns)
    figure.set_figheight(height + room)
    fix_margins(figure, below=room)
    figure.legend(handles, labels, fontsize=9, frameon=False, loc="lower center", ncols=columns)


def _colour(handle: Any) -> str:
    return str(handle.get_color()) if hasattr(handle, "get_color") else ""


def share_axes(axes: Sequence[Axes]) -> None:
    """Give each panel the limits that hold them all, so that slopes can be compared by eye."""
    xs, ys = np.array([ax.get_xlim() for ax in axes]), np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set(xlim=(xs.min(), xs.max()), ylim=(ys.min(), ys.max()))
        if legend := ax.get_legend():  # Curves fall, so this corner stays empty.
            ax.legend(
                fontsize=legend.get_texts()[0].get_fontsize(), frameon=False, loc="lower left"
            )


def label_ends(ax: Axes, ends: Sequence[tuple[float, str, str]]) -> None:
    """Name curves at the right edge of a logarithmic panel, from (last value, label, colour).

    Labels are moved apart until none overlaps its neighbour.
    """
    low, high = np.log(ax.get_ylim())
    ordered = sorted(ends)
    places = (np.log([value for value, _, _ in ordered]) - low) / (high - low)
    lines = np.array([1 + label.count("\n") for _, label, _ in ordered])
    gap = 0.034 * (lines[1:] + lines[:-1])  # as a share of the panel's height
    for _ in range(50):
        overlaps = np.maximum(0, gap - np.diff(places)) / 2
        places += np.append(0, overlaps) - np.append(overlaps, 0)
    for place, (_, label, colour) in zip(places, ordered, strict=True):
        ax.text(1.01, place, label, color=colour, va="center", transform=ax.transAxes)


def label_a_short_scale(axis: Any, span: float = 100) -> None:
    """Label round numbers on an axis of powers of ten, if its ends are within a factor `span`."""
    from matplotlib.ticker import LogLocator

    low, high = axis.get_view_interval()
    if isinstance(axis.get_major_locator(), LogLocator) and 2 * low < high < span * low:
        steps = (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(lambda value, _: number(value))
        axis.set_ticks([], minor=True)


@contextmanager
def with_mathematics(figure: Figure) -> Iterator[None]:
    """Set the symbols in titles, labels and legends as mathematics, while the figure is saved."""
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    texts = [*figure.texts, *(text for legend in legends for text in legend.get_texts())]
    for ax in figure.axes:
        texts += [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    plain = {text: text.get_text() for text in texts}
    try:
        for text, words in plain.items():
            text.set_text(typeset(words))
        yield
    finally:
        for text, words in plain.items():
            text.set_text(words)


def for_a_column(draw: Drawing) -> Figure:
    """Return one panel in small type, with its legend below and no title, as a caption has that."""
    from matplotlib import rc_context

    with rc_context({"font.size": 7.5, "lines.linewidth": 1.1, "lines.markersize": 4}):
        figure, (ax,) = panels(size=(COLUMN, 2.2))
        draw(ax)
        labels = ax.get_legend_handles_labels()[1]
        columns = 2 if max(map(len, labels), default=0) <= 26 else 1
        legend_below(figure, columns, 6.5)
    ax.tick_params(which="both", labelsize=7)
    figure.set_figheight(2.25 + 0.14 * -(-len(labels) // columns))
    return figure


def for_a_page(figure: Figure) -> Figure:
    """Shrink a figure of several panels, and its type, to the width of two columns."""
    from matplotlib.offsetbox import PackerBase
    from matplotlib.text import Text

    scale = PAGE / figure.get_figwidth()
    figure.set_size_inches(PAGE, scale * figure.get_figheight())
    for text in set(figure.findobj(Text)):
        text.set_fontsize(scale * float(text.get_fontsize()))
    # A legend's samples keep their size, so its gaps give way.
    for box in figure.findobj(PackerBase):
        box.sep = (box.sep or 0) * scale / 2
    for ax in figure.axes:
        ax.tick_params(which="both", labelsize=10 * scale)
        for line in ax.lines:
            line.set(linewidth=scale * line.get_linewidth(), ms=scale * line.get_markersize())
    return figure


def _drop_minor_ticks(figure: Figure) -> None:
    """They take most of the time to draw, and only a short axis needs them."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = axis.get_view_interval()
            if axis.get_scale() == "log" and high > 30 * low:
                axis.minorticks_off()


def pdf(figure: Figure) -> bytes:
    """Return the figure as vectors, with TrueType fonts embedded: publishers refuse Type 3."""
    from matplotlib import rc_context

    _drop_minor_ticks(figure)
    packed, undated = io.BytesIO(), dict.fromkeys(("Creator", "Producer", "CreationDate"))
    settings: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False, "savefig.bbox": "standard"}
    with rc_context(settings), with_mathematics(figure):
        figure.savefig(packed, format="pdf", metadata=undated)
    return packed.getvalue()


def png(figure: Figure) -> bytes:
    """Return the figure as a small PNG with a palette, and with no date or version in it."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    _drop_minor_ticks(figure)
    canvas, packed = FigureCanvasAgg(figure), io.BytesIO()
    with with_mathematics(figure):
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(packed, "png")
    return packed.getvalue()
