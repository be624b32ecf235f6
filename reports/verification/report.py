"""Everything that one run of `verify` found."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from bounds import display
from bounds.scenarios.scenario import Scenario
from montecarlo.running.messages import shell_command
from montecarlo.running.replay import FailedTrial
from reports.catalogue import catalogue
from reports.evidence.claim import Claim
from reports.evidence.conjecture import Conjecture
from reports.rendering.markdown import code_block
from reports.verdicts.check import FALSE_ALARM, grouped
from reports.verification.examining import Result
from reports.verification.needed import SamplesNeeded
from reports.verification.tightness import BOUNDS, Comparison

TWO_SIDED = ("limit-law", "plain-route")
_IMPORTS = "import montecarlo, reports"


@dataclass(frozen=True)
class Report:
    """The `results` of a run, one for each claim and scenario, and whether all are `as_expected`.

    Attributes
    ----------
    profile, seed, trials
        The settings. `trials` is None if the profile chose them.
    results
        Each has `claim`, `scenario`, `verdict`, `expected`, `reason`, `confirmed_risk`, `summary`
        and `to_dict()`.
    not_run
        Each claim that was left out, with the reason.
    tightness
        The bounds beside the measured diameter, for each scenario of Theorem 3.1.
    failures
        Each trial that failed, with the command that replays it.
    samples_needed
        The samples that a diameter of 0.1 takes on some scenarios. Each has `to_dict()`.
    left_to_standard
        The claims that a run of the quick profile had no time for.

    See Also
    --------
    verify : Returns one, and has an example.
    """

    profile: str
    seed: int
    results: Sequence[Result]
    not_run: Sequence[tuple[Claim, str]]
    tightness: Sequence[Comparison]
    failures: Sequence[tuple[FailedTrial, str]]  # each with the command that replays it
    trials: int | None = None  # for each experiment, if the profile did not choose
    samples_needed: Sequence[SamplesNeeded] = ()
    left_to_standard: Sequence[Claim] = ()

    @property
    def as_expected(self) -> bool:
        """Whether every verdict is the expected one, so that the command exits with 0."""
        return all(result.as_expected for result in self.results) and not self._unmet

    @property
    def _unmet(self) -> list[str]:
        """Say of each conjecture that it has its expected verdict on no scenario, if that is so."""
        return [
            f"{name} was {claim.expected} on no scenario"
            for name, results in by_claim(self.results).items()
            for claim in [results[0].case.claim]
            if isinstance(claim, Conjecture)
            and all(r.verdict is not claim.expected for r in results)
        ]

    @property
    def one_sided(self) -> list[str]:
        """The scenarios with results, but none from a claim that checks their simulation."""
        examined = [result for result in self.results if result.case.scenario]
        checked = {result.scenario for result in examined if result.claim in TWO_SIDED}
        names = (result.scenario for result in examined if result.judgements)
        return [name for name in dict.fromkeys(names) if name not in checked]

    def command(
        self,
        claims: Sequence[Claim] = (),
        scenarios: Sequence[Scenario | None] = (),
        more: Sequence[str] = (),
    ) -> str:
        """Return the command that examines these claims again, with `more` words at its end.

        If a claim or a scenario was made in Python, and so has no file, it is a call in Python.
        """
        given = [scenario for scenario in scenarios if scenario is not None]
        if not all(map(_on_command_line, claims)) or not all(each.source for each in given):
            return self._call(claims, given, more)
        words = ["sme-bounds", "verify", "--profile", self.profile, "--seed", str(self.seed)]
        if self.trials is not None:
            words += ["--trials", str(self.trials)]
        for claim in claims:
            words += ["--claim", claim.file or claim.id]
        for scenario in given:
            words += ["--scenario", str(scenario.source)]
        return shell_command([*words, *more])

    def _call(
        self, claims: Sequence[Claim], scenarios: Sequence[Scenario], more: Sequence[str]
    ) -> str:
        variables = {s.name: re.sub(r"\W|^(?=\d)", "_", s.name) for s in scenarios if not s.source}
        listed = {
            "claims": [repr(n) if (n := _on_command_line(c)) else type(c).__name__ for c in claims],
            "scenarios": [repr(s.source) if s.source else variables[s.name] for s in scenarios],
        }
        replay = f", replay={more[-1]!r}" if "--replay" in more else ""
        arguments = [
            repr(self.profile),
            *(f"{key}=[{', '.join(items)}]" for key, items in listed.items() if items),
            *([] if self.trials is None else [f"trials={self.trials}"]),
            *(f"{flag}=True" for flag in ("figures", "latex") if f"--{flag}" in more),
            "out='sme-report'",
            f"runner=montecarlo.Runner(seed={self.seed}{replay})",
        ]
        notes = (f"# {v} is your scenario that is called {n!r}." for n, v in variables.items())
        return "\n".join([_IMPORTS, *notes, f"reports.verify({', '.join(arguments)})"])

    def to_dict(self) -> dict[str, Any]:
        """Return the content of verdicts.json."""
        return {
            "version": version("sme-bounds"),
            "profile": self.profile,
            "seed": self.seed,
            "trials": self.trials,
            "false_alarm": FALSE_ALARM,
            "as_expected": self.as_expected,
            "results": [result.to_dict() for result in self.results],
            "not_run": [{"claim": claim.id, "install": how} for claim, how in self.not_run],
            "left_to_standard": [claim.id for claim in self.left_to_standard],
            "tightness": [
                {
                    "scenario": comparison.scenario.name,
                    "T": comparison.T,
                    "quantile": comparison.last("quantile"),
                    "ratios": {column: comparison.ratio(column) for column in BOUNDS},
                    "ledger": {m: found.factors for m, found in comparison.ledgers.items()},
                }
                for comparison in self.tightness
            ],
            "samples_needed": [each.to_dict() for each in self.samples_needed],
            "failed_trials": [vars(trial) | {"replay": how} for trial, how in self.failures],
        }

    def _repr_html_(self) -> str:
        rows = (
            {"claim": r.claim, "scenario": r.scenario, "verdict": r.summary}
            | {"as expected": r.as_expected}
            | ({"remark": r.reason} if r.reason else {})
            for r in self.results
        )
        notes = [f"{claim.id} was not run. It needs: {how}" for claim, how in self.not_run]
        if left := ", ".join(claim.id for claim in self.left_to_standard):
            notes.append(f"Left to the standard profile: {left}.")
        notes += [f"Not as expected: {unmet}." for unmet in self._unmet]
        title = f"Verdicts of the {self.profile} profile, with seed {self.seed}"
        return display.html(title, rows, *notes, failed=len(self.failures))


def command_block(command: str) -> str:
    """Return what `Report.command` gave as a block of markdown, in its own language."""
    return code_block(command, "python" if command.startswith(_IMPORTS) else "sh")


def _on_command_line(claim: Claim) -> str | None:
    """Return what names the claim there, if anything does."""
    is_built_in = type(catalogue().get(claim.id)) is type(claim)
    return claim.file or (claim.id if is_built_in else None)


def by_claim(results: Sequence[Result]) -> dict[str, list[Result]]:
    return grouped(results, lambda result: result.claim)
