"""Uniform on the surface of the box (Lemma C.3)."""

from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.laws.closed_form import Algebra, ClosedFormLaw
from bounds.laws.law import Draws


class BoundaryUniform(ClosedFormLaw):
    """One of the box's 2n faces at random, then a uniform point on that face."""

    name = "boundary-uniform"
    _exponent = 0.0

    def _formula(self, f: Algebra, eps: Any, w_max: Any) -> Any:
        # The edge's own face, and a strip of the 2(n - 1) faces that meet it.
        return f.one / (2 * self.n) + (self.n - 1) * eps / (2 * self.n * w_max)

    def _inverse(self, p: Array) -> Array:
        return self.w_max * np.maximum(2 * self.n * p - 1, 0) / max(self.n - 1, 1)

    def _moments(self) -> tuple[float, float]:
        return (self.n + 2) / (3 * self.n), (self.n + 4) / (5 * self.n)

    @property
    def kurtosis(self) -> float:
        # For a unit μ, E(μ·w)^4 lies between E w_1^4 and 3 E w_1² w_2². Over the squared variance
        # the latter is 3n(n + 4)/(n + 2)², which is below 3, and the former is 3/5 of that.
        return 3.0

    @property
    def independent(self) -> bool:
        return self.n == 1

    def quantile(self, u: Array) -> Array:
        self._require_independence()
        return np.copysign(self.w_max, u - 0.5)

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        if self.independent:
            return super().draw(rng, size)
        # The farthest of n uniforms from 1/2 picks the face. Scaled by it, the rest are uniform.
        x = rng.random((size, self.n)) - 0.5
        x /= np.abs(x).max(axis=1, keepdims=True)
        return Draws.of_fractions(x, self.w_max)
