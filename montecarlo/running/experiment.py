"""What a simulation must provide to get parallel workers, the store, the cluster and replay."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from bounds.laws.law import Law
from bounds.scenarios.scenario import Scenario
from montecarlo.running.seeding import Seeds
from montecarlo.store.keys import content_key

Row = dict[str, Any]
TrialCall = Callable[[], list[Row]]


class Experiment(ABC):
    """One random trial that can be repeated, and a description of all that determines it.

    A subclass writes `identity` and `trial`. It must pickle, and a trial may take randomness only
    from its `rng` and must leave the experiment as it found it.

    A subclass may also define `columns`, a tuple of the names that the results must have even if
    every trial fails.

    Examples
    --------
    >>> from montecarlo.running.runner import Runner
    >>> class LargestUniform(Experiment):
    ...     def identity(self):
    ...         return {"kind": "largest-uniform", "version": 1}
    ...     def trial(self, rng):
    ...         return [{"largest": rng.random(10).max()}]
    >>> list(Runner(jobs=1).run(LargestUniform(), 100).columns)
    ['trial', 'largest', 'error']
    """

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return, as JSON content, all that determines the results besides the seed.

        Stored trials are reused whenever this is equal. Include a `kind`, and a `version` to raise
        when a change to the code changes the results.
        """

    @abstractmethod
    def trial(self, rng: np.random.Generator) -> list[Row]:
        """Run one trial and return its rows of floats, integers, booleans and short strings.

        An exception makes this a failed trial, except `InputError`, which stops the run. A stored
        failure is reused only if it is numerical, as an `ArithmeticError` or a `LinAlgError` is.
        """

    @property
    def stream(self) -> str:
        """What the random stream depends on besides the seed and the trial's index.

        Experiments with the same stream see the same random numbers.
        """
        return content_key(self.identity())

    @property
    def label(self) -> str:
        """A few words for progress bars and messages."""
        return type(self).__name__

    @property
    def seconds_per_trial(self) -> float:
        """A rough cost that sizes batches. It comes from a formula, never from a clock."""
        return 0.01

    def failed_rows(self) -> list[Row]:
        """Return the rows that stand for a trial that raised: just index columns, such as T."""
        return [{}]

    # What else the runner asks, of the project's own experiments

    def _trial_calls(self, seeds: Seeds) -> Iterator[TrialCall]:
        """Yield for each seed a call that gives what `trial` would, or raises what it would.

        Work that cannot fail may be done for many trials at once, before their calls are yielded.
        """
        return (partial(self.trial, rng) for rng in seeds)

    def _still_has(self, *methods: Callable) -> bool:
        """Whether nothing has replaced these methods. Only then may `_trial_calls` bypass them."""
        return all(getattr(getattr(self, m.__name__), "__func__", None) is m for m in methods)

    @property
    def _seconds_in_batch(self) -> float:
        """The cost that sizes batches, which is lower if `_trial_calls` shares work among them."""
        return self.seconds_per_trial

    def _earlier_identities(self) -> list[dict[str, Any]]:
        """Return what an earlier release may have stored for the same request, newest first."""
        return []

    def _cheaper_ways(self) -> list[str]:
        """Say what would cut the cost of a trial tenfold or more. The runner shows it."""
        return []


@runtime_checkable
class HasContent(Protocol):
    def content(self) -> object:
        """Return, as JSON content, all of it that can change a trial."""


def columns_of(experiment: Experiment) -> tuple[str, ...]:
    """Return its `columns`. A default on the class would become that of a dataclass's field."""
    return getattr(experiment, "columns", ())


@dataclass(frozen=True, eq=False)
class FieldExperiment(Experiment):
    """An experiment whose identity is its `kind`, its `version` and its dataclass fields.

    A field is JSON content, an array, a scenario, a law, an experiment, or `HasContent`.
    Unless `stream` is overridden, experiments that differ in any field see independent random
    numbers. So a point that one of them chose can be tested by another.
    """

    kind: ClassVar[str]
    version: ClassVar[int] = 1

    def identity(self) -> dict[str, Any]:
        given = {field.name: _content(getattr(self, field.name)) for field in fields(self)}
        return given | {"kind": self.kind, "version": self.version}


@dataclass(frozen=True, eq=False)
class ScenarioExperiment(FieldExperiment):
    """A `FieldExperiment` whose first field is a scenario."""

    columns: ClassVar[tuple[str, ...]]

    scenario: Scenario

    @property
    def label(self) -> str:
        return f"{self.scenario.name}: {self.kind}"


@dataclass(frozen=True, eq=False)
class Apart(FieldExperiment):
    """The trials of an `experiment` on random numbers of their own, one set for each `purpose`."""

    kind = "apart"

    experiment: Experiment
    purpose: str

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.experiment)

    @property
    def label(self) -> str:
        return f"{self.purpose}: {self.experiment.label}"

    @property
    def seconds_per_trial(self) -> float:
        return self.experiment.seconds_per_trial

    def trial(self, rng: np.random.Generator) -> list[Row]:
        return self.experiment.trial(rng)

    def _trial_calls(self, seeds: Seeds) -> Iterator[TrialCall]:
        return self.experiment._trial_calls(seeds)

    def failed_rows(self) -> list[Row]:
        return self.experiment.failed_rows()


def _content(value: Any) -> Any:
    if isinstance(value, Scenario | Law):
        return value.fingerprint
    if isinstance(value, Experiment):
        return value.identity()
    if isinstance(value, list | tuple):
        return list(map(_content, value))
    return value.content() if isinstance(value, HasContent) else value
