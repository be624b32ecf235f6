"""What a claim is: a statement, its assumptions, an experiment and the verdict expected."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from bounds.assumptions import (
    LINEAR,
    LINEAR_FORM,
    PAPER_SETTING,
    STANDING,
    Assumption,
    why_not_covered,
)
from bounds.scenarios.scenario import Scenario
from bounds.theorems.formula import definitions
from montecarlo.running.experiment import Experiment
from reports.evidence.lab import Lab
from reports.evidence.study import shared_study
from reports.verdicts.check import Check, Verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PAPER = "Li et al., ICML 2024"
PROJECT = "this project; not from the paper, and not peer reviewed"
USER = "a user's conjecture"


@dataclass(frozen=True)
class Evidence:
    """What an experiment found.

    Attributes
    ----------
    checks
        These alone decide the verdict. With none, it is `not-applicable` and `notes` says why.
    notes
        Markdown for the claim's page. Escape any name in it that a user chose.
    constants
        Rows of a table: the constants that went in, and where each came from.
    draw
        Draws this result's panel of the page's figure. Without it there is none.
    data
        The numbers behind that panel, which are written as CSV.
    proviso
        What the verdict holds with, such as "with C = 3".
    """

    checks: Sequence[Check]
    notes: str = ""
    constants: Sequence[Mapping[str, object]] = field(default_factory=list)
    draw: "Callable[[Axes], None] | None" = None
    data: "pd.DataFrame | None" = None
    proviso: str = ""


class Claim:
    """An entry of the catalogue. Subclass `ScenarioClaim` or `FixedClaim` in reports/claims.

    Attributes
    ----------
    title
        A short plain line for tables.
    statement, method, correction
        Markdown: what is claimed; how it is tested; and, for a statement that is expected to be
        refuted, what holds instead.
    origin
        Whose claim it is.
    formulas_shown
        The expressions whose definitions its page shows.
    shares_axes
        Whether the panels of its figure have the same limits.
    extra
        The optional extra, if any, without which the claim is listed as not run.
    is_quick
        Whether a plain `verify` examines it. That run is a user's first, and has no time to spare.
        Any other claim is examined in the longer profiles, or if it or a scenario is named.
    """

    id: str
    title: str
    statement: str
    method: str = ""
    correction: str = ""
    origin: str = PAPER
    formulas_shown: Sequence[sp.Expr] = ()
    expected: Verdict = Verdict.CONFIRMED
    shares_axes: bool = False
    extra: str | None = None
    is_quick: bool = True
    file: str | None = None  # FILE.py:CLASS, for a claim that a user's file defines

    @cached_property
    def credit(self) -> str:
        """The origin in a word or two, for a table."""
        if self.origin in (PAPER, USER):
            return "the paper" if self.origin == PAPER else "you"
        return "Xu and Li" if self.origin.startswith("Xu and Li") else "this project"

    def formulas(self) -> Sequence[str]:
        """Return blocks of LaTeX, made from the expressions that the numbers come from."""
        return [definitions(*self.formulas_shown)] if self.formulas_shown else []


class ScenarioClaim(Claim, ABC):
    """A claim that can be examined on any scenario that meets its assumptions.

    Unless scenarios are asked for, `scenarios` are used in every profile, and `more_scenarios`
    join them in the standard and full ones.
    """

    needs: tuple[Assumption, ...] = STANDING
    confined_to: tuple[Assumption, ...] = PAPER_SETTING  # what its experiments are built for
    scenarios: tuple[str, ...] = ("scalar-uniform",)
    more_scenarios: tuple[str, ...] = ()
    uses_constants: bool = True  # so that it says nothing if the assumed ones are false
    uses_shared_study: bool = False

    def why_not(self, scenario: Scenario) -> str | None:
        """Return why the claim does not apply, or None if it does."""
        return self.broken_assumptions(scenario)

    def broken_assumptions(self, scenario: Scenario) -> str | None:
        """Name the assumptions that the scenario breaks, or return None."""
        if scenario.plant.linear_form is None and {LINEAR, LINEAR_FORM} & {*self.confined_to}:
            return LINEAR.why_not(scenario)  # no constants or other box would change that
        return why_not_covered(scenario, dict.fromkeys([*self.needs, *self.confined_to]))

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        """Return the experiments known before any trial, with their first trials, to forecast."""
        return [shared_study(scenario, lab)] if self.uses_shared_study else []

    @abstractmethod
    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        """Run the experiment."""


class FixedClaim(Claim, ABC):
    """A claim that brings its own example, which `setting` names in the report."""

    setting: str

    @abstractmethod
    def examine(self, lab: Lab) -> Evidence:
        """Run the experiment."""
