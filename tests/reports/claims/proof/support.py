from bounds import load_scenario
from reports.evidence.lab import Lab
from reports.verification.examining import Case, examine
from tests import sharing


def result_of(claim, scenario=None):
    loaded = None if scenario is None else load_scenario(scenario)
    return examine(Case(claim, loaded), Lab(sharing.runner(), "quick"))


def refuted_parts(result):
    return {j.check.part for j in result.judgements if j.verdict == "refuted"}
