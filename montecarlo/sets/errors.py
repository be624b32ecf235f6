"""The error that stands in for a number that could not be trusted."""


class NumericalError(ArithmeticError):
    """A geometric computation failed its own checks, or would pass its limit on work."""
