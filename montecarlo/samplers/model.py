"""All that the samplers work out about a scenario before its first trial."""

from dataclasses import dataclass, replace

from bounds.arrays import Array
from bounds.scenarios.scenario import Scenario
from montecarlo.samplers.memory import Memory, remember
from montecarlo.samplers.response import Response, tabulate, whitening

CACHED = 16
_models: dict[str, "Model"] = {}


@dataclass(frozen=True)
class Model:
    scenario: Scenario
    response: Response
    memory: Memory | None  # None if the loop is unstable, or forgets too slowly
    whitening: Array


def model_of(scenario: Scenario) -> Model:
    """Return the scenario's model, whose tables each process builds once."""
    model = _models.get(scenario.fingerprint)
    if model is None:
        response = tabulate(scenario)
        memory = remember(scenario, response)
        W = whitening(scenario) if memory is None else memory.whitening
        if len(_models) >= CACHED:
            _models.clear()
        model = _models[scenario.fingerprint] = Model(scenario, response, memory, W)
    return model if model.scenario is scenario else replace(model, scenario=scenario)
