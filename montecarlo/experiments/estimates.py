"""Estimators along one trajectory, and what is measured of them."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bounds.arrays import Array
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.estimator import Estimator, Observed
from montecarlo.experiments.diameters import DiameterExperiment, Sets
from montecarlo.experiments.observables import Observable
from montecarlo.experiments.trust import LONGEST, trust
from montecarlo.measures.measure import Ends
from montecarlo.running.experiment import Experiment, Row, ScenarioExperiment, TrialCall
from montecarlo.running.seeding import Seeds
from montecarlo.simulation.cost import path_seconds, path_set_seconds
from montecarlo.simulation.trajectory import simulate

WHOLE_PATH = "whole path"
PATH_CELLS = 6 * 10**7  # numbers in one path, of which each worker makes a few copies


@dataclass(frozen=True, eq=False)
class AlongPath(ScenarioExperiment):
    """Gives `rows` the first T samples of one trajectory, for each horizon T.

    Trial i of every subclass that keeps each step sees the same trajectory of a scenario.
    """

    horizons: Sequence[int]

    @abstractmethod
    def rows(self, z: Array, y: Array, rng: np.random.Generator) -> list[Row]:
        """Return the rows for the samples up to one horizon."""

    @property
    def headings(self) -> list[Row]:
        """The columns that tell one horizon's rows apart, which a failed trial has too."""
        return [{}]

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    @property
    def label(self) -> str:
        return f"estimators on {self.scenario.name}"

    def trial(self, rng: np.random.Generator) -> list[Row]:
        path = simulate(self.scenario, max(self.horizons), rng)
        z, y = path.z, path.y
        return [{"T": T} | row for T in self.horizons for row in self.rows(z[:T], y[:T], rng)]

    def failed_rows(self) -> list[Row]:
        return [{"T": T} | heading for T in self.horizons for heading in self.headings]


class EstimateExperiment(Experiment):
    """A row with `lower` and `upper` for each horizon and observable, along one trajectory.

    If every estimator needs only the exact set, a sampler draws it. Otherwise every step is kept,
    `sampler` is `WHOLE_PATH`, and `why_whole` says for whom.
    """

    columns = ("T", "estimator", "measure", "lower", "upper")

    def __init__(
        self,
        scenario: Scenario,
        horizons: Iterable[int | float | str],
        observables: Sequence[Observable],
        sampler: str = "auto",
    ) -> None:
        sets = DiameterExperiment(scenario, horizons, sampler)
        self.scenario, self.horizons = sets.scenario, sets.horizons
        self.observables, last = tuple(observables), sets.horizons[-1]
        reasons = [why_whole_path(each, self.scenario, last) for each in observables]
        self.why_whole = next(filter(None, reasons), "")
        self._sets = None if self.why_whole else sets
        self.sampler, self.truncation = sets.sampler, sets.truncation
        if self.why_whole:
            self.sampler, self.truncation = WHOLE_PATH, 0.0
            self._require_path(sampler)
        self._identity = {
            "kind": "estimates",
            "version": 1,
            "scenario": self.scenario.fingerprint,
            "horizons": list(self.horizons),
            "observables": [content_of(each, self.scenario, last) for each in observables],
            "sets": self._sets and self._sets.identity(),
        }

    def _require_path(self, sampler: str) -> None:
        reason = self.why_whole[0].upper() + self.why_whole[1:]
        if sampler not in ("auto", "direct", "general"):
            raise InputError(f"{reason}, so it cannot use the {sampler} sampler.")
        if self.horizons[-1] > (most := longest_path(self.scenario)):
            raise InputError(
                f"{reason}, and on '{self.scenario.name}' one of more than {most:,} steps is too "
                f"long to hold. Ask for a shorter T than {self.horizons[-1]:.3g}, or leave it out."
            )

    def identity(self) -> dict[str, Any]:
        return self._identity

    def _earlier_identities(self) -> list[dict[str, Any]]:
        earlier = self._sets._earlier_identities() if self._sets else []
        return [self._identity | {"sets": each} for each in earlier]

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    @property
    def label(self) -> str:
        what = self.observables[0].words if len(self.observables) == 1 else "estimators"
        return f"{what} on {self.scenario.name} to T = {self.horizons[-1]:.3g} ({self.sampler})"

    @cached_property
    def _by_estimator(self) -> dict[Estimator, list[Observable]]:
        groups: dict[Estimator, list[Observable]] = {}
        for each in self.observables:
            groups.setdefault(each.estimator, []).append(each)
        return groups

    @cached_property
    def names(self) -> list[Row]:
        """The columns that tell one horizon's rows apart, in their order."""
        return [each.names for group in self._by_estimator.values() for each in group]

    @cached_property
    def seconds_per_trial(self) -> float:
        scenario, horizons = self.scenario, self.horizons
        own = sum(each.seconds(scenario, T) for each in self.observables for T in horizons)
        if self._sets is not None:
            return self._sets.seconds_per_trial + own
        if any(each._builds_set for each in self._by_estimator):
            own += sum(path_set_seconds(scenario, T) for T in horizons)
        return 2e-4 + horizons[-1] * 2 * path_seconds(scenario) + own

    def failed_rows(self) -> list[Row]:
        return [{"T": T, **names} for T in self.horizons for names in self.names]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        return self._rows(self.ends(rng))

    def _rows(self, ends: Iterator[Ends]) -> list[Row]:
        pairs = zip(self.failed_rows(), ends, strict=True)
        return [row | {"lower": lower, "upper": upper} for row, (lower, upper) in pairs]

    def ends(self, rng: np.random.Generator) -> Iterator[Ends]:
        """Yield the ends of one trial, in the order of its rows."""
        scenario = self.scenario
        if self._sets is not None:
            yield from self._ends_of(self._sets._along(rng))
            return
        path = simulate(scenario, self.horizons[-1], rng)
        path.z.flags.writeable = path.y.flags.writeable = False
        following = {each: each._following(scenario) for each in self._by_estimator}
        for T in self.horizons:
            samples = Observed(path.z[:T], path.y[:T], scenario)
            for estimator, group in self._by_estimator.items():
                found = following[estimator](samples)
                yield from (each.of_estimate(found, scenario.theta, scenario) for each in group)

    _bypassed = trial, ends

    def _trial_calls(self, seeds: Seeds) -> Iterator[TrialCall]:
        if self._sets is None or not self._still_has(*self._bypassed):
            return super()._trial_calls(seeds)
        return (partial(self._rows, self._ends_of(sets)) for sets in self._sets._along_each(seeds))

    def _ends_of(self, sets: Sets) -> Iterator[Ends]:
        for _, errors in sets:
            for estimator, group in self._by_estimator.items():
                found = estimator._of_set(errors, self.scenario)
                yield from (each.of_errors(found, errors, self.scenario) for each in group)


def trials_of(
    observable: Observable,
    scenario: Scenario,
    horizons: Iterable[int | float | str],
    sampler: str = "auto",
) -> "Trials":
    """Return plain trials of one observable. `Quantity` reads it from their rows."""
    if observable.is_diameter:
        return DiameterExperiment(scenario, horizons, sampler)
    return EstimateExperiment(scenario, horizons, [observable], sampler)


Trials = DiameterExperiment | EstimateExperiment


def longest_path(scenario: Scenario) -> int:
    """Return the most steps that estimators are given whole, in two digits."""
    return int(float(f"{PATH_CELLS / (scenario.n_z + 4 * scenario.n_x):.2g}"))


def content_of(observable: Observable, scenario: Scenario, T: int) -> list[Any]:
    """Return what keys the observable's stored values up to the horizon T."""
    return [*observable._content(), trust(observable, scenario, min(T, LONGEST)).numbers]


def why_whole_path(observable: Observable, scenario: Scenario, T: int) -> str:
    """Say why no step can be skipped, or return nothing. Refuse what the scenario does not have."""
    if reason := observable.why_not(scenario):
        raise InputError(reason)
    if trust(observable, scenario, min(T, LONGEST)).needs_path:
        return (
            f"the {observable.words} needs the whole path, as it changes when the set is moved "
            "or its redundant constraints are dropped"
        )
    skips = observable.estimator._skips(scenario)
    return "" if skips else f"the estimator '{observable.estimator.label}' needs the whole path"


def why_it_may_rise(observable: Observable, scenario: Scenario, T: int) -> str:
    """Finish the sentence "Cloning …" with why it cannot follow this number, or return nothing."""
    if observable.is_diameter:
        return ""
    if not observable.says_it_falls:
        return f"needs a number that only falls with T, which the {observable.words} is not"
    whole = why_whole_path(observable, scenario, T)
    return whole and f"needs a number that the set alone gives, but {whole}"
