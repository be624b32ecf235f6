"""Least squares, and the baseline of Appendix I.1: the smaller of two regions around it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bounds.arrays import Array, finite_array
from bounds.errors import InputError
from bounds.limits import MAX_HORIZON, positive, probability, whole_number
from bounds.scenarios.scenario import Scenario
from bounds.systems.system import Layout
from montecarlo.estimators.estimator import Estimator
from montecarlo.sets.membership import checked_bound, checked_samples
from montecarlo.sets.scaling import RANK_TOLERANCE, column_scale, triangular_root


@dataclass(frozen=True, eq=False)
class RidgeRegion:
    """The region {θ : tr((θ - estimate) V (θ - estimate)ᵀ) <= radius²}, with V = rootᵀ root."""

    estimate: Array
    root: Array
    radius: float

    @property
    def V(self) -> Array:
        """The (n_z, n_z) matrix of the quadratic form."""
        return self.root.T @ self.root

    @cached_property
    def diameter(self) -> float:
        """The Frobenius diameter, 2 radius / √λ_min(V)."""
        return 2 * self.radius * float(np.linalg.norm(np.linalg.inv(self.root), 2))

    def contains(self, theta: ArrayLike) -> bool:
        """Return whether θ, of shape (n_y, n_z), is in the region."""
        matrix = np.atleast_2d(finite_array(theta, "theta"))
        if matrix.shape != self.estimate.shape:
            raise InputError(f"theta must have shape {self.estimate.shape}, not {matrix.shape}.")
        return bool(np.linalg.norm((matrix - self.estimate) @ self.root.T) <= self.radius)


@dataclass(frozen=True, eq=False)
class LeastSquaresRegion:
    """Two regions that each aim to miss θ* with probability `risk`, and the smaller of them.

    Choosing between them on the data doubles the risk.

    Attributes
    ----------
    self_normalized
        The ellipsoid about the ridge fit (Abbasi-Yadkori and Szepesvári 2011, Theorem 1).
    two_scale
        The ball about the ordinary fit (Simchowitz and Foster 2020, Lemma E.3, as Li et al. apply
        it).
    risk
        That of each region.

    See Also
    --------
    least_squares_region : Returns one, and has an example.
    """

    self_normalized: RidgeRegion
    two_scale: RidgeRegion
    risk: float

    @property
    def smaller(self) -> RidgeRegion:
        """The region with the smaller diameter."""
        return min(self.self_normalized, self.two_scale, key=lambda region: region.diameter)

    @property
    def estimate(self) -> Array:
        """The centre of the smaller region, of shape (n_y, n_z)."""
        return self.smaller.estimate

    @property
    def diameter(self) -> float:
        """The Frobenius diameter of the smaller region."""
        return self.smaller.diameter

    def contains(self, theta: ArrayLike) -> bool:
        """Return whether θ is in the smaller region."""
        return self.smaller.contains(theta)


def least_squares_fit(z: ArrayLike, y: ArrayLike) -> Array:
    """Return a θ of shape (n_y, n_z) that minimises Σ ‖y_t - θ z_t‖², whatever the units of z.

    >>> least_squares_fit([[1.0], [1.0]], [[1.0], [2.0]]).round(9)
    array([[1.5]])
    """
    z, y = checked_samples(z, y)
    scale = column_scale(z)
    return np.linalg.lstsq(z * scale, y, rcond=RANK_TOLERANCE)[0].T * scale


def least_squares_region(
    z: ArrayLike, y: ArrayLike, *, sigma: float, S: float, risk: float = 0.1, ridge: float = 0.1
) -> LeastSquaresRegion:
    """Return a confidence region around the least-squares fit.

    docs/appendix/diameters.md gives both radii.

    Parameters
    ----------
    z, y
        The regressors and the responses, of shapes (T, n_z) and (T, n_y).
    sigma
        The sub-Gaussian scale of each coordinate of w. w_max always is one.
    S
        A bound on ‖θ*‖_F.
    risk
        The chance that each of the two regions may miss θ*.
    ridge
        The λ of V = λI + Σ z zᵀ.

    Returns
    -------
    LeastSquaresRegion
        Both regions, with the `estimate` and the `diameter` of the smaller.

    Examples
    --------
    >>> region = least_squares_region([[1.0]] * 400, [[0.5]] * 400, sigma=1.0, S=1.0)
    >>> region.contains([[0.5]]), round(region.diameter, 3)
    (True, 0.391)
    """
    z, y = checked_samples(z, y)
    n_z = z.shape[1]
    triangle = triangular_root(np.hstack([z, y]))
    return _region(triangle[:n_z, :n_z], triangle[:n_z, n_z:], sigma, S, risk, ridge)


class LeastSquares(Estimator):
    """The ordinary fit of the unknown parameters, from the sample `first` on.

    Where the samples leave it open, it is the fit of least norm.
    """

    name, gives = "least-squares", "point"

    first = 0
    _weight = 0.0

    def __init__(self, **settings: float) -> None:
        super().__init__(**settings)
        self.first = whole_number(self.first, "first", least=0, most=MAX_HORIZON)

    def from_path(self, z: Array, y: Array, scenario: Scenario) -> Array:
        z, y, layout = z[self.first :], y[self.first :], scenario.plant.layout
        if layout is None:
            return least_squares_fit(*self._padded(z, y))
        design, target = equivalent_samples(z, y, scenario)(np.arange(layout.max() + 1))
        (fit,) = least_squares_fit(*self._padded(design, target[:, None]))
        return np.where(scenario.known, scenario.theta, fit[layout])

    def _padded(self, z: Array, y: Array) -> tuple[Array, Array]:
        """Add the samples that stand for the penalty."""
        if not self._weight:
            return z, y
        penalty = math.sqrt(self._weight) * np.eye(z.shape[1])
        return np.vstack([z, penalty]), np.vstack([y, np.zeros((len(penalty), y.shape[1]))])

    def _at_every_step(self, z: Array, y: Array, scenario: Scenario) -> Array:
        """Running sums serve wherever they are well conditioned, as residuals of the last fit."""
        last, used = self.from_path(z, y, scenario), z * (np.arange(len(z)) >= self.first)[:, None]
        gram = np.cumsum(used[:, :, None] * used[:, None], axis=0)
        gram += self._weight * np.eye(z.shape[1])
        cross = np.cumsum(used[:, :, None] * (y - z @ last.T)[:, None], axis=0)
        sizes = np.einsum("tii->ti", gram) + np.finfo(float).tiny
        is_sound = np.linalg.det(gram / np.sqrt(sizes[:, :, None]) / np.sqrt(sizes[:, None])) > 1e-7
        is_sound &= scenario.plant.layout is None
        fits = np.empty((len(z), *last.shape))
        moves = np.linalg.solve(gram[is_sound], cross[is_sound] - self._weight * last.T)
        fits[is_sound] = last + moves.swapaxes(1, 2)
        for t in np.flatnonzero(~is_sound):
            fits[t] = self.from_path(z[: t + 1], y[: t + 1], scenario)
        return fits


class Ridge(LeastSquares):
    """The fit that adds `weight` times the squared norm of the parameters to the sum of squares."""

    name = "ridge"

    weight = 1.0

    @property
    def _weight(self) -> float:  # type: ignore[override]
        return positive(self.weight, "weight")


class ConfidenceRegion(Estimator):
    """`least_squares_region` with S = ‖θ*‖_F. The default `sigma` is w_max."""

    name = "least-squares-region"

    risk = 0.1
    sigma: float | None = None

    def from_path(self, z: Array, y: Array, scenario: Scenario) -> LeastSquaresRegion:
        S, sigma = float(np.linalg.norm(scenario.theta)), self.sigma or scenario.w_max
        return least_squares_region(z, y, sigma=sigma, S=S, risk=self.risk)


def equivalent_samples(
    z: Array, y: Array, scenario: Scenario
) -> Callable[[Layout], tuple[Array, Array]]:
    """Return what gives, for some parameters, a small design and target with their sum of squares.

    It is that over the rows of θ that hold them, up to a constant.
    """
    n_z, layout = scenario.n_z, scenario.plant.layout
    if layout is None:
        layout = np.arange(scenario.theta.size).reshape(scenario.theta.shape)
    rest = y - z @ np.where(scenario.known, scenario.theta, 0.0).T
    root, targets = np.hsplit(triangular_root(np.hstack([z, rest]))[:n_z], [n_z])

    def of(indices: Layout) -> tuple[Array, Array]:
        rows = np.flatnonzero(np.isin(layout, indices).any(axis=1))
        design = np.vstack([root @ (layout[row, :, None] == indices) for row in rows])
        return design, targets[:, rows].T.ravel()

    return of


def region_from_statistics(
    gram: ArrayLike, cross: ArrayLike, *, sigma: float, S: float, risk: float = 0.1,
    ridge: float = 0.1,
) -> LeastSquaresRegion:  # fmt: skip
    """Return the same region from gram = Σ z zᵀ, (n_z, n_z), and cross = Σ y zᵀ, (n_y, n_z).

    >>> round(region_from_statistics([[400.0]], [[200.0]], sigma=1.0, S=1.0).diameter, 3)
    0.391
    """
    gram, cross = finite_array(gram, "gram"), finite_array(cross, "cross")
    if cross.ndim != 2 or not cross.size or gram.shape != (cross.shape[1],) * 2:
        raise InputError(
            f"gram and cross must have shapes (n_z, n_z) and (n_y, n_z), "
            f"not {gram.shape} and {cross.shape}."
        )
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    if values[0] < -1e-9:
        raise InputError("gram must be positive semidefinite, as a sum of z zᵀ is.")
    seen = values > RANK_TOLERANCE * values[-1]
    roots = np.sqrt(np.where(seen, values, 1.0))[:, None]
    directions = vectors.T * seen[:, None]
    root, target = roots * directions * scale, directions @ (cross / scale).T / roots
    return _region(root, target, sigma, S, risk, ridge)


def _region(
    root: Array, target: Array, sigma: float, S: float, risk: float, ridge: float
) -> LeastSquaresRegion:
    """Build both regions from n_z equivalent samples, with rootᵀ root = Σ z zᵀ."""
    sigma, S = positive(sigma, "sigma"), checked_bound(S, "S")
    risk, ridge = probability(risk, "risk"), positive(ridge, "ridge")
    n_z, n_y = target.shape
    padded = np.vstack([root, math.sqrt(ridge) * np.eye(n_z)])
    ridge_fit = least_squares_fit(padded, np.vstack([target, np.zeros_like(target)]))
    root_V = triangular_root(padded)
    log_ratio = np.log(np.abs(root_V.diagonal()) / math.sqrt(ridge)).sum()
    radius = n_y * sigma * math.sqrt(2 * (log_ratio - math.log(risk))) + math.sqrt(ridge) * S
    ball = sigma * _two_scale_radius(root, n_y, risk)
    return LeastSquaresRegion(
        RidgeRegion(ridge_fit, root_V, radius),
        RidgeRegion(least_squares_fit(root, target), np.eye(n_z), ball),
        risk,
    )


def _two_scale_radius(root: Array, n_y: int, risk: float) -> float:
    """Return the radius for σ = 1, at the best split of the eigenvalues after the p largest."""
    n_z = len(root)
    eigenvalues = np.linalg.svd(root, compute_uv=False) ** 2
    scaled = np.linalg.svd(root * column_scale(root), compute_uv=False)
    if scaled[-1] <= RANK_TOLERANCE * scaled[0] or not eigenvalues[-1] > 0:
        return math.inf

    def term(part: Array) -> float:
        if not len(part):
            return 0.0
        kappa = float(part[0]) / float(part[-1])
        return n_y * len(part) * kappa * math.log(3 * n_y * n_z * kappa / risk) / float(part[-1])

    splits = (12 * term(eigenvalues[:p]) + 48 * term(eigenvalues[p:]) for p in range(1, n_z + 1))
    return math.sqrt(min(splits))
