"""Where claims get their trials: one runner and one profile, with results shared."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from bounds.errors import InputError, suggestion
from montecarlo.running.experiment import Experiment
from montecarlo.running.runner import Runner
from montecarlo.store.keys import content_key

PROFILES = ("quick", "standard", "full")

Choice = TypeVar("Choice")


class Lab:
    """Runs experiments for claims. One that two claims ask for is run once."""

    def __init__(self, runner: Runner, profile: str = "quick") -> None:
        if profile not in PROFILES:
            raise InputError(f"There is no profile '{profile}'. {suggestion(profile, PROFILES)}")
        self.runner, self.profile = runner, profile
        self._done: dict[tuple[str, str, int], pd.DataFrame] = {}

    def pick(self, quick: Choice, standard: Choice, full: Choice) -> Choice:
        """Return the choice for this profile."""
        return (quick, standard, full)[PROFILES.index(self.profile)]

    def run(self, experiment: Experiment, trials: int) -> pd.DataFrame:
        """Return the experiment's rows, as `Runner.run` does."""
        key = (content_key(experiment.identity()), experiment.stream, trials)
        if key not in self._done:
            self._done[key] = self.runner.run(experiment, trials)
        return self._done[key].copy()

    def witness(self, experiment: Experiment, rows: pd.DataFrame) -> Callable[[int], str]:
        """Return the `witness` of a pathwise check that has one entry for each of `rows`."""

        def describe(position: int) -> str:
            trial = int(rows["trial"].iloc[position])
            token = self.runner.token(experiment, trial)
            return f"seed {self.runner.seed}, trial {trial} (--replay {token})"

        return describe
