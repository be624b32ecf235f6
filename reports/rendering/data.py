"""JSON and CSV for other programs to read."""

import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(content: Mapping[str, Any], indent: int | None = 2) -> str:
    """Return standard JSON, with null for a number that is infinite or undefined."""
    return json.dumps(_strict(content), indent=indent, allow_nan=False)


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def csv_text(frame: "pd.DataFrame", digits: int = 8) -> str:
    """Return CSV in which no text can be taken for a formula by a spreadsheet."""
    safe = frame.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    return str(safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))
