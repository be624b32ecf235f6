"""An experiment whose fields are all that determines it."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from bounds.scenarios.scenario import Scenario
from montecarlo.running.experiment import Experiment


@dataclass(frozen=True, eq=False)
class Probe(Experiment):
    """Subclass it as a frozen dataclass, with fields that are numbers, tuples or arrays.

    Two probes that differ in any field have independent random streams. So a point that one probe
    chose can be tested by another.
    """

    kind: ClassVar[str]
    version: ClassVar[int] = 1
    columns: ClassVar[tuple[str, ...]]

    scenario: Scenario

    def identity(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        own = {"kind": self.kind, "version": self.version, "scenario": self.scenario.fingerprint}
        return given | own

    @property
    def label(self) -> str:
        return f"{self.scenario.name}: {self.kind}"
