"""The main experiment: the diameter of Θ_T along one trajectory, at several horizons."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from bounds import limits
from bounds.arrays import finite_array
from bounds.errors import InputError
from bounds.scenarios.scenario import Scenario
from montecarlo.estimators.membership import Loose, Ucb
from montecarlo.running.experiment import Experiment, Row, TrialCall
from montecarlo.running.messages import duration
from montecarlo.running.seeding import Seeds
from montecarlo.running.trials import StorableRows, storable_row
from montecarlo.samplers.sampler import candidates, choose, samplers
from montecarlo.samplers.short import OVERHEAD, Along, Reader, X, are_short, short_trials
from montecarlo.sets.error_set import ErrorSet
from montecarlo.sets.polytope import EXACT_DIMENSION
from montecarlo.simulation.model import check_horizon
from montecarlo.simulation.rows import RowErrors
from montecarlo.simulation.screens import Measured, measures_of, sets_of

COLUMNS = ("T", "status", "diameter_lower", "diameter_upper", "w_bar_gap", "w_gap")
INFLATED_COLUMNS = ("loose_lower", "loose_upper", "ucb_lower", "ucb_upper")

Sets = Along[ErrorSet]


class DiameterExperiment(Experiment):
    """Each trial follows one trajectory and measures Θ_T = {θ: ‖y_t - θ z_t‖∞ ≤ w_max, t < T}.

    A trial has one row for each distinct horizon, in increasing order, with the columns

    - `T`, and `status`, which is "bounded" or "unbounded";
    - `diameter_lower` and `diameter_upper`, which are equal where the diameter is exact;
    - `w_bar_gap` = w_max - w̄_max and `w_gap` = w_max - max_t ‖w_t‖∞, at full relative precision,
      which only the paper's box has, with all of θ unknown, and not the general sampler;
    - `sampler`, and `truncation`, its bound on the relative error of each regressor.

    Parameters
    ----------
    scenario
        A `Scenario`.
    horizons
        The values of T.
    sampler
        "direct", "skip", "shell", "general", or "auto" for the cheapest valid one.
    inflations
        One number ≥ 0 for each horizon. It adds certified brackets on the diameter under the bounds
        w_max + inflation (`loose_lower`, `loose_upper`) and w̄_max + inflation (`ucb_lower`,
        `ucb_upper`).

    Examples
    --------
    >>> from bounds.scenarios.loading import load_scenario
    >>> experiment = DiameterExperiment(load_scenario("scalar-uniform"), [1000, 10**12])
    >>> experiment.sampler, experiment.truncation
    ('skip', 1e-12)
    >>> rows = experiment.trial(np.random.default_rng(0))
    >>> [1 < row["T"] * row["diameter_upper"] < 100 for row in rows]
    [True, True]
    """

    def __init__(
        self,
        scenario: Scenario,
        horizons: Iterable[int | float | str],
        sampler: str = "auto",
        inflations: Iterable[float] | None = None,
    ) -> None:
        given = [limits.horizon(T) for T in limits.several(horizons)]
        if not given:
            raise InputError("Give at least one horizon T.")
        self.scenario = scenario = scenario._up_to_date()
        self.horizons = tuple(sorted(set(given)))
        self.inflations = None if inflations is None else _by_horizon(given, inflations)
        pairs = zip(self.horizons, self.inflations or (), strict=False)
        self._looser = {T: (Loose(inflation=each), Ucb(inflation=each)) for T, each in pairs}
        check_horizon(scenario, self.horizons[-1])
        self.sampler, self._auto = self._resolve(sampler), sampler == "auto"
        self._sampler = samplers()[self.sampler]
        self.truncation = self._sampler.truncation(scenario)
        inflated = () if inflations is None else INFLATED_COLUMNS
        self.columns = (*COLUMNS, *inflated, "sampler", "truncation")

    def identity(self) -> dict[str, Any]:
        return self._identity(self.sampler, self._sampler.version_for(self.scenario))

    def _identity(self, sampler: str, version: int) -> dict[str, Any]:
        return {
            "kind": "diameter",
            "version": version,
            "scenario": self.scenario.fingerprint,
            "horizons": list(self.horizons),
            "inflations": None if self.inflations is None else list(self.inflations),
            "sampler": sampler,
            "truncation": samplers()[sampler].truncation(self.scenario),
        }

    def _earlier_identities(self) -> list[dict[str, Any]]:
        """Return what an earlier release may have stored for the same request, newest first.

        Its trials have the same law. Its cost formulas may have made "auto" choose otherwise.
        """
        allowed = candidates(self.scenario) if self._auto else [self._sampler]
        allowed.sort(key=lambda each: each.name != self.sampler)
        every = (self._identity(s.name, v) for s in allowed for v in range(s.version, 0, -1))
        return [identity for identity in every if identity != self.identity()]

    @property
    def stream(self) -> str:
        return self.scenario.fingerprint

    @property
    def label(self) -> str:
        return f"{self.scenario.name} to T = {self.horizons[-1]:.3g} ({self.sampler})"

    @cached_property
    def seconds_per_trial(self) -> float:
        """The expected CPU time of one trial, from a formula. It is good to a small factor."""
        return self._cost(self.sampler)

    def failed_rows(self) -> list[Row]:
        return [{"T": T, **self._method} for T in self.horizons]

    def trial(self, rng: np.random.Generator) -> list[Row]:
        return [self._row(T, errors) for T, errors in self._along(rng)]

    _bypassed = (trial,)

    def _trial_calls(self, seeds: Seeds) -> Iterator[TrialCall]:
        if not self._still_has(*self._bypassed):
            return super()._trial_calls(seeds)
        return (
            partial(self.trial, each) if isinstance(each, Generator) else partial(self._rows, each)
            for each in self._in_groups(seeds, sets_of if self._looser else measures_of)
        )

    def _rows(self, found: Along[Measured | ErrorSet]) -> list[Row]:
        """Return the rows of a short trial, some of whose sets may be measured already."""
        rows = StorableRows()
        for T, each in found:
            if isinstance(each, ErrorSet):
                rows.append(storable_row(self._row(T, each)))
                continue
            diameter, w_bar_gap, w_gap = each
            cells = (
                T,
                "bounded",
                diameter,
                diameter,
                w_bar_gap,
                w_gap,
                self.sampler,
                self.truncation,
            )
            rows.append(dict(zip(self.columns, cells, strict=True)))
        return rows

    def _row(self, T: int, errors: ErrorSet) -> Row:
        row: Row = {"T": T, "status": errors.status}
        diameter = errors.diameter()
        row["diameter_lower"], row["diameter_upper"] = diameter.lower, diameter.upper
        if isinstance(errors, RowErrors):
            row["w_bar_gap"] = max(errors.gap, errors.least_slack)
            row["w_gap"] = errors.least_slack
        for each in self._looser.get(T, ()):
            found = each.from_set(errors, self.scenario).diameter()
            row[f"{each.name}_lower"], row[f"{each.name}_upper"] = found.lower, found.upper
        row["sampler"], row["truncation"] = self.sampler, self.truncation
        return row

    def _along(self, rng: np.random.Generator) -> Sets:
        """Yield each horizon, with one trial's set there."""
        trial = self._sampler.start(self.scenario, rng)
        for T in self.horizons:
            trial.advance(T)
            yield T, trial.error_set()

    @property
    def _is_short(self) -> bool:
        return self.sampler == "direct" and are_short(self.scenario, self.horizons[-1])

    @property
    def _seconds_in_batch(self) -> float:
        seconds = self.seconds_per_trial
        return max(seconds - OVERHEAD, seconds / 5) if self._is_short else seconds

    def _along_each(self, seeds: Seeds) -> Iterator[Sets]:
        """Yield `_along` for each of the seeds."""
        for each in self._in_groups(seeds, sets_of):
            yield self._along(each) if isinstance(each, Generator) else each

    def _in_groups(self, seeds: Seeds, read: Reader[X]) -> Iterable[Along[X] | Generator]:
        """Give what `short_trials` does, or each trial's generator if they are not short."""
        return short_trials(self.scenario, self.horizons, seeds, read) if self._is_short else seeds

    @property
    def _method(self) -> Row:
        return {"sampler": self.sampler, "truncation": self.truncation}

    def _cost(self, sampler: str) -> float:
        looser = (each.seconds(self.scenario, T) for T in self._looser for each in self._looser[T])
        return samplers()[sampler].cost(self.scenario, self.horizons) + sum(looser)

    def _cheaper_ways(self) -> list[str]:
        """Say what would cut the cost of a trial tenfold or more. The runner shows it."""
        scenario, ways = self.scenario, []
        enough = self.seconds_per_trial / 10
        for other in candidates(scenario):
            if (seconds := self._cost(other.name)) < enough:
                ways.append(f"--sampler {other.name}, at {duration(seconds)} a trial")
        for power in range(math.ceil(math.log10(self.horizons[-1])) - 1, 0, -1):
            seconds = self._sampler.cost(scenario, [10**power])
            if 10**power > scenario.n_z and seconds < min(enough, 60):
                ways.append(f"a horizon of 1e{power}, at {duration(seconds)} a trial")
                break
        if scenario.n_z > EXACT_DIMENSION:
            ways.append(
                f"a smaller system, as the cost grows steeply with its {scenario.n_z} regressors"
            )
        return ways

    def _resolve(self, sampler: str) -> str:
        return choose(sampler, self.scenario, self._cost)


def _by_horizon(horizons: list[int], inflations: Iterable[float]) -> tuple[float, ...]:
    """Return the inflations in the order of the distinct, increasing horizons."""
    listed = list(inflations) if isinstance(inflations, Iterable) else inflations
    values = finite_array(listed, "inflations")
    if values.shape != (len(horizons),) or (values < 0).any():
        raise InputError(f"inflations must hold {len(horizons)} numbers ≥ 0, one for each horizon.")
    pairs = sorted(set(zip(horizons, values.tolist(), strict=True)))
    if len(pairs) > len(set(horizons)):
        raise InputError("A horizon is given twice, with different inflations.")
    return tuple(value for _, value in pairs)
