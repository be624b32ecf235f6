"""Whether the solvers of the `[control]` extra are installed, and what to say if they are not."""

from importlib.util import find_spec

from bounds.errors import InputError

INSTALL_COMMAND = 'pip install ".[control]"'


def missing_solvers() -> str | None:
    """Return a sentence with the install command, or None if cvxpy and Clarabel are there."""
    if all(find_spec(name) is not None for name in ("cvxpy", "clarabel")):
        return None
    return f"The controllers need cvxpy and Clarabel. In a clone, run `{INSTALL_COMMAND}`."


def require_solvers() -> None:
    """Raise an error with the install command unless cvxpy and Clarabel are there."""
    if reason := missing_solvers():
        raise InputError(reason)
