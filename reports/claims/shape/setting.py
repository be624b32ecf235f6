"""What these claims share: their design, and a number for each row of a sampler's set."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bounds.arrays import Array
from bounds.assumptions import BOUNDED_NOISE, OWN_BOX, SPANNING, TIGHT_BOUND, UNSHARED
from bounds.scenarios.scenario import Scenario
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.limit.law import limit_of
from montecarlo.running.experiment import Experiment, FieldExperiment, Row
from montecarlo.sets.polytope import Polytope
from reports.claims.two_sided import LimitLaw
from reports.evidence.claim import PROJECT, Evidence, ScenarioClaim
from reports.evidence.lab import Lab
from reports.evidence.margins import TOO_DEAR, Sized
from reports.evidence.study import reachable

NOT_REACHED = "The set does not have its limit law over two decades of the horizons within reach."


class ShapeClaim(ScenarioClaim):
    """Its trials and its margin are fixed by its design, before any trial."""

    origin = PROJECT
    needs = (BOUNDED_NOISE, SPANNING, TIGHT_BOUND)
    confined_to = (OWN_BOX, UNSHARED)
    uses_constants = is_quick = False

    @abstractmethod
    def designs(self, scenario: Scenario, lab: Lab) -> Iterator[Sized | None]:
        """Yield designs from the most wanted on, and None for each that is too dear."""

    @abstractmethod
    def evidence(self, scenario: Scenario, rows: pd.DataFrame, margin: float) -> Evidence: ...

    def design(self, scenario: Scenario, lab: Lab) -> Sized | str:
        reason = NOT_REACHED
        for design in self.designs(scenario, lab):
            if design is not None:
                return design
            reason = TOO_DEAR
        return reason

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        design = self.design(scenario, lab)
        return [] if isinstance(design, str) else [design[:2]]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        if isinstance(design := self.design(scenario, lab), str):
            return Evidence([], design)
        return self.evidence(scenario, lab.run(*design[:2]), design.margin)


class LimitClaim(ShapeClaim):
    """A claim that rests on each row tending to a cell of the limit law."""

    def why_not(self, scenario: Scenario) -> str | None:
        if reason := super().why_not(scenario) or LimitLaw().why_not(scenario):
            return reason
        limit = limit_of(scenario)
        if len(limit.cells) < len(limit.groups) or limit.minor:
            return "The limit law does not describe every row, as some are far smaller than others."
        return None


def spans_in_the_limit(scenario: Scenario, lab: Lab, distance: float) -> Iterator[list[int]]:
    """Yield a first, a middle and a last horizon within `distance` of the limit, widest first."""
    limit = limit_of(scenario)
    decades = (T for T in reachable(scenario, lab, 10**12) if T >= 1000)
    near = [T for T in decades if limit.distance(T) <= distance]
    for last in range(len(near) - 1, 1, -1):
        yield [near[0], near[last // 2], near[last]]


def row_sizes(scenario: Scenario) -> list[int]:
    """Return the number of unknowns in each row of θ that has any."""
    return [int(n) for n in (~scenario.known).sum(axis=1) if n]


@dataclass(frozen=True, eq=False)
class EachRow(FieldExperiment):
    """One `value` for each horizon, and each row of Θ_T − θ* that has unknowns."""

    columns = ("T", "row", "value")

    sampled: DiameterExperiment

    @abstractmethod
    def of(self, region: Polytope) -> float: ...

    @abstractmethod
    def seconds(self, n: int) -> float:
        """Return the CPU time of `of`, on n unknowns."""

    @property
    def label(self) -> str:
        return f"{self.sampled.scenario.name}: {self.kind}"

    @property
    def seconds_per_trial(self) -> float:
        measuring = sum(map(self.seconds, row_sizes(self.sampled.scenario)))
        return self.sampled.seconds_per_trial + len(self.sampled.horizons) * measuring

    def failed_rows(self) -> list[Row]:
        rows = range(len(row_sizes(self.sampled.scenario)))
        return [{"T": T, "row": j} for T in self.sampled.horizons for j in rows]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        """A set that its sampler only encloses has no value."""
        rows = []
        for T, errors in self.sampled._along(rng):
            for j, (_, region) in enumerate(errors.factors):
                assert isinstance(region, Polytope)
                value = self.of(region) if errors.inner is None else np.nan
                rows.append({"T": T, "row": j, "value": value})
        return rows


def by_trial(rows: pd.DataFrame, column: str = "value") -> tuple[Sequence[int], Array]:
    """Return the horizons, and the column by trial, horizon and row."""
    horizons, ordered = (
        sorted(map(int, rows["T"].unique())),
        rows.sort_values(["trial", "T", "row"]),
    )
    shape = rows["trial"].nunique(), len(horizons), -1
    return horizons, ordered[column].to_numpy(float).reshape(shape)
