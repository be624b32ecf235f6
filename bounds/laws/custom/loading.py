"""Finding a user's law: in a file, or through an entry point."""

from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from bounds.errors import InputError, suggestion
from bounds.laws.custom.law import CustomLaw
from bounds.laws.custom.source import Source, user_code


def law_in_file(path: Path, name: str, parameters: dict[str, Any]) -> CustomLaw:
    """Run the file, and return an instance of its class `name`."""
    members = vars(Source.read(path).run())
    laws = [key for key, value in members.items() if _is_law(value)]
    if name in laws:
        with user_code(str(path)):
            return _instance(members[name], parameters)
    if name in members or not laws:
        raise InputError(f"{path} must define {name or 'a law'} as a subclass of bounds.CustomLaw.")
    if not name:
        raise InputError(f"Name the class as well as the file, as in '{path.name}:{laws[0]}'.")
    raise InputError(f"{path} has no law '{name}'. {suggestion(name, laws)}")


def law_of_entry_point(entry: EntryPoint, parameters: dict[str, Any]) -> CustomLaw:
    """Return an instance of the class that an installed package offers."""
    with user_code(f"The entry point '{entry.name} = {entry.value}'"):
        cls = entry.load()
        if not _is_law(cls):
            raise InputError("It must name a subclass of bounds.CustomLaw.")
    law = _instance(cls, parameters)
    law.name = entry.name
    return law


def _instance(cls: type[CustomLaw], parameters: dict[str, Any]) -> CustomLaw:
    law = cls(**parameters)
    if "_given" not in vars(law):
        raise InputError(f"{cls.__name__}.__init__ must end with super().__init__(**parameters).")
    return law


def _is_law(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, CustomLaw) and value is not CustomLaw
