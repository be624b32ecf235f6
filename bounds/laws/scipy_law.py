"""A bounded SciPy distribution, named in a scenario."""

from typing import Any

from bounds.laws.derived import DerivedLaw

PREFIX = "scipy:"


class ScipyLaw(DerivedLaw):
    """Independent coordinates `scipy.stats.<family>(*args)`, mapped onto [-w_max, w_max]."""

    args: Any = ()

    def __init__(self, family: str, /, **parameters: Any) -> None:
        from bounds.laws.marginals.from_scipy import (
            freeze,
            stretched,
        )  # workers need no scipy.stats

        self.name = PREFIX + family
        super().__init__(**parameters)
        self._marginal = stretched(freeze(family, self.args))
        self._marginal.prepare()
