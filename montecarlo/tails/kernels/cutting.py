"""Many trials of a linear system at once, each row of Θ_t held as a list of its vertices.

A row is a simple polytope: each vertex lies on n facets, and has one neighbour across each. A
vertex within rounding of a new plane counts as inside it, so a degenerate vertex is held as several
at one place, and the links stay those of a simple polytope whatever the data.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.simulation.kernels.options import inner, kernel

Indices = NDArray[np.int64]
Labels = NDArray[np.int32]
SLOTS = 8  # a link is SLOTS × the neighbour + the neighbour's slot that leads back
ROUNDING = 1e-12  # of the largest z·γ over the first polytope


class Vertices(NamedTuple):
    """The vertices of many polytopes, end to end, in whitened coordinates."""

    points: Array  # (capacity, n)
    facets: Labels  # (capacity, n)
    links: Labels  # (capacity, n): slot k leaves facet k. They count from the polytope's start.


class Trials(NamedTuple):
    """All else that the trials remember."""

    z: Array  # (trials, n)
    spans: Indices  # (trials, rows, 3): the first vertex, their number, and the next facet's label
    boxes: Array  # (trials, rows, 2, n): the centre and half-widths of a box around the row
    chords: Array  # (trials, rows, 2, n): the two vertices that are farthest apart
    diameters: Array  # (trials, rows)


class Loop(NamedTuple):
    """z_{t+1} = F z_t + G_w w_t + G_eta η_{t+1} in whitened coordinates, where γ = to_errors·y."""

    F: Array
    G_w: Array
    G_eta: Array
    to_errors: Array
    radii: Array  # of a box around the first polytope
    w_max: float


class Noise(NamedTuple):
    """The next steps of some trials, end to end. With no slacks given, they are w_max ± w."""

    starts: Indices  # (trials + 1,)
    w: Array  # (steps, rows)
    eta: Array  # (steps, n_u)
    lower: Array  # like w, or empty
    upper: Array


class Scratch(NamedTuple):
    z: Array  # (steps + 1, n)
    excess: Array  # (most vertices of one row,)
    outside: Indices  # likewise
    errors: Array  # (most vertices of one row, n)


@inner
def _join(facets: Labels, links: Labels, count: int, outside: Indices) -> None:
    """Link the vertices from `count` on, by walking round each polygon through what is cut off."""
    n = links.shape[1]
    for v in outside:
        for k in range(n):
            new = links[v, k] >> 3
            if new < count:
                continue
            for i in range(n):
                if links[new, i] >= 0:
                    continue
                here, behind, ahead = v, k, i
                while links[here, ahead] >> 3 < count:
                    shared, link = facets[here, behind], links[here, ahead]
                    here, behind, ahead = link >> 3, link & 7, 0
                    while facets[here, ahead] != shared or ahead == behind:
                        ahead += 1
                other = links[here, ahead] >> 3
                links[new, i], links[other, behind] = SLOTS * other + behind, SLOTS * new + i


@inner
def _cut(
    points: Array, facets: Labels, links: Labels, count: int, label: int, cut: int, work: Scratch
) -> int:
    """Cut off `work.outside[:cut]`. Return the new count, or -1 if there is no room."""
    n, excess, outside, total = points.shape[1], work.excess, work.outside, count
    room = min(len(points), len(excess))
    for v in outside[:cut]:
        for k in range(n):
            u, back = links[v, k] >> 3, links[v, k] & 7
            if excess[u] > 0:
                continue
            if total == room:
                return -1
            share = excess[v] / (excess[v] - excess[u])
            for i in range(n):
                points[total, i] = points[v, i] + share * (points[u, i] - points[v, i])
                facets[total, i], links[total, i] = facets[v, i], -1
            facets[total, k], links[total, k], excess[total] = label, links[v, k], 0.0
            links[u, back] = links[v, k] = SLOTS * total + k
            total += 1
    _join(facets, links, count, outside[:cut])
    for place in range(cut - 1, -1, -1):
        hole, total = outside[place], total - 1
        if hole != total:
            for i in range(n):
                link = links[total, i]
                points[hole, i], facets[hole, i] = points[total, i], facets[total, i]
                links[hole, i], links[link >> 3, link & 7] = link, SLOTS * hole + i
    return total


@inner
def _find_outside(
    points: Array, count: int, z: Array, sign: float, slack: float, radii: Array, work: Scratch
) -> int:
    """Note by how much each vertex breaks sign·z·γ ≤ slack. List those that do, and count them."""
    excess, outside, tie, least, cut = work.excess, work.outside, 0.0, np.inf, 0
    for i in range(len(z)):
        tie += ROUNDING * abs(z[i]) * radii[i]
    for v in range(count):
        total = 0.0
        for i in range(len(z)):
            total += z[i] * points[v, i]
        excess[v] = sign * total
        least = min(least, excess[v])
    # Rounding can move a sharp vertex off θ*. A plane through θ* must still cut the rest away:
    # a set that it spared, however rarely, would outlive all others and swamp a far tail.
    slack = max(slack, least)
    for v in range(count):
        total = excess[v] - slack
        excess[v] = total if total > tie else min(total, 0.0)
        outside[cut] = v
        cut += total > tie
    return cut


@inner
def _fit_box(points: Array, count: int, box: Array) -> None:
    for i in range(points.shape[1]):
        low = high = points[0, i]
        for v in range(1, count):
            low, high = min(low, points[v, i]), max(high, points[v, i])
        box[0, i], box[1, i] = (high + low) / 2, (high - low) / 2


@inner
def _square_distance(points: Array, first: int, second: int) -> float:
    total = 0.0
    for i in range(points.shape[1]):
        total += (points[first, i] - points[second, i]) ** 2
    return total


@inner
def _transform(points: Array, count: int, to_errors: Array, errors: Array) -> None:
    n = points.shape[1]
    for v in range(count):
        for i in range(n):
            total = 0.0
            for k in range(n):
                total += to_errors[i, k] * points[v, k]
            errors[v, i] = total


@inner
def _longest_chord(
    points: Array, count: int, to_errors: Array, chord: Array, work: Scratch
) -> float:
    """Write the farthest pair of vertices into `chord`, and return their distance."""
    n, errors, radii = points.shape[1], work.errors, work.excess
    _transform(points, count, to_errors, errors)
    first, second, best = 0, 0, 0.0
    for _ in range(3):
        first, second = second, first
        for v in range(count):
            square = _square_distance(errors, first, v)
            if square > best:
                second, best = v, square
    for v in range(count):
        total = 0.0
        for i in range(n):
            total += (errors[v, i] - (errors[first, i] + errors[second, i]) / 2) ** 2
        radii[v] = np.sqrt(total)
    length = np.sqrt(best)
    for v in range(count):
        if 2 * radii[v] > length:  # one end of a longer chord is this far from the middle
            for u in range(count):
                if radii[u] + radii[v] > length and _square_distance(errors, u, v) > best:
                    first, second, best = u, v, _square_distance(errors, u, v)
                    length = np.sqrt(best)
    for i in range(n):
        chord[0, i], chord[1, i] = points[first, i], points[second, i]
    return float(length)


@inner
def _cuts_chord(chord: Array, z: Array, sign: float, slack: float) -> bool:
    first = second = 0.0
    for i in range(len(z)):
        first, second = first + z[i] * chord[0, i], second + z[i] * chord[1, i]
    return max(sign * first, sign * second) > slack


@inner
def roll_out(loop: Loop, w: Array, eta: Array, z: Array) -> None:
    F, G_w, G_eta = loop.F, loop.G_w, loop.G_eta
    for t in range(len(w)):
        for i in range(len(F)):
            total = 0.0
            for k in range(w.shape[1]):
                total += G_w[i, k] * w[t, k]
            for k in range(eta.shape[1]):
                total += G_eta[i, k] * eta[t, k]
            for k in range(len(F)):
                total += F[i, k] * z[t, k]
            z[t + 1, i] = total


@inner
def _advance_row(
    loop: Loop, noise: Noise, draw: int, j: int, pool: Vertices, new: Trials, me: int, work: Scratch
) -> bool:
    """Cut row j of trial `me` by its steps, in place. Return whether there was room."""
    span, box, chord = new.spans[me, j], new.boxes[me, j], new.chords[me, j]
    points, facets, links = pool.points[span[0] :], pool.facets[span[0] :], pool.links[span[0] :]
    n, z, start = points.shape[1], work.z, noise.starts[draw]
    count, shortened, precise = span[1], False, len(noise.lower) > 0
    for t in range(noise.starts[draw + 1] - start):
        middle = spread = 0.0
        for i in range(n):
            middle += z[t, i] * box[0, i]
            spread += abs(z[t, i]) * box[1, i]
        for side in range(2):
            sign = 1.0 - 2.0 * side
            if precise:
                slack = noise.upper[start + t, j] if side else noise.lower[start + t, j]
            else:
                slack = loop.w_max + sign * noise.w[start + t, j]
            if sign * middle + spread <= slack:
                continue
            cut = _find_outside(points, count, z[t], sign, max(slack, 0.0), loop.radii, work)
            if cut == 0:
                continue
            shortened |= _cuts_chord(chord, z[t], sign, slack)
            count = _cut(points, facets, links, count, span[2], cut, work)
            if count < 0:
                return False
            span[2] += 1
            if n <= 2 or span[2] % 4 == 0:
                _fit_box(points, count, box)
    span[1] = count
    if shortened:  # Otherwise the farthest pair is still there, and so is the diameter.
        new.diameters[me, j] = _longest_chord(points, count, loop.to_errors, chord, work)
    return True


@kernel
def advance(
    loop: Loop,
    noise: Noise,
    parents: Indices,
    old: Trials,
    old_pool: Vertices,
    new: Trials,
    pool: Vertices,
    first: int,
    work: Scratch,
) -> int:
    """Make trials `first`, `first` + 1, ... of `new` from their `parents` and their `noise`.

    Returns how many are made, which is fewer than all if `pool` or `work` ran out of room.
    """
    rows, n = old.spans.shape[1], old.z.shape[1]
    for draw in range(len(noise.starts) - 1):
        me, begin, stop = first + draw, noise.starts[draw], noise.starts[draw + 1]
        parent = parents[me]
        used = new.spans[me - 1, rows - 1, 0] + new.spans[me - 1, rows - 1, 1] if me else 0
        for i in range(n):
            work.z[0, i] = old.z[parent, i]
        roll_out(loop, noise.w[begin:stop], noise.eta[begin:stop], work.z)
        for i in range(n):
            new.z[me, i] = work.z[stop - begin, i]
        for j in range(rows):
            start, count = old.spans[parent, j, 0], old.spans[parent, j, 1]
            if used + count > len(pool.points):
                return draw
            for v in range(count):
                for i in range(n):
                    pool.points[used + v, i] = old_pool.points[start + v, i]
                    pool.facets[used + v, i] = old_pool.facets[start + v, i]
                    pool.links[used + v, i] = old_pool.links[start + v, i]
            for end in range(2):
                for i in range(n):
                    new.boxes[me, j, end, i] = old.boxes[parent, j, end, i]
                    new.chords[me, j, end, i] = old.chords[parent, j, end, i]
            new.spans[me, j, 0], new.spans[me, j, 1] = used, count
            new.spans[me, j, 2] = old.spans[parent, j, 2]
            new.diameters[me, j] = old.diameters[parent, j]
            if not _advance_row(loop, noise, draw, j, pool, new, me, work):
                return draw
            used += new.spans[me, j, 1]
    return len(noise.starts) - 1
