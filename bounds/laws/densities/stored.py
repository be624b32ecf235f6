"""Edge masses in closed form, kept so that a worker can hold them without importing SymPy."""

import pickle
from typing import Any


class StoredFormula:
    """The SymPy expressions `masses[side]` in `variable`, unpacked only when called."""

    def __init__(self, variable: Any, masses: dict[int, Any]) -> None:
        self._packed = pickle.dumps((variable, masses))

    def __call__(self, s: Any, side: int) -> Any:
        variable, masses = pickle.loads(self._packed)
        return masses[side].subs(variable, s)
