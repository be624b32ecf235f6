"""Why a membership set is empty: samples that contradict each other, and the likely outliers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bounds.arrays import Array
from montecarlo.estimators.noise_bound import minimax_fit
from montecarlo.sets.scaling import EPS, whitening

MAX_SUSPECTS = 20  # rounds of the search, each of which drops one sample


@dataclass(frozen=True)
class Conflict:
    """No θ fits all of `samples` in the response `row`, and some θ fits all but the `suspects`.

    Samples are counted from 0. There are no suspects if `MAX_SUSPECTS` were not enough.
    """

    row: int
    samples: tuple[int, ...]
    suspects: tuple[int, ...]


def find_conflict(z: Array, y: Array, w_max: float, row: int) -> Conflict:
    """Return the conflict in column `row` of y, whose least bound must be above `w_max`.

    Each round leaves out that sample of a conflict which the others predict worst. Those that need
    not have gone are then put back. The rest are enough, but need not be the fewest that are.
    """
    y, kept = y[:, row], np.ones(len(y), bool)
    first: list[int] = []
    dropped: list[int] = []
    while True:
        at, z_kept, y_kept = np.flatnonzero(kept), z[kept], y[kept]
        least, theta = _fit(z_kept, y_kept)
        if first and least <= w_max:
            break
        if len(dropped) == MAX_SUSPECTS:
            return Conflict(row, tuple(first), ())
        clash = _irreducible(z_kept, y_kept, theta, w_max)
        first = first or at[clash].tolist()
        dropped.append(int(at[clash[_surprises(z_kept, y_kept)[clash].argmax()]]))
        kept[dropped[-1]] = False
    for sample in dropped[-2::-1]:
        kept[sample] = True
        kept[sample] = _fit(z[kept], y[kept])[0] <= w_max
    return Conflict(row, tuple(first), tuple(np.flatnonzero(~kept).tolist()))


def _fit(z: Array, y: Array) -> tuple[float, Array]:
    if not len(y):
        return 0.0, np.zeros(z.shape[1])
    least, theta = minimax_fit(z, y)
    return float(least[0]), theta[0]


def _surprises(z: Array, y: Array) -> Array:
    """Return how far each sample is from the least-squares fit to all the others.

    A bad value among the regressors, as lags make of every outlier, draws a fit that includes it
    to itself. Its plain residual is then smaller than those of sound samples.
    """
    if not z.any():
        return np.abs(y)
    basis = np.linalg.qr(z @ whitening(z)[0])[0]
    leverage = np.sum(basis**2, axis=1)
    return np.abs(y - basis @ (basis.T @ y)) / np.maximum(1 - leverage, 1e-12)


def _irreducible(z: Array, y: Array, theta: Array, w_max: float) -> NDArray[np.intp]:
    """Return at most n_z + 1 samples that conflict, from those that the minimax θ fits worst.

    At that θ, 0 is a convex combination of their regressors, each signed by its residual. Non-
    negative least squares finds one with independent columns, so that none of them can be spared.
    """
    from scipy.optimize import nnls

    residuals = y - z @ theta
    sizes = np.abs(residuals)
    rounding = 8 * EPS * (np.abs(y) + np.abs(z) @ np.abs(theta))
    for tolerance in (1e-9, 1e-6, 1e-3):
        worst = np.flatnonzero(sizes + rounding >= (1 - tolerance) * sizes.max())
        signed = np.sign(residuals[worst, None]) * z[worst]
        if not signed.any():
            return worst[:1]
        columns = np.vstack([(signed @ whitening(signed)[0]).T, np.ones(len(worst))])
        weights = nnls(columns, np.eye(len(columns))[-1])[0]
        chosen = worst[weights > 1e-12]
        if _fit(z[chosen], y[chosen])[0] > w_max:
            return chosen
    return worst
