"""Whether a net point's stopping times serve the errors near it: the step of Lemma 4.3."""

from dataclasses import dataclass

import numpy as np

from bounds.arrays import Array
from montecarlo.probes.blocks.events import error_rows, least_excitation, stops
from montecarlo.probes.covers import SphereNet
from montecarlo.probes.probe import Probe
from montecarlo.running.experiment import Row
from montecarlo.samplers.trajectory import simulate

_CORNERS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Discretisation(Probe):
    """The least b (γ z)^j over k blocks, for a unit γ, at the stopping times of its net point.

    - `excited` is the event E_2. The other columns are given only where it holds.
    - `farthest` takes γ along the largest error in Γ_T. It is absent if Γ_T is one point.
    - `corner` takes the worst of several γ that are far from the net.
    """

    kind = "discretisation"
    columns = ("excited", "farthest", "corner")

    a1: float
    eta: float
    net_radius: float
    m: int
    k: int

    def trial(self, rng: np.random.Generator) -> list[Row]:
        scenario = self.scenario
        path = simulate(scenario, self.k * self.m + 1, rng)
        if least_excitation(path.z, self.m).min() < self.a1:
            return [{"excited": False}]
        net = SphereNet(scenario.theta.size, self.net_radius)

        def gain(unit: Array) -> float:
            gamma, gamma_i = (x.reshape(scenario.theta.shape) for x in (unit, net.point_near(unit)))
            return float(stops(path.z, path.w, gamma_i, self.m, self.eta).gain(gamma))

        corners = net.far_from_net(rng.standard_normal((_CORNERS, net.n)))
        error = largest_error(path.z, path.w, scenario.w_max).ravel()
        size = np.linalg.norm(error)
        is_point = size * np.abs(path.z).max() <= _ROUNDING * scenario.w_max
        farthest = None if is_point else gain(error / size)
        return [{"excited": True, "farthest": farthest, "corner": min(map(gain, corners))}]


def largest_error(z: Array, w: Array, w_max: float) -> Array:
    """Return the γ of largest Frobenius norm in a bounded Γ_T: each row's farthest vertex."""
    vertices = [row.vertices() for row in error_rows(z, w, w_max)]
    return np.array([points[np.linalg.norm(points, axis=1).argmax()] for points in vertices])
