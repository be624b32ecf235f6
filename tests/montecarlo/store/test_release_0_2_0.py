"""A store that release 0.2.0 wrote stays usable. Never regenerate tests/data/store-0.2.0."""

import shutil
from pathlib import Path

import pytest

from bounds import load_scenario
from montecarlo import Runner, sample, sample_limit
from montecarlo.store.tables import read_store
from montecarlo.tails.cloning import TailExperiment
from tests.montecarlo.running.support import contents

FIXTURE = Path(__file__).parents[2] / "data/store-0.2.0"


def test_every_kind_of_trial_is_read_back_and_nothing_is_written():
    before = contents(FIXTURE)
    stored = read_store(FIXTURE)
    last = {value for each in stored for value in each.rows.iloc[-1]}
    assert [each.seed for each in stored] == [5] * 4
    assert sorted(len(set(each.rows["trial"])) for each in stored) == [2, 2, 4, 5]
    assert last >= {
        *(2.1563153867594876e-12, 3.366259178184983e-05),
        *(3.4046707779174916, 8.721392098407314e-10),
    }
    assert contents(FIXTURE) == before


@pytest.mark.parametrize(
    "call",
    [
        lambda runner: sample("scalar-uniform", [10**6, 10**12], 4, runner=runner),
        lambda runner: sample("disc-uniform", [100, 10**6], 2, runner=runner),
        lambda runner: sample_limit("regression-sign", 5, runner=runner),
        lambda runner: runner.run(
            TailExperiment(load_scenario("regression-sign"), 300, 0.15, 64), 2
        ),
    ],
    ids=["skip", "shell", "limit", "tail"],
)
def test_the_calls_that_wrote_it_are_answered_from_it_alone(call, tmp_path):
    store = shutil.copytree(FIXTURE, tmp_path / "store")
    assert call(Runner(seed=5, store=store, stored_only=True)) is not None
    assert contents(store) == contents(FIXTURE)
