"""The main job, from start to finish."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial

from bounds.assumptions import BOX_SETTING, EXCITED, why_not_covered
from bounds.errors import InputError
from bounds.limits import several
from bounds.scenarios.loading import ScenarioLike, load_scenario
from montecarlo.running.replay import FailedTrial
from montecarlo.running.runner import Runner
from montecarlo.tails.cloning import compile_kernels
from reports.catalogue import ClaimLike
from reports.claims.theorems import DiameterTail
from reports.evidence.claim import ScenarioClaim
from reports.evidence.lab import Job, Lab
from reports.rendering.data import json_text
from reports.rendering.latex import INDEX, Exhibits
from reports.rendering.output import Output
from reports.verdicts.check import Verdict
from reports.verification import claim_page, front_page, questions_page, tightness_page
from reports.verification.claim_page import page_path
from reports.verification.examining import (
    Case,
    Result,
    chosen_claims,
    chosen_scenarios,
    examine,
    left_to_standard,
    planned,
    select,
    tests_assumed_constants,
    why_not_run,
)
from reports.verification.needed import SHOWCASE, SamplesNeeded, needed
from reports.verification.report import Report, by_claim
from reports.verification.tightness import Comparison, compare


def verify(
    profile: str = "quick",
    *,
    claims: Iterable[ClaimLike] | ClaimLike = (),
    scenarios: Iterable[ScenarioLike] | ScenarioLike = (),
    out: str | os.PathLike[str] | None = None,
    figures: bool = False,
    runner: Runner | None = None,
    on_result: Callable[[Result], None] | None = None,
    trials: int | None = None,
    latex: bool = False,
) -> Report:
    """Examine claims on scenarios, and write the report to the folder `out` if one is given.

    Parameters
    ----------
    profile
        "quick", "standard" or "full": how many scenarios and trials.
    claims
        Ids, files of conjectures, or `Conjecture` classes. By default, the catalogue. If no
        scenario is named either, the quick profile leaves some claims to the standard one.
    scenarios
        Names, TOML files or `Scenario` objects, or "all" for the built-in ones. By default, those
        that each claim names.
    out
        The folder for the report. Without it nothing is written.
    figures
        Also reproduce the paper's four figures in the report.
    runner
        Sets the seed, the workers and the store.
    on_result
        Is called with each result as it is reached.
    trials
        Give each experiment exactly this many. By default the profile sets a first number, and
        more are added while they could decide a point within its budget.
    latex
        Also write each figure as a PDF and each main table as a booktabs fragment, in `out`/latex.

    Returns
    -------
    Report
        Every verdict, and whether all are `as_expected`.

    Examples
    --------
    >>> report = verify(claims="rate", scenarios="regression-sign", runner=Runner(jobs=1))
    >>> [(result.scenario, result.verdict.value) for result in report.results]
    [('regression-sign', 'confirmed')]
    """
    if latex and out is None:
        raise InputError("latex=True writes files, so it needs a folder: give `out` too.")
    lab = Lab(runner or Runner(), profile, trials)
    asked = chosen_claims(several(claims)), chosen_scenarios(several(scenarios))
    cases = select(*asked, lab)
    pages = dict.fromkeys(["README.md", "verdicts.json", *(page_path(c.claim) for c in cases)])
    pages |= {INDEX: None} if latex else {}
    if any(map(questions_page.bears_on_a_question, cases)):
        pages[front_page.OPEN_QUESTIONS] = None
    with ExitStack() as stack:
        output = None if out is None else stack.enter_context(Output(out, pages))
        stack.enter_context(lab.runner)
        lab.foresee(each for case in cases for each in planned(case, lab))
        long = any(_is_main(case) for case in cases)
        exhibits = None if output is None else Exhibits(output, latex)
        with lab.runner._working_ahead(compile_kernels) if long else nullcontext(False) as overlap:
            report = _examine_all(cases, lab, on_result, exhibits, overlap, not any(asked))
        report = replace(report, left_to_standard=left_to_standard(*asked, lab))
        if exhibits is not None:
            again = report.command(*asked, ["--figures"] * figures + ["--latex"] * latex)
            _finish(exhibits, report, again, lab.runner if figures else None)
    return report


def _is_main(case: Case) -> bool:
    """Whether the case is Theorem 3.1, in any of its forms, on a linear scenario that meets it."""
    claim, scenario = case.claim, case.scenario
    if not isinstance(claim, DiameterTail) or scenario is None:
        return False
    return not (claim.why_not(scenario) or why_not_covered(scenario, BOX_SETTING))


def _ruled_out(case: Case, earlier: Sequence[Result]) -> Result | None:
    """A bound that is fed false constants tests nothing, so it gets no verdict of its own."""
    false_constants = any(
        result.case.scenario is case.scenario and result.verdict is Verdict.REFUTED
        for result in earlier
        if tests_assumed_constants(result.case)
    )
    if false_constants and isinstance(case.claim, ScenarioClaim) and case.claim.uses_constants:
        reason = f"Assumption {EXCITED.label} fails with the assumed constants, which are refuted."
        return Result(case, Verdict.NOT_APPLICABLE, reason, breaks_assumption=True)
    return None


def _jobs(
    cases: Sequence[Case], in_run: int, results: Sequence[Result], is_whole: bool
) -> Iterator[tuple[Case | None, Job]]:
    """Yield each case's job, and each scenario's comparison. `results` grows as they end.

    A run that `is_whole` always has the samples for its first figure, whichever cases it has.
    """

    def result(case: Case, lab: Lab) -> Result:
        return _ruled_out(case, results) or examine(case, lab, in_run)

    def comparison(case: Case, lab: Lab) -> tuple[Comparison, SamplesNeeded] | None:
        assert case.scenario is not None
        if _ruled_out(case, results):
            return None
        samples = needed(case.scenario, lab)
        return compare(case.scenario, lab, samples), samples

    compared, audits = [], sum(map(tests_assumed_constants, cases))  # Those come first.
    for case in cases:
        waits = case.scenario and case.scenario.assumed and not tests_assumed_constants(case)
        yield case, Job(partial(result, case), audits if waits else 0)
        if _is_main(case) and case.scenario not in compared:
            compared.append(case.scenario)
            yield case, Job(partial(comparison, case), audits if waits else 0)
    if is_whole and all(scenario and scenario.name != SHOWCASE for scenario in compared):
        yield None, Job(partial(needed, load_scenario(SHOWCASE)))


def _examine_all(
    cases: Sequence[Case],
    lab: Lab,
    on_result: Callable[[Result], None] | None,
    exhibits: Exhibits | None,
    overlap: bool,
    is_whole: bool,
) -> Report:
    """Each page is written once its results are in, while the workers go on with later ones."""
    not_run = {case.claim: how for case in cases if (how := why_not_run(case.claim))}
    to_run = [case for case in cases if case.claim not in not_run]
    last = {case.claim.id: case for case in to_run}
    results: list[Result] = []
    comparisons: list[Comparison] = []
    samples: list[SamplesNeeded] = []
    failures: dict[str, tuple[FailedTrial, str]] = {}
    report = Report(
        profile=lab.profile,
        seed=lab.runner.seed,
        results=results,
        not_run=[*not_run.items()],
        tightness=comparisons,
        failures=[],
        trials=lab.trials,
        samples_needed=samples,
    )
    jobs = [*_jobs(to_run, len(cases), results, is_whole)]
    with closing(lab.each([job for _, job in jobs], overlap)) as outcomes:
        for (case, _), (found, failed) in zip(jobs, outcomes, strict=True):
            for trial in failed:
                claims, scenarios = ([case.claim], [case.scenario]) if case else ([], [])
                replay = report.command(claims, scenarios, ["--replay", trial.token])
                failures.setdefault(trial.token, (trial, replay))
            if isinstance(found, Result):
                results.append(found)
                if on_result is not None:
                    on_result(found)
                if exhibits is not None and case is last[found.claim]:
                    claim_page.write_page(exhibits, report, by_claim(results)[found.claim])
            elif isinstance(found, SamplesNeeded):
                samples.append(found)
            elif found is not None:
                comparison, its_samples = found
                comparisons.append(comparison)
                samples.append(its_samples)
                if exhibits is not None:
                    how = report.command([DiameterTail()], [comparison.scenario])
                    tightness_page.write_page(exhibits, comparison, how)
    return replace(report, failures=[*failures.values()])


def _finish(exhibits: Exhibits, report: Report, again: str, figures: Runner | None) -> None:
    """Write what needs all results. With a runner for `figures`, the paper's are reproduced too."""
    output = exhibits.output
    if figures is not None:
        from reports.reproduction.page import write_reproduction

        write_reproduction(
            output, figures, folder=front_page.PAPER_FIGURES, on_figure=exhibits.wide
        )
    if with_questions := questions_page.is_wanted(report):
        output.write_text(front_page.OPEN_QUESTIONS, questions_page.render(report, again))
    front = front_page.render(exhibits, report, again, figures is not None, with_questions)
    output.write_text("README.md", front)
    output.write_text("verdicts.json", json_text(report.to_dict(), indent=1) + "\n")
    exhibits.write_index()
