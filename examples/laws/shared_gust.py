"""Coordinates that depend on each other."""

from bounds import CustomLaw


class SharedGust(CustomLaw):
    """All coordinates have the same size, and each has its own sign."""

    def sampler(self, rng, size):
        return rng.uniform(0, 1, (size, 1)) * rng.choice([-1, 1], (size, self.n))

    # Optional: each coordinate alone is uniform. Saying so makes q_w proven, not estimated from
    # draws, and lets `law check` test the sampler against it.
    def density(self, x):
        return 1
