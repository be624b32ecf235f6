"""The keys of a scenario file, and errors that name the key at fault."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from bounds.errors import InputError, suggestion

FORMAT = 1

Numbers = float | list[float] | list[list[float]]


class Table(BaseModel):
    """A TOML table with a fixed set of keys."""

    model_config = ConfigDict(strict=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return table


class SystemTable(Table):
    A: Numbers | None = None
    B: Numbers | None = None
    K: Numbers | None = None
    x0: Numbers | None = None
    theta: Numbers | None = None


class ConstantsTable(Table):
    sigma_z: float | None = None
    p_z: float | None = None
    b_z: float | None = None


class ScenarioFile(Table):
    """The whole file. The keys of a law's table depend on the law, which checks them itself."""

    format: int = FORMAT
    system: SystemTable
    disturbance: dict[str, Any]
    input: dict[str, Any] | None = None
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
    wanted = "hold only numbers, as in [[0.8]]" if place[0] == "system" else "be a number"
    return f"[{place[0]}] {place[1]} must {wanted}."
