"""A claim of the user's own: one formula, judged like the paper's."""

from collections.abc import Sequence

from bounds.errors import InputError
from bounds.formulas import symbols as s
from bounds.formulas.formula import latex
from bounds.limits import horizon, several
from bounds.scenarios.assumptions import ASSUMPTIONS
from bounds.scenarios.scenario import Scenario
from bounds.theorems.conjectured import Conjectured, in_own_symbols
from bounds.theorems.theorem import Query
from montecarlo.samplers.experiment import DiameterExperiment
from montecarlo.statistics.table import Quantity
from reports.claims.claim import Evidence, ScenarioClaim
from reports.claims.lab import Lab
from reports.claims.study import REPORTED_RISK, plan
from reports.claims.tails import RISKS, tail_check, tail_evidence
from reports.verdicts.verdict import Verdict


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
    horizons: Sequence[int | float] | None = None
    origin = "a user's conjecture"
    method = "δ is chosen from the conjecture, at risks 0.5, 0.2 and 0.05."

    def __init__(self) -> None:
        self.id = str(getattr(self, "id", type(self).__name__))
        self.title = str(getattr(self, "title", self.id))
        self.statement = str(getattr(self, "statement", ""))
        if self.expected not in list(Verdict):
            raise InputError(f"expected must be one of: {', '.join(Verdict)}.")
        self.expected = Verdict(self.expected)
        self.scenarios, self.assumptions = several(self.scenarios), several(self.assumptions)
        if not set(self.assumptions) <= set(ASSUMPTIONS):
            raise InputError(f"assumptions must be among {tuple(ASSUMPTIONS)}.")
        if self.horizons is not None:
            self.horizons = [horizon(T) for T in several(self.horizons)]
        if (self.probability is None) == (self.diameter is None):
            raise InputError(f"{self.id} must set exactly one of `probability` and `diameter`.")
        if self.diameter is None:
            probability, diameter = in_own_symbols(self.probability, "probability", s.delta), None
            if not probability.has(s.delta):
                raise InputError("probability must depend on delta.")
        else:
            probability, diameter = s.epsilon, in_own_symbols(self.diameter, "diameter", s.epsilon)
        self._theorem = Conjectured(self.id, probability, is_lower=self.at_least, diameter=diameter)

    def formulas(self) -> Sequence[str]:
        theorem = self._theorem
        threshold = latex(s.delta if theorem.diameter is None else theorem.diameter)
        relation = r"\ge" if self.at_least else r"\le"
        tail = rf"P\left(\mathrm{{diam}}\,\Theta_T > {threshold}\right)"
        return [f"{tail} {relation} {latex(theorem.probability)}"]

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        study = plan(scenario, lab, self.horizons)
        experiment = DiameterExperiment(scenario, study.horizons)
        diameter = Quantity(lab.run(experiment, study.trials))
        tested = diameter.horizons if self.horizons else sorted({study.horizons[0], *study.far})
        bounds = [self._theorem.bound(scenario, Query(T, risk)) for T in tested for risk in RISKS]
        part = f"P(diam > δ) {'≥' if self.at_least else '≤'} bound"
        checks = [tail_check(part, diameter, found) for found in bounds]
        curve = bounds[RISKS.index(REPORTED_RISK) :: len(RISKS)]
        return tail_evidence(checks, diameter, bounds, curve)
