"""A mixture with mean zero whose two edges differ."""

from scipy.stats import beta

from bounds import CustomLaw


class Lopsided(CustomLaw):
    """The mass within ε of the upper edge is of order ε, and of the lower edge ε²."""

    def mixture(self):
        return [(0.5, beta(2, 1, loc=-1, scale=2)), (0.5, beta(2, 4, loc=-1, scale=2))]
