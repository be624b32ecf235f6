"""Naming one trial, and running it alone."""

import re
import traceback
from dataclasses import dataclass

from bounds.errors import InputError
from montecarlo.running.experiment import Experiment, Row
from montecarlo.running.seeding import trial_rng
from montecarlo.running.trials import (
    NOT_THE_TRIALS_FAULT,
    describe,
    reproducible_arithmetic,
    storable_row,
)
from montecarlo.store.keys import content_key


@dataclass(frozen=True)
class FailedTrial:
    """A trial that raised. Adding `--replay TOKEN` to the same command runs it alone.

    Attributes
    ----------
    label, seed, trial
        The experiment, the runner's seed and the trial's index.
    error
        The exception, as text.
    token
        What to give `--replay`, or the `replay` of a `Runner`.

    See Also
    --------
    Runner : Lists them as its `failures`.
    """

    label: str
    seed: int
    trial: int
    error: str
    token: str


@dataclass(frozen=True)
class Token:
    """The name of one trial, written EXPERIMENT-SEED-TRIAL."""

    experiment: str
    seed: int
    trial: int

    @classmethod
    def of(cls, experiment: Experiment, seed: int, trial: int) -> "Token":
        """Name a trial of `experiment`."""
        return cls(content_key([experiment.identity(), experiment.stream])[:12], seed, trial)

    @classmethod
    def parse(cls, text: str) -> "Token":
        """Read a token as a report prints it."""
        match = re.fullmatch(r"([0-9a-f]{12})-([0-9]{1,20})-([0-9]{1,9})", text.strip().lower())
        if match is None:
            raise InputError(f"'{text}' is not a replay token. One looks like 3fa94c01b2de-0-17.")
        return cls(match[1], int(match[2]), int(match[3]))

    def belongs_to(self, experiment: Experiment) -> bool:
        """Say whether this names a trial of `experiment`."""
        return self == Token.of(experiment, self.seed, self.trial)

    def __str__(self) -> str:
        return f"{self.experiment}-{self.seed}-{self.trial}"


@dataclass(eq=False)
class Replayed(BaseException):
    """Ends a run once the trial to replay has run, and carries what that trial gave.

    Like `SystemExit` it is a signal and not an error, so `except Exception` lets it pass. Printing
    it gives all that it carries as text.

    Attributes
    ----------
    label, seed, trial, token
        Which trial it was, as in `FailedTrial`.
    rows
        Its results, which are empty if it failed.
    error, traceback
        Empty if it succeeded.

    Examples
    --------
    >>> from bounds import load_scenario
    >>> from montecarlo import DiameterExperiment, Runner
    >>> experiment = DiameterExperiment(load_scenario("scalar-uniform"), [100])
    >>> try:
    ...     Runner(jobs=1, replay=Runner().token(experiment, 7)).run(experiment, 10)
    ... except Replayed as replayed:
    ...     replayed.trial, replayed.rows[0]["T"]
    (7, 100)
    """

    label: str
    seed: int
    trial: int
    token: str
    rows: list[Row]
    error: str = ""
    traceback: str = ""

    def __str__(self) -> str:
        title = f"Trial {self.trial} of {self.label}, seed {self.seed}"
        if self.error:
            return f"{title}, failed:\n{self.traceback.rstrip()}"
        rows = (", ".join(f"{name} = {cell}" for name, cell in row.items()) for row in self.rows)
        return "\n".join([f"{title}, gave:", *rows])


def replay(experiment: Experiment, token: Token) -> Replayed:
    """Run the trial that `token` names, in this process."""
    outcome = Replayed(experiment.label, token.seed, token.trial, str(token), rows=[])
    try:
        with reproducible_arithmetic():
            rows = experiment.trial(trial_rng(token.seed, experiment.stream, token.trial))
        outcome.rows = [storable_row(row) for row in rows]
    except NOT_THE_TRIALS_FAULT:
        raise
    except Exception as cause:
        outcome.error, outcome.traceback = describe(cause), traceback.format_exc()
        outcome.__cause__ = cause
    return outcome
