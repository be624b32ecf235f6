"""A law with finitely many values."""

from bounds import CustomLaw


class ThreeLevels(CustomLaw):
    """Zero, or a kick to one of the edges."""

    kick = 0.5  # the probability of a kick

    def atoms(self):
        return {-1: self.kick / 2, 0: 1 - self.kick, 1: self.kick / 2}
