"""The regressors at the marked steps of many trials, from one path of unmarked steps.

Let y be the states along that path. A trial at z that takes the k steps from place p on arrives at
y[p + k] + F^k (z − y[p]), since the loop is linear. So any number of steps costs as much as one.
"""

from typing import NamedTuple

import numpy as np

from bounds.arrays import Array
from montecarlo.simulation.kernels.options import kernel, merged
from montecarlo.simulation.marks import Marks
from montecarlo.tails.kernels.cutting import Indices, Loop, Noise, Trials, roll_out


class Path(NamedTuple):
    """Unmarked steps, in whitened coordinates."""

    states: Array  # (steps + 1, n)
    powers: Array  # (window, n, n): F^k
    places: Indices  # (trials,): where each trial reads on


@kernel
def fill_states(loop: Loop, w: Array, eta: Array, states: Array) -> None:
    """From the state in states[0], write those after each step."""
    roll_out(loop, w, eta, states)


@merged
def _take_unmarked(path: Path, trial: int, steps: int, z: Array, out: Array) -> None:
    """Write the state that these steps lead to from z. Only the last window of them is read."""
    states, powers, place = path.states, path.powers, path.places[trial]
    taken = min(steps, len(powers))
    for i in range(len(z)):
        out[i] = states[place + taken, i]
        if taken < len(powers):
            for k in range(len(z)):
                out[i] += powers[taken, i, k] * (z[k] - states[place, k])
    path.places[trial] = place + taken


@merged
def _take_marked(loop: Loop, marks: Marks, m: int, z: Array, out: Array) -> None:
    for i in range(len(z)):
        total = 0.0
        for k in range(len(z)):
            total += loop.F[i, k] * z[k]
        for k in range(marks.w.shape[1]):
            total += loop.G_w[i, k] * marks.w[m, k]
        for k in range(marks.eta.shape[1]):
            total += loop.G_eta[i, k] * marks.eta[m, k]
        out[i] = total


@merged
def _may_cut(boxes: Array, parent: int, slacks: Array, m: int, z: Array) -> bool:
    for j in range(slacks.shape[1]):
        sign, reach = np.copysign(1.0, slacks[m, j]), 0.0
        for i in range(len(z)):
            reach += sign * z[i] * boxes[parent, j, 0, i] + abs(z[i]) * boxes[parent, j, 1, i]
        if reach * (1 + 1e-9) >= abs(slacks[m, j]):
            return True
    return False


@merged
def _list_slacks(slacks: Array, m: int, out: Noise, row: int) -> None:
    for j in range(slacks.shape[1]):
        at_upper = np.signbit(slacks[m, j])
        out.lower[row, j] = np.inf if at_upper else slacks[m, j]
        out.upper[row, j] = -slacks[m, j] if at_upper else np.inf


@kernel
def list_cuts(
    loop: Loop,
    path: Path,
    marks: Marks,
    steps: int,
    parents: Indices,
    old: Trials,
    out: Noise,
    work: Array,
) -> None:
    """Take the next `steps` of each trial, and list in `out` the marks that its box may not clear.

    The trials' steps lie end to end in `marks.times`. Each row of `out` has the next regressor as
    its `eta`, so a trial's first row has no slack to give, and its last leads to the final state.
    `work` is (2, n).
    """
    z, at_mark, m, row, window = work[0], work[1], 0, 0, len(path.powers)
    for trial in range(len(parents)):
        t, end, out.starts[trial] = trial * steps, (trial + 1) * steps, row
        for i in range(len(z)):
            z[i] = old.z[parents[trial], i]
        for j in range(out.lower.shape[1]):
            out.lower[row, j] = out.upper[row, j] = np.inf
        while True:
            is_last = m == len(marks.times) or marks.times[m] >= end
            _take_unmarked(path, trial, (end if is_last else marks.times[m]) - t, z, at_mark)
            if is_last or _may_cut(old.boxes, parents[trial], marks.slacks, m, at_mark):
                for i in range(len(z)):
                    out.eta[row, i] = at_mark[i]
                row += 1
                if is_last:
                    break
                _list_slacks(marks.slacks, m, out, row)
            t = marks.times[m] + 1
            if min(end, marks.times[min(m + 1, len(marks.times) - 1)]) - t < window:
                _take_marked(loop, marks, m, at_mark, z)  # Otherwise z is forgotten in time.
            m += 1
    out.starts[len(parents)] = row
