"""Each witness has the numbers worked out by hand."""

import math
from itertools import product

import numpy as np
import pytest

from bounds import load_scenario, make_law
from bounds.papers import li2024 as paper
from montecarlo import membership_set
from reports.claims.printed.corollaries import (
    PrintedSmallBall,
    RareKicks,
    corollary_values,
    decay,
)
from reports.claims.printed.theorems import (
    Anticipation,
    HeuristicCoverage,
    PrintedBlockLemma,
    enumerate_blocks,
)
from tests.reports.claims.proof.support import result_of


def test_the_constants_of_corollary_f_1():
    values = corollary_values(decay(0.5, make_law("uniform", w_max=2.0)))
    found = [values.number(f) for f in (paper.b_x, paper.b_x_corrected, paper.sigma_x)]
    assert found == pytest.approx([2, 4, np.sqrt(2 / 3)])


def test_the_witness_laws_meet_the_printed_hypotheses():
    assert RareKicks().broken_assumptions() == {}
    triangular = make_law("triangular", w_max=1.0)
    assert triangular.broken_assumptions() == {}
    assert all(triangular.q_w(eps) <= eps for eps in np.geomspace(1e-12, 2, 50))


def test_rare_kicks_refute_the_bound_of_corollary_f_1_and_not_only_its_proof():
    rate, m = 1e-9, 2e7
    sigma, p, b = math.sqrt(rate / 2), 1 / 192, 2
    as_printed, as_in_theorem_3_1 = (
        544 * (m + 1) / m * math.log(a2) * a2 * math.exp(-(p**2) / 8 * m)
        for a2 in (64 / (sigma * p) ** 2, 64 * b**2 / (sigma * p) ** 2)
    )
    corollary, step = result_of(PrintedSmallBall()).judgements
    assert corollary.check.at == pytest.approx({"T": m + 1, "m": m, "δ": 32 / (sigma * p)})
    assert as_printed < corollary.check.right == pytest.approx(as_in_theorem_3_1, rel=1e-9, abs=0)
    assert corollary.check.right < 2e-9
    assert corollary.check.left == pytest.approx(math.exp(-0.02))
    assert corollary.verdict == step.verdict == "refuted"


def test_the_set_is_unbounded_exactly_when_no_step_but_the_last_has_a_kick():
    for w in product((-1.0, 0.0, 1.0), repeat=4):
        x = np.append(0.0, np.convolve(w, 0.5 ** np.arange(4))[:4])
        found = membership_set(x[:-1, None], x[1:, None], 1.0).diameter()
        assert math.isinf(found.lower) == (not any(w[:-1]))


def test_the_block_lemma_has_the_probabilities_worked_out_by_hand():
    found = [(j.check.left, j.check.right) for j in result_of(PrintedBlockLemma()).judgements]
    assert found == [(1 / 2, 1 / 4), (1 / 4, 1 / 4), (1 / 2, 0), (1 / 4, 0)]


@pytest.mark.parametrize(("T", "m"), [(2, 1), (4, 1), (5, 2), (6, 2)])
@pytest.mark.parametrize(("edge", "q"), [(1.0, 1 / 2), (2.0, 1.0)])
def test_the_corrected_block_lemma_is_attained(T, m, edge, q):
    scenario, k = decay(0.0, make_law("rademacher")), (T - 1) // m
    found = enumerate_blocks(scenario, T=T, m=m, k=k, a1=0.25, edge=edge, strict=True)
    assert found.feasible <= found.survives == (1 - q) ** k


def test_a_regressor_that_knows_the_noise_leaves_the_diameter_above_one():
    scenario = load_scenario("regression-sign")
    sizes = np.abs(scenario.disturbance.sample(np.random.default_rng(3), 50))
    (row,) = Anticipation(scenario, 50).trial(np.random.default_rng(3))
    assert row["diameter"] == pytest.approx((1 + sizes.min()) - (sizes.max() - 1))


@pytest.mark.parametrize("seed", range(5))
def test_the_beta_needed_is_where_the_set_starts_to_hold_the_truth(seed):
    def trial(beta):
        probe = HeuristicCoverage(load_scenario("scalar-uniform"), 50, beta)
        return probe.trial(np.random.default_rng(seed))[0]

    needed = trial(0.01)["beta"]
    assert [trial(needed * factor)["holds"] for factor in (0.99, 1.01)] == [False, True]
