"""A store of format version 1 stays usable. Never regenerate tests/data/store-v1."""

import json
import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bounds.errors import InputError
from bounds.scenarios.loading import load_scenario
from montecarlo.calls.sample import sample
from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running.experiment import Experiment
from montecarlo.running.runner import Runner
from montecarlo.store.tables import read_store
from tests.montecarlo.running.support import assert_same_bits, contents

FIXTURE = Path(__file__).parents[2] / "data/store-v1"


class AsStored(Experiment):
    """Has the identity of a stored experiment, whatever version the samplers have reached."""

    def __init__(self, description):
        self.about = json.loads(description.read_text())

    @property
    def stream(self):
        return self.about["stream"]

    def identity(self):
        return self.about["identity"]

    def trial(self, rng):
        return [{"T": 1, "diameter_upper": rng.random()}]


def test_every_value_is_read_back_and_nothing_is_written():
    before = contents(FIXTURE)
    skip, direct = read_store(FIXTURE)
    assert (skip.seed, skip.identity["sampler"], direct.seed) == (0, "skip", 7)
    assert skip.rows["T"].tolist() == [10**6, 10**18 - 1] * 3
    assert skip.rows.diameter_upper[1] == 5.868502893655851e-17
    assert direct.rows.trial.tolist() == sorted([*range(12)] * 3)
    last = direct.rows.tail(3)
    assert last.diameter_upper.tolist() == [math.inf, 0.08090994527176186, 0.01765678442989388]
    assert last.status.tolist() == ["unbounded", "bounded", "bounded"]
    assert contents(FIXTURE) == before


def test_a_run_resumes_from_it(tmp_path):
    store = shutil.copytree(FIXTURE, tmp_path / "store")
    experiment = AsStored(store / "9d1cf85f68e6c3d6984b0cac1d8c401e/experiment.json")
    rows = Runner(seed=7, jobs=1, store=store).run(experiment, 13)
    assert_same_bits(rows[:-1], read_store(FIXTURE)[1].rows)
    assert rows.trial.iloc[-1] == 12


def test_stored_trials_are_reused_only_while_the_sampler_still_gives_them(tmp_path):
    """If this fails, the sampler's results have changed: raise its version."""
    experiment = DiameterExperiment(load_scenario("scalar-uniform"), [1, 100, 1000], "direct")
    store = shutil.copytree(FIXTURE, tmp_path / "store")
    resumed, fresh = (Runner(seed=7, jobs=1, store=s).run(experiment, 14) for s in (store, None))
    pd.testing.assert_frame_equal(resumed, fresh, rtol=1e-7, atol=0)


@pytest.mark.parametrize("sampler", ["skip", "auto"])
def test_stored_only_reads_the_trials_of_an_earlier_sampler_and_says_so(sampler, tmp_path, capsys):
    store = shutil.copytree(FIXTURE, tmp_path / "store")
    (old,) = (each for each in read_store(store) if each.identity["sampler"] == "skip")
    experiment = DiameterExperiment(load_scenario("scalar-gaussian"), [10**6, 10**18 - 1], sampler)
    trials, runner = old.rows["trial"].nunique(), Runner(store=store, stored_only=True)
    for _ in range(2):
        assert runner.run(experiment, trials).equals(old.rows)
    assert capsys.readouterr().err.count("version 1 of the skip sampler") == 1
    with pytest.raises(InputError, match="lacks 1 of"):
        runner.run(experiment, trials + 1)

    fresh = Runner(jobs=1, store=store).run(experiment, trials)
    assert fresh.equals(Runner(jobs=1).run(experiment, trials))
    assert not fresh.equals(old.rows)
    assert runner.run(experiment, trials).equals(fresh)
    assert sum(each.rows.equals(old.rows) for each in read_store(store)) == 1


def test_stored_only_finds_the_sampler_that_auto_chose_before(tmp_path):
    scenario = load_scenario("scalar-uniform")
    rows = Runner(jobs=1, store=tmp_path).run(DiameterExperiment(scenario, [10**6], "direct"), 1)
    runner, auto = Runner(store=tmp_path, stored_only=True), DiameterExperiment(scenario, [10**6])
    assert auto.sampler == "skip"
    assert runner.run(auto, 1).equals(rows)
    with pytest.raises(InputError, match="lacks"):
        runner.run(DiameterExperiment(scenario, [10**6], "skip"), 1)


def test_a_sample_names_the_sampler_of_the_trials_that_it_read(tmp_path):
    sample("scalar-uniform", [10**6], 1, sampler="direct", runner=Runner(jobs=1, store=tmp_path))
    read = sample("scalar-uniform", [10**6], 1, runner=Runner(store=tmp_path, stored_only=True))
    assert (read.sampler, read.truncation) == ("direct", 0.0)
