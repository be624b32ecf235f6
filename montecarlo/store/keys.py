"""Keys made from content, so that equal work is recognised and changed work never is."""

import hashlib
import json

import numpy as np


def canonical_json(content: object, indent: int | None = None) -> str:
    """Write `content` as JSON that depends neither on key order nor on NumPy's types."""
    plain = json.loads(json.dumps(content, default=_plain))  # All keys are strings from here on.
    return json.dumps(plain, sort_keys=True, indent=indent)


def content_key(content: object) -> str:
    """Return the SHA-256 of JSON `content`, in hexadecimal."""
    return hashlib.sha256(canonical_json(content).encode()).hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"An identity must be JSON content, but it holds a {type(value).__name__}.")
