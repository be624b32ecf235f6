from bounds import load_scenario
from montecarlo.running.runner import Runner
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine


def result_of(claim, scenario=None):
    loaded = None if scenario is None else load_scenario(scenario)
    return examine(Case(claim, loaded), Lab(Runner(jobs=1), "quick"))


def refuted_parts(result):
    return {j.check.part for j in result.judgements if j.verdict == "refuted"}
