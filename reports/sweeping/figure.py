"""A sweep's figure: a column of panels for each axis, and a curve for each setting of the rest."""

import math
import textwrap
from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bounds.scenarios.grid import in_words, shown
from montecarlo.sweeping.exponents import is_numeric
from reports.rendering.figures import COLOURS, label_a_short_scale, literal, panels
from reports.sweeping.result import Sweep, ends_in, value_on, words_in
from reports.sweeping.series import Row

_MARKERS = "osD^v"
_MOST_LABELS_INSIDE, _MOST_LABELS, _MOST_TICKS = 3, 13, 8


def sweep_figure(found: Sweep) -> Figure:
    axes = [key for key in found._varied if is_numeric(found.axes[key])] or found._varied[:1]
    labels = {"value": found._measured} if found._measured else {}
    if found._distinct("bound"):
        labels["tightness"] = "tightness: bound / measured"
    if unknowns := found._distinct("unknown"):
        labels["constant"] = f"fitted {', '.join(unknowns)}"
    shape = list(product(labels, axes))
    figure, every = panels(len(shape), columns=len(axes) if len(axes) > 1 else len(labels))
    for ax, (name, against) in zip(every, shape, strict=True):
        if not _curves(found, name, against):  # A constant for all T has no curve against T.
            ax.remove()
            continue
        _draw(ax, found, name, against)
        label = textwrap.fill(literal(labels[name]), 32, break_on_hyphens=False)
        ax.set(xlabel=literal(against), ylabel=label)
    intervals = f"with {100 * found.confidence:g}% intervals"
    figure.suptitle(literal(f"{found._title}, {intervals}"), fontsize=10, wrap=True)
    return figure


def _draw(ax: Axes, found: Sweep, name: str, against: str) -> None:
    ticks = found.axes[against] or ["all"]
    has_scale = is_numeric(ticks) and all(map(math.isfinite, ticks))
    places = {shown(value): value if has_scale else i for i, value in enumerate(ticks)}
    curves, drawn, unbounded = _curves(found, name, against), [], []
    for i, (label, rows) in enumerate(curves.items()):
        rows.sort(key=lambda row: places[shown(value_on(row, against))])
        x = np.array([places[shown(value_on(row, against))] for row in rows], dtype=float)
        value, low, high = _finite([ends_in(row, name) for row in rows]).T
        colour, marker = COLOURS[i % len(COLOURS)], _MARKERS[i // len(COLOURS) % len(_MARKERS)]
        label = "" if np.isnan(value).all() else literal(label)
        ax.plot(x, value, marker + "-" * has_scale, ms=3.5, color=colour, label=label)
        ax.vlines(x, low, np.fmax(value, high), color=colour, linewidth=1)
        is_open = np.isnan(high) & ~np.isnan(value)
        unbounded.append((x[is_open], value[is_open], colour))
        drawn += [*value]
        if name == "value" and "bound" in rows[0]:
            bounds, last = _finite([row["bound"] for row in rows]), "bound" * (i == len(curves) - 1)
            ax.plot(x, bounds, "_--" if has_scale else "_", color=colour, label=last)
            drawn += [*bounds]
    values = [value for value in drawn if not math.isnan(value)]
    if values and min(values) > 0 and (name == "value" or max(values) > 10 * min(values)):
        ax.set_yscale("log")
        label_a_short_scale(ax.yaxis)
    else:  # From 0, a constant that hardly moves looks flat.
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1] if any(values) else 1)
    ax.set_ylim(*ax.get_ylim())
    for x, value, colour in unbounded:  # An interval with no upper end runs off the panel.
        ax.vlines(x, value, ax.get_ylim()[1], color=colour, linewidth=1, linestyles=":")
    if has_scale and min(ticks) > 0:
        ax.set_xscale("log")
    if len(ticks) <= _MOST_TICKS or not has_scale:
        ax.set_xticks(list(places.values()), list(map(literal, places)))
        ax.set_xticks([], minor=True)
        if sum(map(len, places)) > 36:
            ax.tick_params(axis="x", labelrotation=30)
    labels = ax.get_legend_handles_labels()[1]
    if 0 < len(labels) <= _MOST_LABELS_INSIDE:
        ax.legend(fontsize=7, frameon=False)
    elif 0 < len(labels) <= _MOST_LABELS:
        columns = 1 + (max(map(len, labels)) <= 28)
        ax.legend(
            fontsize=7, frameon=False, ncols=columns, loc="lower center", bbox_to_anchor=(0.5, 1)
        )


def _curves(found: Sweep, name: str, against: str) -> dict[str, list[Row]]:
    curves: dict[str, list[Row]] = {}
    others = [key for key in found._varied if key != against]
    has_claims = len(found._distinct("claim")) > 1
    has_observables = len(set(map(words_in, found.points))) > 1
    for row in found.points:
        is_elsewhere = row["T"] is None and (
            name == "value" or (against == "T" and found.axes["T"])
        )
        if name in row and not is_elsewhere:
            subject = row["claim"] if has_claims else words_in(row) * has_observables
            words = filter(None, [subject, in_words({key: value_on(row, key) for key in others})])
            alone = "measured" if "bound" in row and name == "value" else ""
            curves.setdefault(", ".join(words) or alone, []).append(row)
    return curves


def _finite(values: Sequence[object]) -> np.ndarray:
    numbers = np.array(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)
