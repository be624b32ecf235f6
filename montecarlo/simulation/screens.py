"""The screens of many short trials at once, each as `Screen.absorb` would leave it.

A screen takes the least slacks first, and stops at one that no step can make cut. So it may be
given only the steps near an edge. If it stops before the slack at which the others begin, it has
done exactly what it would have done with them all. If not, that trial is screened again in full.
"""

import math
from itertools import repeat, starmap
from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from bounds.laws.law import Draws
from montecarlo.sets.error_set import ErrorSet
from montecarlo.sets.kernels.maximising import SOLVED, deepest_point
from montecarlo.sets.kernels.pairs import largest_distance
from montecarlo.sets.vertices import few_vertices
from montecarlo.simulation.kernels import keeping
from montecarlo.simulation.kernels.keeping import PLACE, Kept
from montecarlo.simulation.kernels.nearing import nearest_first, whitened_squares
from montecarlo.simulation.kernels.recursion import Indices
from montecarlo.simulation.model import Model
from montecarlo.simulation.rows import LEAST_GAP, screened_set
from montecarlo.simulation.screen import Screen

MARGIN = 1e-6  # of w_max, by far more than w differs from what its slacks say


class Screened(NamedTuple):
    screens: list[Screen]
    reached: Array  # the slack at which each stopped, or infinity if it did not


def screen_each(model: Model, z: Array, draws: Draws, m: int, guess: float) -> Screened:
    """Screen the first m steps of each trial. `z` and the arrays of `draws` have the trial first.

    The screens do not depend on `guess`, but it saves time if most of them stop before that slack.
    The law must be on the box ±w_max.
    """
    assert model.rows is not None
    steps, squares, work = np.empty((len(z), m), np.int64), np.zeros((len(z), m)), np.empty(m)
    whitened_squares(z, model.whitening, squares, work)
    sizes = np.sqrt(squares.max(axis=1))
    limit = model.scenario.disturbance.w_max * (1 - MARGIN) - guess + model.rows.spare.min()
    most = nearest_first(draws.w, limit, steps, work) if limit > 0 else m
    if not 0 < 2 * most <= m:
        return _screen(model, z[:, :m], draws.source[:, :m], draws, sizes)
    chosen = steps[:, :most]  # A trial with fewer steps near an edge is filled up with others.
    screens, reached = _screen(model, _at(z, chosen), _at(draws.source, chosen), draws, sizes)
    if len(again := np.flatnonzero(reached >= guess)):
        whole = z[again, :m], draws.source[again, :m]
        redone, reached[again] = _screen(model, *whole, draws, sizes[again])
        for place, screen in zip(again, redone, strict=True):
            screens[place] = screen
    return Screened(screens, reached)


def _at(values: Array, steps: Indices) -> Array:
    """Return each trial's values at its own steps."""
    count, length, n = values.shape
    return values.reshape(-1, n).take(steps + length * np.arange(count)[:, None], axis=0)


def _screen(model: Model, z: Array, source: Array, draws: Draws, sizes: Array) -> Screened:
    """Screen these steps. `sizes` has the largest whitened ‖z‖, over those left out too."""
    plan, W, (count, m, rows) = model.rows, model.whitening, source.shape
    assert plan is not None
    blank = Screen(rows, W)
    lower, upper = draws.slacks_of(source.swapaxes(0, 1).reshape(-1, rows))
    if plan.factors is not None:
        lower, upper = lower + plan.spare[0], upper + plan.spare[1]
        blank.leave_out(~plan.screened)
    slacks, keys = _lined_up(W, z[0], lower, upper, rows)
    is_tied, done = np.zeros(count, bool), np.zeros((count, rows), np.int64)
    if keeping.has_ties(keys.reshape(-1, 2 * m)):
        is_tied[:] = list(map(keeping.has_ties, keys))
    _, *arrays, unscreened = blank.kept
    copies = (array[None].repeat(count, axis=0) for array in arrays)
    kept = map(Kept._make, zip(repeat(W), *copies, repeat(unscreened)))
    screens = list(map(blank.holding, kept, slacks.min(axis=(1, 2)).tolist()))
    each = zip(screens, z, sizes.tolist(), slacks, keys, done, is_tied.tolist(), strict=True)
    for arguments in each:
        Screen.take(*arguments)
    last = np.take_along_axis(keys, np.minimum(done, 2 * m - 1)[..., None], axis=2) & PLACE
    reached = np.take_along_axis(slacks, last, axis=2).max(axis=(1, 2))
    reached[(done == 2 * m).any(axis=1) | is_tied] = math.inf  # Ties are ordered among all steps.
    return Screened(screens, reached)


def _lined_up(W: Array, z: Array, lower: Array, upper: Array, rows: int) -> tuple[Array, Indices]:
    """Return each trial's slacks and sorted keys, lined up as if all were rows of one trial."""
    lower, upper = (np.ascontiguousarray(each).reshape(len(z), -1) for each in (lower, upper))
    slacks = np.empty((lower.shape[1], 2 * len(z)))
    keys = np.empty(slacks.shape, np.int64)
    keeping.line_up(W, z, lower, upper, slacks, keys)
    keys.sort()
    return slacks.reshape(-1, rows, 2 * len(z)), keys.reshape(-1, rows, 2 * len(z))


# Reading the screens


Measured = tuple[float, float, float]  # an exact diameter, w_max − w̄_max and w_max − max_t ‖w_t‖∞


def sets_of(screens: list[Screen], model: Model) -> list[ErrorSet]:
    assert model.rows is not None
    return [screened_set(screen, model.rows) for screen in screens]


def measures_of(screens: list[Screen], model: Model) -> list[Measured | ErrorSet]:
    """Return what `RowErrors` would find, where its first attempts succeed, and else the set.

    The kernels are called with nothing in between, which halves the time for a small set.
    """
    plan, rows = model.rows, model.scenario.n_x
    assert plan is not None
    if plan.factors is not None:
        return list(sets_of(screens, model))
    held = [screen.constraints(j) for screen in screens for j in range(rows)]
    listed = starmap(few_vertices, held)
    widths = [largest_distance(each) if status == SOLVED else math.nan for status, each in listed]
    gaps = [math.nan] * len(held)
    for place in np.flatnonzero(np.isfinite(widths)).tolist():
        status, gap, _, _ = deepest_point(*held[place], True)
        gaps[place] = gap if status == SOLVED else math.nan
    diameters = starmap(math.hypot, np.reshape(widths, (-1, rows)).tolist())
    least_gaps = np.reshape(gaps, (-1, rows)).min(axis=1).tolist()
    return [
        (diameter, max(gap, screen.least_slack), screen.least_slack)
        if gap >= LEAST_GAP * screen.least_slack > 0
        else screened_set(screen, plan)
        for screen, diameter, gap in zip(screens, diameters, least_gaps, strict=True)
    ]
