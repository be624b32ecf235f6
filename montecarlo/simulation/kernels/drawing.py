"""The skip sampler's random numbers: uniforms in bulk, and where its marks fall."""

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.simulation.kernels.options import kernel, merged
from montecarlo.simulation.kernels.recursion import Indices

Word = np.uint64
LANES = 128
ROWS = 4  # that are drawn between loading a state and storing it
BELOW_ONE = np.nextafter(1.0, 0.0)


@merged
def _next_uniform(a: Word, b: Word, c: Word, counter: Word) -> tuple[Word, Word, Word, float]:
    """Return SFC64's next state, but for its counter, and its next uniform."""
    bits = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
    return b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + bits, uniform


@kernel
def fill_uniforms(state: NDArray[np.uint64], out: Array) -> None:
    """Fill column k of `out` as NumPy's SFC64 would from column k of `state`.

    Both are flattened, with LANES columns. `state` has four rows, and `out` a multiple of ROWS.
    NumPy makes one number in each call of its generator. Streams that lie side by side vectorise.
    """
    for row in range(0, len(out) // LANES, ROWS):
        for k in range(LANES):
            a, b, c = state[k], state[LANES + k], state[2 * LANES + k]
            counter = state[3 * LANES + k]
            for r in range(ROWS):
                a, b, c, uniform = _next_uniform(a, b, c, counter + np.uint64(row + r))
                out[np.uint64((row + r) * LANES + k)] = uniform
            state[k], state[LANES + k], state[2 * LANES + k] = a, b, c


@kernel
def add_up_gaps(waits: Array, hazard: float, start: int, end: int, times: Indices) -> int:
    """Turn standard exponential `waits` into marked steps of [start, end). Return their number."""
    for k in range(len(waits)):
        gap = waits[k] / hazard
        # Compare in floats, which cannot overflow; then in integers, which do not round.
        if not gap < 2.0 * (end - start) or np.int64(gap) >= end - start:
            return k
        times[k] = start + np.int64(gap)
        start = times[k] + 1
    return len(waits)


@kernel
def place_marks(
    low: Array, high: Array, by_then: Array, choices: Array, u: Array, cells: Indices, tails: Array
) -> int:
    """Condition each row of the uniforms `u` on being marked. Return the number of marked cells.

    `cells` gets their flat indices, and `tails` the mass between each and its edge, negated at the
    upper edge. `by_then[j]` is the chance of a mark among the first j + 1 coordinates, and with it
    `choices` picks the first marked one. Those before it are unmarked, and those after it are free.
    Each coordinate is a position v in [0, 1), on which the lower edge comes first, then the upper
    edge, then the interior: so small tails keep their digits.
    """
    n, count = len(low), 0
    for m in range(len(u)):
        first = 0
        for j in range(n - 1):
            first += by_then[j] <= choices[m] * by_then[n - 1]
        for j in range(n):
            v, either = u[m, j], low[j] + high[j]
            v = either + (1 - either) * v if j < first else either * v if j == first else v
            u[m, j] = v - high[j]
            if v < either:
                tail = v if v < low[j] else v - low[j]
                u[m, j] = v if v < low[j] else min(1 - tail, BELOW_ONE)
                cells[count], tails[count] = m * n + j, tail if v < low[j] else -tail
                count += 1
    return count
