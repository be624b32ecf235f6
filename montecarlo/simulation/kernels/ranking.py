"""Noise whose steps can be read in any order, and listed from the nearest to an edge on.

Each coordinate of each step has a standard exponential *level*, which is low near an edge. A
step's level is the least of its n. The least level of the steps in [a, b) is at a uniform place m,
and exceeds what is already known of it by an exponential of rate n (b − a). Given both, the steps
before m and those after it are again independent, and known to be above it. So the levels form a
tree, in which each node is drawn from a hash of its own interval, and is the same at every visit.
"""

import math

import numpy as np

from bounds.arrays import Array
from montecarlo.simulation.kernels.drawing import BELOW_ONE, Word
from montecarlo.simulation.kernels.options import ZERO, kernel, merged
from montecarlo.simulation.kernels.recursion import Indices, advance_state
from montecarlo.simulation.model import Response

END = 2**60  # of the time that a tree covers, which is past the longest horizon
DEPTH = 1024  # room for nodes that wait. A tree is about 4.3 ln(END) = 180 deep at its deepest.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@merged
def _hashed(key: Word, index: int) -> Word:
    """Return output `index` of the SplitMix64 generator whose state is `key`."""
    x = key + np.uint64(index) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@merged
def _uniform(bits: Word) -> float:
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@merged
def _node(key: Word, a: int, b: int, n: int) -> tuple[int, float]:
    """Return the step of least level in [a, b), and how far that is above its parent's."""
    own, mask = _hashed(_hashed(key, a), b), b - a - 1
    for power in range(6):
        mask |= mask >> (1 << power)
    place, attempt = b - a, ZERO
    while place >= b - a:  # A remainder would be biased, as b − a can be near 2^64.
        attempt += 1
        place = int(np.int64(_hashed(own, attempt) >> np.uint64(1)) & mask)
    return a + place, -math.log(1 - _uniform(_hashed(own, ZERO))) / (n * float(b - a))


@kernel
def steps_between(
    key: Word,
    n: int,
    first: int,
    stop: int,
    low: float,
    high: float,
    spans: Indices,
    floors: Array,
    times: Indices,
) -> int:
    """Write the steps of [first, stop) with low < level ≤ high, in no order. Return how many.

    Those that do not fit in `times` are only counted. `spans` and `floors` are scratch.
    """
    spans[0, 0], spans[0, 1], floors[0], waiting, count = 0, END, 0.0, 1, 0
    while 0 < waiting < DEPTH:
        waiting -= 1
        a, b, floor = spans[waiting, 0], spans[waiting, 1], floors[waiting]
        while max(a, first) < min(b, stop):
            m, rise = _node(key, a, b, n)
            floor += rise
            if floor > high:
                break
            if floor > low and first <= m < stop:
                if count < len(times):
                    times[count] = m
                count += 1
            if m + 1 < min(b, stop) and waiting < DEPTH:
                spans[waiting, 0], spans[waiting, 1], floors[waiting] = m + 1, b, floor
                waiting += 1
            b = m
    return count if waiting == 0 else -1


@kernel
def levels_at(
    key: Word, n: int, times: Indices, spans: Indices, floors: Array, levels: Array
) -> bool:
    """Write the level of each of the increasing `times`. Return False if the scratch is too small.

    The scratch holds the nodes from the root to the last step, so the next starts from the nearest.
    """
    spans[0, 0], spans[0, 1], depth = 0, END, 0
    spans[0, 2], floors[0] = _node(key, ZERO, spans[0, 1], n)
    for k in range(len(times)):
        while times[k] >= spans[depth, 1]:
            depth -= 1
        while times[k] != spans[depth, 2]:
            if depth + 1 == DEPTH:
                return False
            a, b, m = spans[depth, 0], spans[depth, 1], spans[depth, 2]
            a, b = (a, m) if times[k] < m else (m + 1, b)
            m, rise = _node(key, a, b, n)
            depth += 1
            spans[depth, 0], spans[depth, 1], spans[depth, 2] = a, b, m
            floors[depth] = floors[depth - 1] + rise
        levels[k] = floors[depth]
    return True


@kernel
def fill_steps(key: Word, times: Indices, levels: Array, u: Array, tails: Array) -> None:
    """Write the uniforms `u` of each step, given its level, or freely if that is negative.

    A coordinate of level e lies with equal chance at either edge, with the mass (1 − exp(−e)) / 2
    between it and that edge. `tails` gets that mass at full precision, negated at the upper edge.
    """
    n = u.shape[1]
    for k in range(len(times)):
        own = _hashed(key, times[k])
        least = max(-math.expm1(-levels[k]), 0.0)
        lowest = int(_uniform(_hashed(own, n)) * n) if levels[k] >= 0 else -1
        for j in range(n):
            bits = _hashed(own, j)
            tail = 0.5 * (least if j == lowest else least + (1 - least) * _uniform(bits))
            upper = bits & np.uint64(1)
            u[k, j] = min(1 - tail, BELOW_ONE) if upper else tail
            tails[k, j] = -tail if upper else tail


@kernel
def states_after(
    response: Response, w: Array, eta: Array, gaps: Indices, afresh: Indices, states: Array
) -> None:
    """Fill states[k + 1] by gaps[k] more steps of the flattened noise from states[k].

    Where afresh[k] is not 0 they start from 0 instead. The last row of `states` is scratch.
    """
    moved, t = states[-1], 0
    for k in range(len(gaps)):
        z = states[k + 1]
        for i in range(len(z)):
            z[i] = 0.0 if afresh[k] else states[k, i]
        t = advance_state(z, moved, response, w, eta, t, t + gaps[k])
