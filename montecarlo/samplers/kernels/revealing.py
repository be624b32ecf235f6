"""Deciding marked steps by revealing their past, newest first, only as far as is needed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.samplers.kernels.compilation import kernel
from montecarlo.samplers.kernels.recursion import add_response, multiply_add
from montecarlo.samplers.kernels.screening import (
    COUNT,
    Kept,
    add,
    box_support,
    is_redundant,
    lift,
    refresh_if_due,
)
from montecarlo.samplers.kernels.simplex import Tableau
from montecarlo.samplers.marks import Marks
from montecarlo.samplers.response import Response


class Past(NamedTuple):
    """The noise revealed so far, and the means to reveal more.

    Slot s mod R of the ring holds w_s and η_{s+1} if its stamp is s. A step that has no slot was
    not marked, so its uniforms lie in [low, high) of the epoch that it belongs to.
    """

    stamps: NDArray[np.int64]  # (R,), with R a power of two above the window
    w: Array  # (R, n_x)
    eta: Array  # (R, n_u)
    starts: NDArray[np.int64]  # (epochs,)
    low: Array  # (epochs, n_x)
    high: Array  # (epochs, n_x)


class Pool(NamedTuple):
    """Fresh, unconditioned steps: the uniforms, the w that they give, and η."""

    u: Array
    w: Array
    eta: Array
    used: NDArray[np.int64]  # (1,)


class Window(NamedTuple):
    """The tables of `Memory`, and room for one chunk of noise."""

    response: Response
    powers: Array
    tails: Array
    chunk: int
    w: Array  # (chunk·n_x,)
    eta: Array  # (chunk·n_u,)


@kernel
def reveal(past: Past, pool: Pool, first: int, count: int, w: Array, eta: Array) -> bool:
    """Write the noise of `count` steps from `first` on. Return False if the pool runs out."""
    stamps, ring_w, ring_eta, starts, low, high = past
    pool_u, pool_w, pool_eta, used = pool
    n_x, n_u = ring_w.shape[1], ring_eta.shape[1]
    epoch, fresh = len(starts) - 1, used[0]
    for k in range(count - 1, -1, -1):
        s = first + k
        slot = s & (len(stamps) - 1)
        while stamps[slot] != s:
            if fresh == len(pool_u):
                used[0] = fresh
                return False
            while s < starts[epoch]:
                epoch -= 1
            unmarked = True
            for j in range(n_x):
                u = pool_u[fresh, j]
                unmarked &= (low[epoch, j] <= u) & (u < high[epoch, j])
                ring_w[slot, j] = pool_w[fresh, j]
            for j in range(n_u):
                ring_eta[slot, j] = pool_eta[fresh, j]
            stamps[slot] = s if unmarked else -1
            fresh += 1
        for j in range(n_x):
            w[k * n_x + j] = ring_w[slot, j]
        for j in range(n_u):
            eta[k * n_u + j] = ring_eta[slot, j]
    used[0] = fresh
    return True


@kernel
def _unrevealed(boxes: Array, j: int, tails: Array, depth: int) -> float:
    """Return a bound on |γ·z| over row j, for the part of z older than `depth` chunks."""
    total = 0.0
    for i in range(tails.shape[1]):
        total += max(-boxes[j, 0, i], boxes[j, 1, i]) * tails[depth, i]
    return total


@kernel
def _decide(
    kept: Kept, work: Tableau, past: Past, pool: Pool, window: Window, t: int, j: int, slack: float
) -> bool:
    """Keep or drop one constraint of step t; `slack` has its sign. False if the pool runs out."""
    sign, slack = np.copysign(1.0, slack), abs(slack)
    n_z, chunks = len(kept.whitening), len(window.powers)
    scratch = np.zeros(3 * n_z + 1)
    z, part, c = scratch[:n_z], scratch[n_z : 2 * n_z], scratch[2 * n_z :]
    attempt_below = 0.15 * slack
    for depth in range(1, chunks + 1):
        if not reveal(past, pool, t - depth * window.chunk, window.chunk, window.w, window.eta):
            return False
        for i in range(n_z):
            part[i] = 0.0
        add_response(part, window.response, window.w, window.eta)
        multiply_add(z, window.powers[depth - 1], np.int64(0), part)
        rest = _unrevealed(kept.boxes, j, window.tails, depth) if depth < chunks else 0.0
        if rest > slack:
            continue
        lift(c, kept.whitening, z, sign)
        if box_support(kept.boxes, j, c) <= slack - rest:
            return True
        if rest < attempt_below or depth == chunks:
            if is_redundant(kept, work, j, c, slack - rest):
                return True
            attempt_below = 0.05 * rest if rest > 1e-3 * slack else 0.0
    add(kept, j, c, z, sign, slack)
    return True


@kernel
def decide_marks(
    kept: Kept,
    work: Tableau,
    past: Past,
    pool: Pool,
    window: Window,
    marks: Marks,
    first: int,
    last: int,
) -> int:
    """Screen the marks from `first` up to `last`, and return the first that is not finished.

    It stops short when the pool is empty or a row is full. Whatever was revealed stays revealed,
    so the caller has only to replenish and call again.
    """
    times, slacks, boxes, stamps = marks.times, marks.slacks, kept.boxes, past.stamps
    n_x, n_z = marks.w.shape[1], len(kept.whitening)
    for m in range(first, last):
        for j in range(n_x):
            slack = slacks[m, j]
            if abs(slack) == np.inf:
                continue
            if abs(slack) <= _unrevealed(boxes, j, window.tails, 0 * m) + boxes[j, 1, n_z]:
                full = kept.tallies[j, COUNT] == kept.offsets.shape[1]
                if full or not _decide(kept, work, past, pool, window, times[m], j, slack):
                    return m
                refresh_if_due(kept, work, j)
            slacks[m, j] = np.inf
        slot = times[m] & (len(stamps) - 1)
        stamps[slot] = times[m]
        for j in range(n_x):
            past.w[slot, j] = marks.w[m, j]
        for j in range(marks.eta.shape[1]):
            past.eta[slot, j] = marks.eta[m, j]
    return last
