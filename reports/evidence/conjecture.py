"""A claim of the user's own: one formula, judged like the paper's."""

from collections.abc import Sequence
from dataclasses import replace

from bounds import symbols as s
from bounds.assumptions import OWN_BOX, PLAIN_BOX, STANDING
from bounds.catalogue import assumptions
from bounds.errors import InputError, note_class_bodies, reject_near_misses
from bounds.limits import horizon, several
from bounds.limits import probability as checked_risk
from bounds.scenarios.scenario import Scenario
from bounds.theorems.conjectured import Conjectured, in_own_symbols
from bounds.theorems.theorem import Bound, Query
from montecarlo.diameters import DiameterExperiment
from montecarlo.running.experiment import Experiment
from montecarlo.statistics import Quantity
from reports.evidence.claim import Evidence, ScenarioClaim
from reports.evidence.far_tails import PLAIN_RISK, FarTail, budget, far_check, telling
from reports.evidence.lab import Lab
from reports.evidence.study import REPORTED_RISK, plan
from reports.evidence.tails import RISKS, diameter_check, tail_evidence
from reports.verdicts.check import Verdict
from reports.verdicts.kinds import Probability

_RISKS = (*RISKS, 1e-3, 1e-6)
_OWN_RISK_GAIN = 6  # a risk that the user asked for may take this many times the budget
_ATTRIBUTES = (
    *("probability", "diameter", "at_least", "id", "title", "statement"),
    *("scenarios", "more_scenarios", "horizons", "risks", "assumptions", "expected"),
)


class Conjecture(ScenarioClaim):
    """A conjectured bound on P(diam Θ_T > δ). Subclass it, and set one of two formulas.

    Attributes
    ----------
    probability
        The bound, in `delta`.
    diameter
        The δ that is exceeded with probability at most `epsilon`.
    at_least
        Set it for a lower bound on the probability.
    horizons
        Where to test. By default, at short and at long horizons.
    risks
        The failure probabilities to test at, each of which must then be confirmed. By default,
        those of 0.5, 0.2, 0.05, 1e-3 and 1e-6 that the profile can decide.

    Either formula may also use `T`, `n_x`, `n_z`, `w_max`, `sigma_z`, `p_z`, `b_z` and the law's
    `q_w` and `q_bar`, all in `bounds.symbols`.

    Examples
    --------
    >>> import sympy
    >>> from bounds.symbols import T, delta
    >>> class Exponential(Conjecture):
    ...     probability = 4 * sympy.exp(-T * delta / 20)
    >>> Exponential().id
    'Exponential'
    """

    probability: object = None
    diameter: object = None
    at_least: bool = False
    assumptions: tuple[str, ...] = tuple(each.label for each in STANDING)
    horizons: Sequence[int | float] | None = None
    risks: Sequence[float] | None = None
    origin = "a user's conjecture"
    method = "δ is chosen from the conjecture, for each risk and horizon in the tables below."

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        note_class_bodies(cls)

    def __init__(self) -> None:
        reject_near_misses(type(self), Conjecture, _ATTRIBUTES)
        self.id = str(getattr(self, "id", type(self).__name__))
        self.title = str(getattr(self, "title", self.id))
        self.statement = str(getattr(self, "statement", ""))
        if self.expected not in list(Verdict):
            raise InputError(f"expected must be one of: {', '.join(Verdict)}.")
        self.expected = Verdict(self.expected)
        self.scenarios, self.assumptions = several(self.scenarios), several(self.assumptions)
        self.more_scenarios = several(self.more_scenarios)
        known = assumptions()
        if not set(self.assumptions) <= set(known):
            raise InputError(f"assumptions must be among {tuple(known)}.")
        self.needs = tuple(known[label] for label in self.assumptions)
        if self.horizons is not None:
            self.horizons = [horizon(T) for T in several(self.horizons)]
        if self.risks is not None:
            given = {checked_risk(risk, "Each of `risks`") for risk in several(self.risks)}
            self.risks = sorted(given, reverse=True)
        for name in ("scenarios", "horizons", "risks"):
            if getattr(self, name) in ((), []):
                raise InputError(f"`{name}` is empty, so {self.id} would be tested nowhere.")
        if self.at_least not in (0, 1):
            raise InputError(f"at_least must be True or False, not {self.at_least!r}.")
        if (self.probability is None) == (self.diameter is None):
            raise InputError(f"{self.id} must set exactly one of `probability` and `diameter`.")
        if self.diameter is None:
            probability, diameter = in_own_symbols(self.probability, "probability", s.delta), None
            if not probability.has(s.delta):
                raise InputError("probability must depend on delta.")
        else:
            probability, diameter = s.epsilon, in_own_symbols(self.diameter, "diameter", s.epsilon)
        self._theorem = Conjectured(self.id, probability, is_lower=self.at_least, diameter=diameter)
        formula = probability if diameter is None else diameter
        self.uses_constants = formula.has(s.sigma_z, s.p_z, s.b_z)
        self.confined_to = (OWN_BOX,) if formula.has(*s.LAW_FUNCTIONS) else ()
        if formula.has(s.w_max):
            self.confined_to = (PLAIN_BOX,)

    def formulas(self) -> Sequence[str]:
        return [self._theorem.statement()]

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        """The first horizon is far cheaper alone, so its own budget can decide smaller risks."""
        study = plan(scenario, lab, self.horizons)
        both = study.horizons, study.horizons[:1]
        return [(DiameterExperiment(scenario, horizons), study.trials) for horizons in both]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        study = plan(scenario, lab, self.horizons)
        diameter, first = (Quantity(lab.run(*each)) for each in self.planned(scenario, lab))
        tested = diameter.horizons if self.horizons else sorted({study.horizons[0], *study.far})
        risks = self.risks or _RISKS

        def at(T: int, risk: float) -> Bound:
            return self._theorem.bound(scenario, Query(T, risk))

        bounds = [at(T, risk) for T in tested for risk in risks if risk >= PLAIN_RISK]
        part = f"P(diam > δ) {'≥' if self.at_least else '≤'} bound"

        def plain(found: Bound) -> Probability:
            trials = first if found.T in first.horizons else diameter
            return diameter_check(part, scenario, trials, found)

        checks: list[Probability | FarTail] = [plain(found) for found in bounds]
        for risk in (risk for risk in risks if risk < PLAIN_RISK):
            earliest = telling(scenario, at, tested, risk)
            later = tested if self.horizons else tested[-1:]
            for found in (earliest, *(at(T, risk) for T in later if earliest.T < T)):
                seconds = budget(lab, risk) * (_OWN_RISK_GAIN if self.risks else 1)
                # The formula never comes down so far, or the user asked for enough plain trials.
                is_plain = min(PLAIN_RISK, 1 / (lab.trials or 1)) <= found.probability < 1
                checks.append(
                    plain(found)
                    if is_plain
                    else far_check(part, scenario, lab, found, seconds=seconds)
                )
                bounds.append(found)
        if self.risks:
            checks = [c for pair in zip(checks, bounds, strict=True) for c in _required(*pair)]
        curve = [at(T, REPORTED_RISK) for T in tested]
        return tail_evidence(checks, diameter, bounds, curve)


def _required(check: Probability | FarTail, found: Bound) -> list[Probability | FarTail]:
    """A formula that never reaches the risk is tested where it is, and is vacuous at the risk."""
    if check.risk == found.risk:
        return [replace(check, required=True)]
    unreached = FarTail(part=check.part, at=check.at, bound=check.bound, vacuous=True)
    return [check, replace(unreached, risk=found.risk, required=True)]
