"""From the name of a law, as a scenario writes it, to the law."""

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from bounds.errors import InputError, suggestion
from bounds.laws import builtin
from bounds.laws.law import Law


def law_names() -> list[str]:
    """Return the names of the built-in laws."""
    return sorted(
        module.name.replace("_", "-") for module in pkgutil.iter_modules(builtin.__path__)
    )


def make_law(name: str, /, *, base_dir: Path | None = None, **parameters: Any) -> Law:
    """Return the law called `name`."""
    if name not in law_names():
        raise InputError(f"There is no law '{name}'. {suggestion(name, law_names())}")
    module = importlib.import_module(f"{builtin.__name__}.{name.replace('-', '_')}")
    (cls,) = (c for c in vars(module).values() if getattr(c, "__module__", "") == module.__name__)
    return cls(**parameters)
