"""Drawing the marked steps: those in which some coordinate of w is within its τ of an edge.

With w^j = quantile(u^j), coordinate j is marked at the lower edge if u^j < low[j], and at the upper
edge if u^j ≥ 1 - high[j]. Marks are independent from step to step, so their gaps are geometric.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from bounds.laws.law import Law
from montecarlo.simulation.kernels.drawing import (
    LANES,
    ROWS,
    add_up_gaps,
    fill_uniforms,
    place_marks,
)


class Marks(NamedTuple):
    times: NDArray[np.int64]  # (m,), increasing
    w: Array  # (m, n_x)
    slacks: Array  # (m, n_x): positive at the lower edge, negated at the upper, inf if unmarked
    eta: Array  # (m, n_u): η_{t+1}


class Edges(NamedTuple):
    """For each coordinate, the probability of a mark at the lower and at the upper edge."""

    low: Array
    high: Array

    @classmethod
    def within(cls, law: Law, tau: Array) -> "Edges":
        return cls(*law._both_edge_masses(tau, np.arange(law.n)))

    def hazards(self) -> Array:
        """Return -ln P(none of the first j + 1 coordinates is marked), for each j."""
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.minimum(self.low + self.high, 1.0)).cumsum()


def uniforms(rng: np.random.Generator, size: int, room: Array | None = None) -> Array:
    """Return `size` uniforms on [0, 1), from streams that `rng` seeds afresh in each call.

    They are written into `room` if that is given, which must hold ROWS·LANES more.
    """
    whole = size + -size % (ROWS * LANES)
    out = np.empty(whole) if room is None else room[:whole]
    if type(rng.bit_generator) is np.random.PCG64:  # the same words, with fewer checks
        states = rng.bit_generator.random_raw(4 * LANES)
    else:
        states = rng.integers(2**64, size=4 * LANES, dtype=np.uint64)
    fill_uniforms(states, out)
    return out[:size]


def marked_times(
    rng: np.random.Generator, hazard: float, start: int, end: int
) -> NDArray[np.int64]:
    """Return the steps of [start, end) that are marked, each with probability 1 - exp(-hazard)."""
    found = [np.empty(0, np.int64)]
    while hazard > 0 and start < end:
        expected = hazard * (end - start)
        waits = rng.standard_exponential(int(expected + 4 * math.sqrt(expected)) + 4)
        times = np.empty(len(waits), np.int64)
        count = add_up_gaps(waits, hazard, start, end, times)
        found.append(times[:count])
        start = int(times[-1]) + 1 if count == len(times) else end
    return np.concatenate(found)


def marked_steps(rng: np.random.Generator, law: Law, edges: Edges, m: int) -> tuple[Array, Array]:
    """Return `w` and `slacks` of `Marks` for m draws, each conditioned on being marked."""
    choices, u = rng.random(m if law.n > 1 else 0), rng.random((m, law.n))
    cells, tails = np.empty(u.size, np.int64), np.empty(u.size)
    count = place_marks(*edges, -np.expm1(-edges.hazards()), choices, u, cells, tails)
    cells, tails = cells[:count], tails[:count]
    j = 0 if len(law.distinct_coordinates) == 1 else cells % law.n
    slacks = np.full(u.size, np.inf)
    slacks[cells] = np.copysign(law._near_slacks(np.abs(tails), np.signbit(tails), j), tails)
    return law.quantile(u), slacks.reshape(u.shape)
