"""A law that meets Assumptions 2.2 and 2.6, and is almost always 0."""

from bounds.laws.custom.law import CustomLaw


class RareKicks(CustomLaw):
    """±w_max with the total probability `rate`, and 0 otherwise."""

    rate = 0.001

    def atoms(self) -> dict[float, float]:
        return {-1.0: self.rate / 2, 0.0: 1 - self.rate, 1.0: self.rate / 2}
