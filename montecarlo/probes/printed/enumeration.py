"""The probabilities in Lemma 4.4 for w = ±w_max, exactly, by listing every path."""

from itertools import product
from typing import NamedTuple

import numpy as np

from bounds.scenarios.scenario import Scenario
from montecarlo.probes.blocks.events import best_gain, least_excitation, stops
from montecarlo.probes.paths import regressors

_TIE = 1e-9


class BlockProbabilities(NamedTuple):
    """P(E_{1,i} ∩ E_2) and P(∩ G_{i,k})."""

    feasible: float
    survives: float


def enumerate_blocks(
    scenario: Scenario, *, T: int, m: int, k: int, a1: float, edge: float, strict: bool
) -> BlockProbabilities:
    """Return both probabilities for a scalar system without input, at the net point γ_i = 1.

    Γ_T has the steps before T, and the events have k blocks, even if those go past the data. With
    `strict` the events exceed the edge, and otherwise they need only reach it.
    """
    w_max, steps = scenario.w_max, max(T, k * m + 1)
    w = np.array(list(product((-w_max, w_max), repeat=steps)))[..., None]
    z = regressors(scenario, w, np.empty((len(w), steps, 0)))
    threshold = edge + (_TIE if strict else -_TIE) * w_max
    feasible = survives = 0
    for path, noise in zip(z, w, strict=True):
        if least_excitation(path[: k * m + 1], m).min() >= a1:
            stopped = stops(path[: k * m + 1], noise[: k * m + 1], np.ones((1, 1)), m, a1)
            feasible += best_gain(path[:T], noise[:T], w_max, stopped) > threshold
            survives += bool(stopped.slack(w_max) > threshold)
    return BlockProbabilities(feasible / len(w), survives / len(w))
