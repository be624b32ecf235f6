"""One run of cloning, which is an unbiased estimate of P(diam Θ_t > δ) at each of its stages.

The diameter only falls, so the event is one of survival, as it is for any number that only falls.
A run holds weighted trials. It drops those that are at most δ, and then resamples in such a way
that each trial's expected weight stays as it was. Whatever decides when to measure and whom to
favour uses the past alone, so it can change the variance but not the mean.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bounds import limits
from bounds.arrays import Array
from bounds.assumptions import PAPER_SETTING, why_not_covered, why_not_forkable
from bounds.errors import InputError
from bounds.laws.law import SIDES
from bounds.scenarios.loading import load_scenario
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.estimates import content_of, why_it_may_rise
from montecarlo.experiments.observables import DIAMETER, Observable
from montecarlo.running.experiment import Experiment, Row
from montecarlo.samplers.sampler import choose, samplers
from montecarlo.simulation.model import check_horizon, model_of, why_no_model
from montecarlo.statistics import exceeds, threshold
from montecarlo.tails.certain import diameter_floor
from montecarlo.tails.kernels.cutting import Indices
from montecarlo.tails.population import (
    TYPICAL_SIZE,
    CompiledPopulation,
    ForkedPopulation,
    Population,
    spare_width,
)
from montecarlo.tails.sharing import SharingPopulation

VERSION = 1  # raise it whenever the same generator would give other results
FLOOR = 1e-20  # a run whose weight falls below this is most likely ended
LOSS = 0.7  # -ln of the share that should survive from one checkpoint to the next
FEWEST, MOST = 16, 10**6  # trials in a run
CHECKPOINT = 2.5e-4  # the seconds that Python spends on one checkpoint

POPULATIONS: dict[str, type[Population]] = {
    "compiled": CompiledPopulation,
    "sharing": SharingPopulation,
    "forked": ForkedPopulation,
}


class TailExperiment(Experiment):
    """Each trial is a whole run of cloning, and an unbiased estimate of P(diam Θ_T > delta).

    A run has a row for each of `stages`, the last being T, with the columns `T`, `lower` and
    `upper`. Their means over runs bracket the probability at that horizon, and are equal where
    diameters are exact. Runs are tuned for the last stage, and are noisier at early ones.

    Parameters
    ----------
    scenario
        A `Scenario`.
    T, delta
        The horizon, and the threshold on the diameter.
    size
        How many trajectories a run follows side by side.
    sampler
        A sampler's name, or "auto" for the cheapest valid one.
    estimator, measure
        Another number to follow than SME's diameter. It must only fall with T.

    Examples
    --------
    >>> from bounds import load_scenario
    >>> experiment = TailExperiment(load_scenario("regression-sign"), 300, 0.15)
    >>> last = experiment.trial(np.random.default_rng(0))[-1]
    >>> last["T"], 1e-9 < last["upper"] < 4e-9  # It is 1.76e-9.
    (300, True)
    """

    columns = ("T", "lower", "upper")

    def __init__(
        self,
        scenario: Scenario,
        T: int | float | str,
        delta: float,
        size: int = 1000,
        sampler: str = "auto",
        *,
        estimator: object = None,
        measure: object = None,
    ) -> None:
        is_default = estimator is None and measure is None
        self.observable = DIAMETER if is_default else Observable.of(estimator, measure)
        self.scenario, self.T, self.delta = scenario, limits.horizon(T), threshold(delta)
        self.size = limits.whole_number(size, "The size of a run", most=MOST)
        check_horizon(scenario, self.T)
        if reason := why_not_forkable(scenario):  # A copy draws its own future.
            raise InputError(f"There is no cloning for '{scenario.name}': {reason}.")
        if reason := why_it_may_rise(self.observable, scenario, self.T):
            raise InputError(f"Cloning {reason}.")
        shares = (4, 6, 8, 11, *range(16, 65, 2))
        self.stages = tuple(sorted({max(1, self.T * share // 64) for share in shares}))
        self.sampler = choose(sampler, scenario, lambda name: self._cheapest(name).typical)
        _, self.population, self.seconds_per_clone, self._run_seconds = self._cheapest(self.sampler)
        self.truncation = samplers()[self.sampler].truncation(scenario)

    @classmethod
    def of(
        cls,
        observable: Observable,
        scenario: Scenario,
        T: int,
        delta: float,
        size: int = 1000,
        sampler: str = "auto",
    ) -> Self:
        """Return runs for the event that the observable exceeds delta at T."""
        parts = {} if observable.is_diameter else vars(observable)
        return cls(scenario, T, delta, size, sampler, **parts)

    def identity(self) -> dict[str, Any]:
        forked = self.population == "forked"  # The sampler's own trials then decide the results.
        version = samplers()[self.sampler].version_for(self.scenario)
        other = {}
        if not self.observable.is_diameter:
            other["observable"] = content_of(self.observable, self.scenario, self.T)
        return other | {
            "kind": "tail",
            "version": VERSION,
            **({"sampler_version": version} if forked else {}),
            "scenario": self.scenario.fingerprint,
            "T": self.T,
            "delta": self.delta,
            "size": self.size,
            "sampler": self.sampler,
            "population": self.population,
            "truncation": self.truncation,
        }

    @property
    def label(self) -> str:
        event = f"{self.observable.symbol} > {self.delta:.3g}"
        return f"{self.scenario.name}, {event} at T = {self.T:.3g} (cloning)"

    @property
    def seconds_per_trial(self) -> float:
        """The expected CPU time of one run, from a formula. It is good to a small factor."""
        return self.size * self.seconds_per_clone + self._fixed_seconds

    def resized(self, size: float) -> "TailExperiment":
        """Return the same runs with about this size, within what memory and sense allow."""
        size = max(FEWEST, min(size, POPULATIONS[self.population].most(self.scenario)))
        # Two digits, so that a small change in a cost formula seldom changes what is stored.
        event = self.observable, self.scenario, self.T, self.delta
        return TailExperiment.of(*event, int(float(f"{size:.2g}")), self.sampler)

    def within(self, seconds: float, runs: int) -> "TailExperiment":
        """Return the same runs, resized so that `runs` of them cost about `seconds`."""
        return self.resized((seconds / runs - self._fixed_seconds) / self.seconds_per_clone)

    def clones_for(self, probability: float, error: float) -> float:
        """Return about how large runs × size must be for this relative standard error.

        With many rows, runs must find the rare trials in which one row stays far wider.
        """
        variance = max(1 + self.scenario.n_z, self.scenario.n_x**2 / 12)
        return variance * max(1.0, -math.log(probability)) / error**2

    def failed_rows(self) -> list[Row]:
        return [{"T": T} for T in self.stages]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        kind = POPULATIONS[self.population]
        population = kind(self.scenario, self.sampler, self.delta, self.size, rng, self.observable)
        found = dict(_survival(population, self.stages, self.size, rng))
        return [{"T": T, **found.get(T, {"lower": 0.0, "upper": 0.0})} for T in self.stages]

    @property
    def _fixed_seconds(self) -> float:
        return CHECKPOINT * len(self._checkpoints) + self._run_seconds

    def _cheapest(self, sampler: str) -> "_Price":
        prices = []
        for name, clone in self._costs(sampler).items():
            kind, event = POPULATIONS[name], (self.scenario, self.delta, self._checkpoints)
            run = kind.run_cost(*event) if clone < math.inf else 0.0
            prices.append(_Price(clone + run / TYPICAL_SIZE, name, clone, run))
        return min(prices, key=lambda price: price.typical)

    def _costs(self, sampler: str) -> dict[str, float]:
        arguments = self.scenario, sampler, self.delta, self._checkpoints
        if self.observable.is_diameter:
            return {name: kind.cost(*arguments) for name, kind in POPULATIONS.items()}
        measuring = len(self._checkpoints) * self.observable.seconds(self.scenario, self.T)
        return {"forked": ForkedPopulation.cost(*arguments) + measuring}

    @cached_property
    def _checkpoints(self) -> list[int]:
        """About when a run measures its trials, up to T or to the time when it dies out."""
        length = self.observable.as_length(self.delta, self.scenario)
        rate = cutting_rate(self.scenario, length) or 0.0
        end = int(min(self.T, 2 * folds(self.scenario, FLOOR) / max(rate, 1e-300)))
        late = np.linspace(end / 4, end, max(25, int(rate * end / LOSS)))
        early = (end >> shift for shift in range(3, 60, 2))
        return sorted({max(1, min(end, int(t))) for t in (*early, *late)})


class _Price(NamedTuple):
    """The seconds of a kind of population: for one `clone`, and for a `run` besides."""

    typical: float  # of a clone, with its share of the run
    population: str
    clone: float
    run: float


def compile_kernels() -> None:
    """Make a small run, which calls the kernel of the compiled population."""
    TailExperiment(load_scenario("scalar-uniform"), 50, 0.5, FEWEST).trial(np.random.default_rng(0))


def _survival(
    population: Population, stages: tuple[int, ...], size: int, rng: np.random.Generator
) -> Iterator[tuple[int, Row]]:
    """Yield each stage with the weight that is surely above δ, and that may be, while any is."""
    delta, n = population.delta, min(population.scenario.n_z, 8)
    root = 1 / population.observable.measure._power(population.scenario)
    parents, weights = np.arange(size), np.full(size, 1 / size)
    t, ahead, typical, loss, span = 0, population.quiet_steps(), math.inf, 0.0, 0.0
    for stage in stages:
        while t < stage:
            steps = (stage - t) // math.ceil((stage - t) / max(1, int(ahead)))
            t += steps
            lower, upper = population.advance(parents, t)
            parents = np.flatnonzero(exceeds(upper, delta))
            total = float(weights[parents].sum())
            if t == stage:
                yield t, {"lower": float(weights[exceeds(lower, delta)].sum()), "upper": total}
            # Below the floor, going on with a chance and a weight that cancel keeps the mean.
            if t == stages[-1] or total <= FLOOR * rng.random():
                return
            loss, span = loss / 2 + math.log(weights.sum() / total), span / 2 + steps
            weights = weights[parents] * max(1.0, FLOOR / total)
            nearness = (delta / upper[parents]) ** root
            earlier, typical = typical, float(nearness.mean())
            growth = 4.0 if typical == earlier else 1 / min(max(typical, 0.25), 0.87)
            ahead = min((growth - 1) * t, LOSS * span / max(loss, 1e-9))
            to_come = (stages[-1] - t) * (loss / span + 2 * n * typical / t)
            chosen, weights = _resample(weights, _promise(nearness, to_come, n), size, rng)
            parents = parents[chosen]


def _promise(nearness: Array, cuts: float, n: int) -> Array:
    """Guess, up to a factor, each trial's chance to survive, from δ over its diameter.

    `cuts` is how many more steps would cut a fixed chord of length δ. A set that is barely wider
    than δ must dodge them all, while a wider one has many chords. For n = 1 the chance is
    linear in the excess, and it steepens with the dimension.
    """
    return (1 + min(cuts, 40.0) * (1 - nearness) / (1 + n / 2)) ** (1.4 * n - 0.5)


def _resample(
    weights: Array, promise: Array, size: int, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """Return who goes on and with what weights, which have the old ones as their means."""
    merit = weights * promise
    share = merit / merit.sum()
    if 0.9 * size * (share @ share) <= 1:
        return np.arange(len(weights)), weights
    order = np.argsort(promise, kind="stable")
    places = (np.arange(size) + rng.random()) / size
    chosen = order[np.cumsum(share[order])[:-1].searchsorted(places, side="right")]
    return chosen, merit.sum() / size / promise[chosen]


# A rough model of the tail, which only plans work: P(diam Θ_T > δ) ≈ level at T = folds / rate


def folds(scenario: Scenario, level: float) -> float:
    """Return about how many cuts of a fixed chord are expected by the time the tail is `level`."""
    return -math.log(level) + 4 * scenario.n_z


def natural_diameter(scenario: Scenario) -> float:
    """Return the noise's size over the least excitation: about the width after a few steps.

    Under a wider box, it is well above the floor that the set never falls below. With more rows,
    that floor is higher and is neared later.
    """
    weakest = 1.0
    if not (why_no_model(scenario) or scenario.known.any()):
        weakest = float(np.linalg.norm(model_of(scenario).whitening, 2))
    if (room := spare_width(scenario)) is None:
        floor = diameter_floor(scenario)
        return max(scenario.w_max * weakest, 4 * floor if floor < math.inf else 0.0)
    return (scenario.w_max + 4 * scenario.n_x * room) * weakest


def cutting_rate(scenario: Scenario, delta: float) -> float | None:
    """Return about the chance that a step cuts the least excited chord of length δ, if known."""
    if why_not_covered(scenario, PAPER_SETTING):
        return None
    slack = 0.25 * scenario.w_max * delta / natural_diameter(scenario)
    law = scenario.disturbance
    rates = (sum(law.edge_mass(slack, side, j) for side in SIDES) for j in law.distinct_coordinates)
    return min(1.0, float(min(rates)))
