"""A claim of the user's own: one formula, judged like the paper's."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real

import pandas as pd
import sympy as sp

from bounds import symbols as s
from bounds.assumptions import STANDING
from bounds.catalogue import assumptions
from bounds.errors import InputError, note_class_bodies, reject_near_misses, unused_names
from bounds.limits import horizon, several
from bounds.limits import probability as checked_risk
from bounds.scenarios.scenario import Scenario
from bounds.theorems.conjectured import Conjectured, in_own_symbols
from bounds.theorems.theorem import Bound, Query
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.planning.effort import PLAIN_RISK
from montecarlo.running.experiment import Experiment
from montecarlo.running.messages import warn
from montecarlo.statistics import Quantity
from reports.evidence.claim import USER, Evidence, ScenarioClaim
from reports.evidence.far_tails import FarTail, budget
from reports.evidence.lab import Lab
from reports.evidence.landmarks import landmarks_of
from reports.evidence.study import REPORTED_RISK, plan
from reports.evidence.tail_bound import GAIN, TIGHTEST_METHOD, TailBound
from reports.evidence.tails import RISKS, tail_evidence
from reports.verdicts.check import Check, Verdict

_RISKS = (*RISKS, 1e-3, 1e-6)
_ATTRIBUTES = (
    *("probability", "diameter", "at_least", "id", "title", "statement"),
    *("scenarios", "more_scenarios", "horizons", "risks", "assumptions", "expected"),
)
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")

# The horizons of the grid in each decade. A probability costs far more, as δ is found by bisection.
_PER_DECADE = {"diameter": 32, "probability": 8}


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
        Where to test. By default it claims every T from 250, and is tested where it is tightest.
    risks
        The failure probabilities to test at, each of which must then be confirmed. By default,
        those of 0.5, 0.2, 0.05, 1e-3 and 1e-6 that the profile can decide.

    Either formula may also use `T`, `n_x`, the law's `q_w` and the rest of `bounds.symbols`, and
    any constant that the class defines.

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
    origin = USER
    method = "δ is chosen from the conjecture, for each risk and horizon in the tables below."

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        note_class_bodies(cls)

    def __init__(self) -> None:
        given = self.probability if self.diameter is None else self.diameter
        given, constants = self._with_own_constants(given)
        reject_near_misses(type(self), Conjecture, [*_ATTRIBUTES, *constants])
        self._read_settings()
        self._read_formula(given)
        if self.horizons is None:
            self.method = f"{self.method} {TIGHTEST_METHOD}"
        for name in unused_names(type(self), Conjecture, [*_ATTRIBUTES, "ranges", *constants]):
            warn(
                f"{type(self).__name__} defines '{name}', which is not used, so it changes nothing "
                f"that is tested. A leading underscore, as in '_{name}', keeps a name of your own."
            )

    def _read_settings(self) -> None:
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
            risks = {checked_risk(risk, "Each of `risks`") for risk in several(self.risks)}
            self.risks = sorted(risks, reverse=True)
        for name in ("scenarios", "horizons", "risks"):
            if getattr(self, name) in ((), []):
                raise InputError(f"`{name}` is empty, so {self.id} would be tested nowhere.")
        if self.at_least not in (0, 1):
            raise InputError(f"at_least must be True or False, not {self.at_least!r}.")

    def _read_formula(self, given: object) -> None:
        if (self.probability is None) == (self.diameter is None):
            raise InputError(f"{self.id} must set exactly one of `probability` and `diameter`.")
        if self.diameter is None:
            probability, diameter = in_own_symbols(given, "probability", s.delta), None
            if not probability.has(s.delta):
                raise InputError("probability must depend on delta.")
        else:
            probability, diameter = s.epsilon, in_own_symbols(given, "diameter", s.epsilon)
        self._theorem = Conjectured(self.id, probability, is_lower=self.at_least, diameter=diameter)
        self.uses_constants = self._theorem.uses_constants
        self.confined_to = self._theorem.symbols_need()

    def _with_own_constants(self, formula: object) -> tuple[object, list[str]]:
        """Return the formula with the class's constants put in, and the names of those."""

        def value(name: str) -> sp.Expr | None:
            is_own = name not in s.RESERVED and not hasattr(Conjecture, name)
            found = getattr(self, name, None) if is_own else None
            return sp.sympify(found) if isinstance(found, Real | sp.Expr) else None

        if isinstance(formula, sp.Expr):
            own = {x: v for x in formula.free_symbols if (v := value(x.name)) is not None}
            return formula.xreplace(own), [x.name for x in own]
        if not isinstance(formula, str):
            return formula, []
        names = [name for name in _NAME.findall(formula) if value(name) is not None]
        texts = {name: f"({getattr(self, name)})" for name in names}
        return _NAME.sub(lambda match: texts.get(match[0], match[0]), formula), names

    def formulas(self) -> Sequence[str]:
        return [self._theorem.statement()]

    def planned(self, scenario: Scenario, lab: Lab) -> list[tuple[Experiment, int]]:
        return [*self._sources(scenario, lab).values()]

    def _sources(self, scenario: Scenario, lab: Lab) -> dict[str, tuple[DiameterExperiment, int]]:
        """The first horizon is far cheaper alone, so its own budget can decide smaller risks."""
        study = plan(scenario, lab, self.horizons)
        both = {"first": study.horizons[:1], "": study.horizons}
        return {name: (DiameterExperiment(scenario, T), study.trials) for name, T in both.items()}

    def examine(self, scenario: Scenario, lab: Lab) -> Evidence:
        def at(T: int, risk: float) -> Bound:
            query = Query(T, risk)
            return lab.remembered(query, lambda: self._theorem.bound(scenario, query))

        sources, required = self._sources(scenario, lab), self.risks is not None
        risks = self.risks or _RISKS
        diameter = Quantity(lab.run(*sources[""]))
        tail = TailBound(
            f"P(diam > δ) {'≥' if self.at_least else '≤'} bound",
            scenario,
            lab,
            at,
            sources=sources,
            # The formula never comes down so far, or the user asked for enough plain trials.
            plain_down_to=min(PLAIN_RISK, 1 / (lab.trials or 1)),
            seconds=lambda risk: budget(lab, risk) * (GAIN if required else 1),
            is_endless=True,
            per_decade=_PER_DECADE["probability" if self.diameter is None else "diameter"],
            landmarks=() if self.horizons else landmarks_of(self._theorem, scenario, lab, risks),
        )
        checks: list[Check] = []
        for risk in risks:
            if self.horizons is None:
                found = tail.where_tightest([risk], required)
            else:
                found = tail.at_horizons(diameter.horizons, [risk], required)
            checks += _at_own_risk(found, risk) if required else found
        diameter = Quantity(pd.concat([diameter.rows, *tail.own_rows.values()]))
        curve = [at(T, REPORTED_RISK) for T in diameter.horizons]
        return tail_evidence(checks, diameter, tail.tested, curve)


def _at_own_risk(checks: Sequence[Check], risk: float) -> Iterator[Check]:
    """A formula that never reaches the risk is tested where it is, and is vacuous at the risk."""
    for check in checks:
        if check.risk == risk or check.risk is None:
            yield check
        else:
            yield replace(check, required=False)
            yield FarTail(
                part=check.part,
                at=check.at,
                risk=risk,
                required=True,
                bound=check.risk,
                vacuous=True,
            )
