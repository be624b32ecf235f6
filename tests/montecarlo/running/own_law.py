"""A scenario with a law in the user's own file, whose code has to run in every trial."""

from bounds.scenarios.loading import load_scenario
from montecarlo.experiments.diameters import DiameterExperiment

LAW = """
from bounds import CustomLaw

class Mine(CustomLaw):
    def sampler(self, rng, size):
        return {formula}
"""

SCENARIO = """
system = { A = [[0.5]], B = [[1.0]] }
disturbance = { law = "mine.py:Mine", w_max = 1.0 }
input = { law = "uniform", w_max = 1.0 }
"""


def experiment_with_own_law(folder, formula="2 * rng.random((size, self.n)) - 1"):
    """Load the scenario from `folder`, and then delete the law's file."""
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(LAW.format(formula=formula))
    (folder / "mine.toml").write_text(SCENARIO)
    experiment = DiameterExperiment(load_scenario(folder / "mine.toml"), [20, 200])
    (folder / "mine.py").unlink()
    return experiment
