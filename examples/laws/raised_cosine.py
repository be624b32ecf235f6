"""A symbolic density, from which q_w is derived in closed form."""

from sympy import cos, pi

from bounds import CustomLaw


class RaisedCosine(CustomLaw):
    """A cosine bell on a flat floor. With depth = 1 it vanishes at the edges, and q_w ~ ε³."""

    depth = 0.5

    def density(self, x):
        return 1 + self.depth * cos(pi * x)
