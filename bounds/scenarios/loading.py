"""Where scenarios come from: TOML files, the built-in ones among them, and random draws."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bounds.errors import InputError, suggestion
from bounds.laws.coordinates import BOUNDS
from bounds.laws.law import Law
from bounds.laws.parameters import declared_parameters
from bounds.laws.registry import make_law, users_keys
from bounds.noise.noise_set import keys_of_set, make_noise_set, require_set, set_hint
from bounds.scenarios.scenario import Scenario
from bounds.text import name_stray, read_text

# The keys of a scenario file, and errors that name the key at fault


FORMAT = 1
MEMORY = ("correlation", "regimes", "process")  # keys of [disturbance]

Numbers = float | list[float] | list[list[float]]


class TomlTable(BaseModel):
    """A TOML table with a fixed set of keys."""

    model_config = ConfigDict(strict=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return table


class SystemTable(TomlTable):
    A: Numbers | None = None
    B: Numbers | None = None
    K: Numbers | None = None
    x0: Numbers | None = None
    theta: Numbers | None = None
    arx_a: Numbers | None = None
    arx_b: Numbers | None = None
    known: Any = None
    model: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)  # of the model


class ConstantsTable(TomlTable):
    sigma_z: float | None = None
    p_z: float | None = None
    b_z: float | None = None


class ScenarioFile(TomlTable):
    """The whole file. The keys of a law's table depend on the law, which checks them itself."""

    format: int = FORMAT
    system: SystemTable
    disturbance: dict[str, Any]
    input: dict[str, Any] | None = None
    estimator: dict[str, Any] | None = None
    constants: ConstantsTable = ConstantsTable()


def parse(content: dict[str, Any]) -> ScenarioFile:
    """Check the keys and types of a decoded file."""
    version = content.get("format", FORMAT)
    if type(version) is not int:
        raise InputError(f"format must be a whole number without quotes, not {version!r}.")
    if version != FORMAT:
        raise InputError(f"format is {version!r}, but this version of sme-bounds reads {FORMAT}.")
    try:
        return ScenarioFile.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(_explain(first["type"], first["loc"], first["msg"])) from None


def _explain(kind: str, place: tuple[int | str, ...], message: str) -> str:
    if kind == "value_error":
        table = f"[{place[0]}] has an" if place else "The top level has an"
        return f"{table} {message.removeprefix('Value error, ')}"
    if kind == "missing":
        return f"The table [{place[0]}] is missing."
    if len(place) == 1:
        return f"'{place[0]}' must be a table, written [{place[0]}]."
    if place[1] in ("model", "parameters"):
        return "[system] model must be a name in quotes, and parameters a table."
    wanted = "hold only numbers, as in [[0.8]]" if place[0] == "system" else "be a number"
    return f"[{place[0]}] {place[1]} must {wanted}."


# Scenarios from TOML files, the built-in ones included


BUILT_IN = Path(__file__).with_name("builtin")

ScenarioLike = Scenario | str | Path


def scenario_names() -> list[str]:
    """Return the names of the built-in scenarios.

    Returns
    -------
    list of str
        Each will do wherever a call or a command takes a scenario.

    Examples
    --------
    >>> "boeing-uniform" in scenario_names()
    True
    """
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def describe_built_in(name: str) -> str:
    """Return the comment that opens a built-in scenario's file."""
    return read_text(BUILT_IN / f"{name}.toml").splitlines()[0].removeprefix("# ")


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Return the scenario with this built-in name or in this TOML file.

    A `Scenario` is returned as it is, unless a global that its sampler reads has changed. A law
    file that the scenario names is looked up beside the scenario's own file, and is code that runs.

    Parameters
    ----------
    scenario
        One of `scenario_names()`, the path of a TOML file, or a `Scenario`.

    Returns
    -------
    Scenario
        The system with its laws.

    Examples
    --------
    >>> load_scenario("boeing-uniform").theta.shape
    (4, 6)
    """
    if isinstance(scenario, Scenario):
        return scenario._up_to_date()
    if scenario in scenario_names():
        return _built_in(str(scenario))
    path = Path(scenario)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise InputError(
            f"'{scenario}' is neither a built-in scenario nor a file. "
            f"{suggestion(str(scenario), scenario_names())}"
        )
    return _read(path, source=str(scenario))


@cache
def _built_in(name: str) -> Scenario:
    return _read(BUILT_IN / f"{name}.toml", source=name)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def _read(path: Path, source: str, change: Callable[[dict], dict] = dict) -> Scenario:
    text = read_text(path)
    with _within(f"{source}:"):
        try:
            file = parse(change(tomllib.loads(text)))
            scenario = _build(file, path)
        except tomllib.TOMLDecodeError as error:
            hint = _stray_at(text, str(error))
            raise InputError(f"this is not valid TOML. {error}.{hint}") from None
        except InputError as error:  # inside quotes, a stray character is valid TOML
            raise InputError(f"{error}{_stray_quoted(text, str(error))}") from None
        if file.system.known is not None:
            with _within("[system]"):
                scenario = scenario.knowing(file.system.known)
        if file.estimator is not None:
            with _within("[estimator]"):
                keys = dict(file.estimator)
                assumed = make_noise_set(keys.pop("set", "box"), scenario.n_x, **keys)
                scenario = scenario.with_estimator(assumed)
        with _within("[constants]"):
            scenario = scenario.assuming(**file.constants.model_dump())
    return replace(scenario, source=source)


def _stray_at(text: str, message: str) -> str:
    """Return a sentence on a stray character in the line at which the parser stopped."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+), column (\d+)", message)
    number, column = map(int, place.groups()) if place else (len(lines), 1)
    line = "".join(lines[number - 1 : number])
    suspects = line[column - 1 : column] + line.partition("#")[0]
    return next(filter(None, (name_stray(character, number) for character in suspects)), "")


def _stray_quoted(text: str, message: str) -> str:
    """Return a sentence on a stray character in a name that the `message` quotes."""
    for number, line in enumerate(text.split("\n"), start=1):
        for _, name in re.findall(r"""(["'])(.*?)\1""", line.partition("#")[0]):
            if name in message or repr(name) in message:
                for character in name:
                    if sentence := name_stray(character, number):
                        return sentence
    return ""


def _build(file: ScenarioFile, path: Path) -> Scenario:
    table = dict(file.disturbance)
    with _within("[disturbance]"):
        memory = _take_memory(table, path.parent)
    try:
        law = _law(table, "disturbance", path.parent)
    except InputError as error:
        keys = declared_parameters(type(memory["process"]), {"law"}) if "process" in memory else {}
        if own := table.keys() & keys.keys():
            hint = f"Give a process's keys as a table: parameters = {{ {min(own)} = … }}."
            raise InputError(f"{error} {hint}") from error
        raise
    scenario = _without_memory(file, law, path)
    with _within("[disturbance]"):
        return scenario.with_memory(**memory) if memory else scenario


def _take_memory(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Remove and return the keys on memory. A user's law that declares such a key keeps it."""
    if table.keys().isdisjoint(MEMORY):
        return {}
    taken = table.keys() & set(MEMORY) - users_keys(table.get("law"), folder)
    memory = {key: table.pop(key) for key in taken}
    if "process" in memory:
        from bounds.processes.custom import process_in_file

        memory["process"] = process_in_file(memory["process"], folder, table.pop("parameters", {}))
        table.setdefault("law", "uniform")
    return memory


def _without_memory(file: ScenarioFile, w: Law, path: Path) -> Scenario:
    eta = None if file.input is None else _law(file.input, "input", path.parent)
    table, given = file.system, file.system.model_fields_set - {"known"}
    with _within("[system]"):
        if table.model is not None:
            if extra := sorted(given - {"model", "parameters"}):
                raise InputError(f"has a model, so it cannot also have {extra[0]}.")
            from bounds.systems.custom import make_system

            plant = make_system(table.model, path.parent, table.parameters)
            return Scenario.of(plant, disturbance=w, input=eta, name=path.stem)
        if table.parameters:
            raise InputError("has parameters, but no model to take them.")
        if given & {"arx_a", "arx_b"}:
            if extra := sorted(given - {"arx_a", "arx_b", "x0"}):
                raise InputError(f"is an ARX model, so it cannot also have {extra[0]}.")
            a, b = ([] if each is None else each for each in (table.arx_a, table.arx_b))
            return Scenario.arx(a, b, disturbance=w, input=eta, x0=table.x0, name=path.stem)
        if table.theta is None:
            if table.A is None:
                raise InputError("needs A for a system, or theta for a regression, or arx_a.")
            return Scenario.system(
                table.A, table.B, disturbance=w, input=eta, K=table.K, x0=table.x0, name=path.stem
            )
        if extra := sorted(given - {"theta"}):
            raise InputError(f"has theta, so it is a regression and cannot also have {extra[0]}.")
        if eta is None:
            raise InputError("has theta, so an [input] table must give the law of z.")
        return Scenario.regression(table.theta, disturbance=w, input=eta, name=path.stem)


def _law(table: dict[str, Any], role: str, folder: Path) -> Law:
    parameters = dict(table)
    with _within(f"[{role}]"):
        kind = table.get("set", "polytope" if "H" in table else "box")
        keys = keys_of_set(kind)
        bounded = {"low", "high"} & table.keys() or _bounds_within(table.get("law"))
        for key in ("law",) if bounded or (keys and "w_max" not in keys) else ("law", "w_max"):
            if key not in table:
                near = [other for other in table if get_close_matches(other.casefold(), [key])]
                hint = f" It has '{near[0]}'. Did you mean '{key}'?" if near else ""
                if key == "w_max" and not near:
                    require_set(kind)
                    hint = f" {set_hint(table.keys() - set(keys))}".rstrip()
                raise InputError(f"needs the key {key}.{hint}")
        name = parameters.pop("law")
        if not isinstance(name, str | list):
            raise InputError('law must be a name in quotes, such as "uniform", or a list of them.')
        if role == "input" and parameters.get("w_max") == 0 and not {"low", "high"} & table.keys():
            parameters |= dict.fromkeys(["low", "high"], parameters.pop("w_max"))
        if "base_dir" in parameters:
            raise InputError("has an unknown key 'base_dir'.")
        _reject_stray_memory(parameters, role, name, folder)
        return make_law(name, base_dir=folder, **parameters)


def _reject_stray_memory(keys: dict[str, Any], role: str, law: object, folder: Path) -> None:
    """Name a key on memory that is misspelt or in the wrong table, unless it is the law's own."""
    for key in keys:
        near = get_close_matches(key.casefold(), MEMORY, 1, 0.8)
        if near and key not in users_keys(law, folder):
            if role == "input":
                raise InputError(f"has the key '{key}', but only [disturbance] can have a memory.")
            raise InputError(f"has an unknown key '{key}'. Did you mean '{near[0]}'?")


def _bounds_within(laws: object) -> bool:
    """Return whether a list of laws gives each coordinate's bounds in its own table."""
    return isinstance(laws, list) and all(isinstance(x, dict) and x.keys() & BOUNDS for x in laws)


# Small scenarios drawn at random, for attempts to refute a bound


# Not every registered law: those of users' packages would make the draw depend on the machine.
RANDOM_LAWS = (
    *("uniform", "truncated-gaussian", "boundary-uniform"),
    *("rademacher", "triangular", "arcsine"),
)


def random_scenario(rng: np.random.Generator, name: str) -> Scenario:
    """Return a regression, or a stable system with or without input, of at most four regressors."""
    n_x, n_u = rng.integers(1, 3, size=2)
    w, eta = _random_law(rng), _random_law(rng)
    kind = rng.integers(3)
    if kind == 0:
        return Scenario.regression(rng.normal(size=(n_x, n_u)), disturbance=w, input=eta, name=name)
    loop, x0 = rng.normal(size=(n_x, n_x)), rng.normal(size=n_x)
    loop *= rng.uniform(0, 0.9) / np.linalg.norm(loop, 2)
    if kind == 1:
        return Scenario.system(loop, disturbance=w, x0=x0, name=name)
    B, K = rng.normal(size=(n_x, n_u)), rng.normal(scale=0.5, size=(n_u, n_x))
    return Scenario.system(loop - B @ K, B, disturbance=w, input=eta, K=K, x0=x0, name=name)


def _random_law(rng: np.random.Generator) -> Law:
    name, w_max = str(rng.choice(RANDOM_LAWS)), float(10 ** rng.uniform(-0.5, 0.5))
    if name == "truncated-gaussian":
        return make_law(name, w_max=w_max, sigma=w_max * rng.uniform(0.5, 2))
    return make_law(name, w_max=w_max)
