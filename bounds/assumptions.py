"""What a statement may assume of a scenario, and the assumptions that several papers share.

A paper's module defines any others. These are here because `sample` warns of them without
loading a paper, and the samplers need two of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bounds.laws.law import BOUNDED_IID, EXCITING, TIGHT, Law, nonzero_mean
from bounds.noise.solid import Solid
from bounds.scenarios.scenario import Scenario

UNPROVEN = "no σ_z, p_z and b_z are proven for this system, or given in [constants]"


@dataclass(frozen=True)
class Assumption:
    """`broken_by` says why a scenario breaks it, or returns None. Users name it by `label`."""

    label: str
    title: str
    broken_by: Callable[[Scenario], str | None]

    def why_not(self, scenario: Scenario) -> str | None:
        """Return a sentence on how the scenario breaks this, or None."""
        reason = self.broken_by(scenario)
        verb = "is not established" if reason == UNPROVEN else "fails"
        return reason and f"Assumption {self.label} ({self.title}) {verb}: {reason.rstrip('.')}."


def _of_law(label: str) -> Callable[[Scenario], str | None]:
    return lambda scenario: scenario.disturbance.broken_assumptions().get(label)


def _remembers(law: Law | None, role: str) -> str | None:
    if law is None or not (witness := law._dependence()):
        return None
    return f"the {role} '{law.name}' fails the audit of independent draws. {witness}"


def has_memory(scenario: Scenario) -> str | None:
    """Name the scenario's process in a clause, if it has one."""
    return None if scenario.process is None else f"the noise has memory, from {scenario.process}"


def why_not_independent(scenario: Scenario) -> str | None:
    """Return why the steps' draws cannot be taken to be i.i.d., without a full stop, or None."""
    return has_memory(scenario) or why_not_forkable(scenario)


def why_not_forkable(scenario: Scenario) -> str | None:
    """Return why a copy of a trial would lose some memory, or None. It keeps that of a process."""
    found = _remembers(scenario.disturbance, "law") or _remembers(scenario.input, "input")
    return found and found.rstrip(".")


def _not_iid(scenario: Scenario) -> str | None:
    return has_memory(scenario) or _of_law(BOUNDED_IID)(scenario)


def _not_tight(scenario: Scenario) -> str | None:
    loose = None if scenario.process is None else scenario.process.why_loose()
    return _of_law(TIGHT)(scenario) or loose


def _no_mass_given_past(scenario: Scenario) -> str | None:
    if (process := scenario.process) is None or 1.0 in process.scales_given_past():
        return _of_law(BOUNDED_IID)(scenario)
    return (
        f"{has_memory(scenario)}, and such a mass is proven only for regimes that can each reach "
        "the scale 1 in one step"
    )


def _not_excited(scenario: Scenario) -> str | None:
    return _not_excited_by_draws(scenario) or _unproven_given_past(scenario)


def _unproven_given_past(scenario: Scenario) -> str | None:
    """The proofs of σ_z and p_z need fresh noise in z, whatever a process has done so far."""
    if scenario.process is None or "sigma_z" in scenario.assumed:
        return None
    if scenario.plant.linear_form is None:
        return UNPROVEN
    return None if scenario.is_regression or scenario.process.scales_given_past() else UNPROVEN


def _not_excited_by_draws(scenario: Scenario) -> str | None:
    plant, w, eta = scenario.plant, scenario.disturbance, scenario.input
    if "sigma_z" not in scenario.assumed and (reason := _remembers(eta, "input")):
        return reason
    if plant.linear_form is None:
        bounded = "b_z" in scenario.assumed or plant.regressor_bound(w, eta)
        if not (bounded and ("sigma_z" in scenario.assumed or plant.small_balls(w, eta))):
            return UNPROVEN
    elif not plant.is_stable:
        return plant.instability()
    if eta is not None and eta._leaves_box():
        return "the input leaves its own box, so b_z does not bound z"
    if eta is not None and eta.noise_set.widths.all():
        sizes = eta.noise_set.widths
        if np.linalg.matrix_rank(eta.covariance / np.outer(sizes, sizes)) < scenario.n_u:
            return "the input's covariance is singular, so some direction is never excited"
    if plant.linear_form is None or "sigma_z" in scenario.assumed or plant.small_balls(w, eta):
        return None
    if (fresh := scenario.excitation.fresh) < scenario.n_z:
        return (
            f"one step's noise reaches only {fresh} of the {scenario.n_z} directions of z. Along "
            "the others z is known a step ahead, so no σ_z and p_z can be proven"
        )
    return None


def _not_spanning(scenario: Scenario) -> str | None:
    """A system without a linear form is taken on trust."""
    if scenario.plant.linear_form is None:
        return None
    if not scenario.is_stable or scenario.excitation.fresh == scenario.n_z:
        return _not_excited(scenario)
    lasting, basis = scenario.excitation[1:]
    if lasting < basis.shape[1]:
        return "the start reaches directions of z that the noise does not keep up"
    for j, known in enumerate(scenario.known):
        if np.linalg.matrix_rank(basis[~known], 1e-10) < (~known).sum():
            return f"z never spans the directions that row {j + 1} of θ is estimated in"
    return None


def _both_sets(scenario: Scenario) -> str:
    return "t" + scenario.sets_in_words[1:]


def _own_set_is_not(scenario: Scenario, wanted: str) -> str:
    return f"the noise lies in {scenario.noise_set}, which is not {wanted}"


def _not_boxes(scenario: Scenario) -> str | None:
    if scenario.spare_room is not None:
        return None
    return _own_set_is_not(scenario, "a box") if scenario.has_own_set else _both_sets(scenario)


def _fills_the_box(scenario: Scenario) -> bool:
    """Whether a law on a set touches each face of the box ±w_max, and the estimator assumes that.

    It is then one of the paper's laws, with coordinates that depend on each other.
    """
    law, assumed = scenario.disturbance, scenario.noise_set
    if not isinstance(law.noise_set, Solid) or law.known_by_draws or len(assumed.groups) < law.n:
        return False
    axes = np.vstack([np.eye(law.n), -np.eye(law.n)])
    ends = np.array([each.support(axes) for each in (law.noise_set, assumed)])
    return not law.noise_set.snapped(ends - law.w_max).any()


def _not_own_box(scenario: Scenario) -> str | None:
    if _fills_the_box(scenario):
        return None
    return _not_boxes(scenario) if scenario.has_own_set else _both_sets(scenario)


def _shares_parameters(scenario: Scenario) -> str | None:
    layout = scenario.plant.layout
    if layout is not None and layout.max() + 1 < (~scenario.known).sum():
        return "some entries of θ are one parameter"
    return None


def _not_papers_box(scenario: Scenario) -> str | None:
    if not scenario.has_own_set:
        return _both_sets(scenario)
    if scenario.noise_set.half_width != scenario.w_max:
        return _own_set_is_not(scenario, "one bound ±w_max on every coordinate")
    if scenario.plant.layout is not None:
        return "some entries of θ are known, or tied to each other"
    return None


def _not_linear(scenario: Scenario) -> str | None:
    if reason := _no_linear_form(scenario):
        return reason
    if scenario.excitation.fresh < scenario.n_z:
        return "one step's noise does not reach every direction of z"
    return None


def _no_linear_form(scenario: Scenario) -> str | None:
    return "the system has no linear form" if scenario.plant.linear_form is None else None


BOUNDED_NOISE = Assumption(BOUNDED_IID, "bounded i.i.d. disturbances", _not_iid)
EXCITED = Assumption(EXCITING, "BMSB and bounded z", _not_excited)
TIGHT_BOUND = Assumption(TIGHT, "a tight bound on w", _not_tight)
STANDING = (BOUNDED_NOISE, EXCITED, TIGHT_BOUND)


class _WeakerNoise(Assumption):
    def why_not(self, scenario: Scenario) -> str | None:
        """Without a process it is Assumption 2.2, and goes by that name."""
        return super().why_not(scenario) if scenario.process else BOUNDED_NOISE.why_not(scenario)


GIVEN_PAST = _WeakerNoise("past", "an edge mass given the past", _no_mass_given_past)

# The setting of Li et al., which they do not number
PAPER_BOX = Assumption("box", "the law's box ±w_max, with all of θ unknown", _not_papers_box)
LINEAR = Assumption("linear", "linear dynamics", _not_linear)
PAPER_SETTING = (PAPER_BOX, LINEAR)

# The wider settings that docs/appendix/proofs.md carries some of their results over to
BOXES = Assumption("boxes", "boxes for both the law and the estimator", _not_boxes)
OWN_BOX = Assumption("own-box", "the law's own box, of any intervals", _not_own_box)
UNSHARED = Assumption("unshared", "a parameter for each unknown entry", _shares_parameters)
LINEAR_FORM = Assumption("linear-form", "a linear recursion for z", _no_linear_form)
SPANNING = Assumption("span", "bounded z that is excited over several steps", _not_spanning)
BOX_SETTING = (OWN_BOX, UNSHARED, LINEAR_FORM)

# What statements on least squares need
ALL_UNKNOWN = Assumption(
    "all-unknown",
    "a parameter for each entry of θ",
    lambda s: None if s.plant.layout is None else "some entries are known, or tied to each other",
)
ZERO_MEAN = Assumption("zero-mean", "centred noise", lambda s: nonzero_mean(s.disturbance))
INDEPENDENT = Assumption("independent", "independent steps", why_not_independent)


def why_not_covered(scenario: Scenario, needed: Iterable[Assumption] = STANDING) -> str | None:
    """Name each of the `needed` assumptions that the scenario breaks, or return None."""
    return " ".join(filter(None, (each.why_not(scenario) for each in needed))) or None


def doubts(scenario: Scenario) -> list[str]:
    """Return a sentence on each assumption that a sampler's draws neither break nor bear out."""
    laws = {BOUNDED_NOISE: scenario.disturbance, EXCITED: scenario.input}
    return [
        f"Assumption {assumption.label} is undecided: the tail of '{law.name}' is not seen to end "
        "at the edge of its box, so its sampler may be unbounded."
        for assumption, law in laws.items()
        if law is not None and law._may_leave_box()
    ]
