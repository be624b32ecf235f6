import hashlib
import json
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bounds.errors import InputError
from montecarlo.running.runner import Runner
from montecarlo.store.batch import Batch, decode, encode
from montecarlo.store.tables import read_store
from tests.montecarlo.running.experiments import Awkward, Scripted
from tests.montecarlo.running.own_law import experiment_with_own_law
from tests.montecarlo.running.support import assert_same_bits, contents, logged, uninterrupted


@pytest.fixture
def store(tmp_path):
    Runner(jobs=1, store=tmp_path / "store").run(Awkward(), 40)
    return tmp_path / "store"


def rerun(store, trials, seed=0, **options):
    """Return the rows, and how many trials had to be computed."""
    log = store.with_name("log")
    log.unlink(missing_ok=True)
    rows = Runner(seed, jobs=1, store=store).run(Awkward(log=log, **options), trials)
    return rows, len(logged(log))


def batch_files(store):
    return sorted(store.glob("*/*.csv"))


@pytest.mark.parametrize(("trials", "new"), [(40, 0), (1, 0), (23, 0), (41, 1), (150, 110)])
def test_only_new_trials_are_computed(store, trials, new):
    rows, computed = rerun(store, trials)
    assert_same_bits(rows, uninterrupted(trials))
    assert computed == new


@pytest.mark.parametrize("change", [{"version": 2}, {"failure_rate": 0.2}, {"seed": 1}])
def test_changed_content_reuses_nothing(store, change):
    assert rerun(store, 40, **change)[1] == 40


@pytest.mark.slow
def test_trials_follow_a_laws_source_and_not_its_place(tmp_path):
    rows = Runner(jobs=1, store=tmp_path / "s").run(experiment_with_own_law(tmp_path / "a"), 3)
    stored = Runner(store=tmp_path / "s", stored_only=True)
    assert_same_bits(stored.run(experiment_with_own_law(tmp_path / "b"), 3), rows)
    edited = experiment_with_own_law(tmp_path / "a", "1 - 2 * rng.random((size, self.n))")
    with pytest.raises(InputError, match="lacks 3 of the 3"):
        stored.run(edited, 3)


def test_overlapping_batches_give_each_trial_once(store, tmp_path):
    Runner(jobs=1, store=tmp_path / "other").run(Awkward(cost=0.003), 51)
    for file in batch_files(tmp_path / "other")[1::2]:
        file.rename(store / file.parent.name / file.name)
    rows, computed = rerun(store, 51)
    assert_same_bits(rows, uninterrupted(51))
    assert computed == 8  # Trials 40 to 47.


def test_the_layout_does_not_depend_on_the_workers(store, tmp_path):
    Runner(jobs=2, store=tmp_path / "other").run(Awkward(), 40)
    assert contents(tmp_path / "other") == contents(store)


def test_stored_only_rebuilds_rows_and_failures_and_writes_nothing(store, tmp_path):
    before, fresh = contents(store), Runner(jobs=1)
    runner = Runner(store=store, stored_only=True)
    assert_same_bits(runner.run(Awkward(log=tmp_path / "log"), 40), fresh.run(Awkward(), 40))
    assert runner.failures == fresh.failures != []
    assert contents(store) == before
    assert not logged(tmp_path / "log")


def test_stored_only_says_what_is_missing(store, tmp_path):
    batch_files(store)[1].unlink()
    with pytest.raises(InputError, match=r"14 of the 50 .*Awkward at seed 0 .*4 to 7, 40 to 49"):
        Runner(store=store, stored_only=True).run(Awkward(), 50)
    with pytest.raises(InputError, match="no trial store"):
        Runner(store=tmp_path / "absent", stored_only=True)
    assert not (tmp_path / "absent").exists()


DAMAGE = {
    "emptied": lambda content: b"",
    "last row lost": lambda content: b"".join(content.splitlines(keepends=True)[:-1]),
    "one digit changed": lambda content: content.replace(b"0.", b"1.", 1),
    "zeroed": lambda content: bytes(len(content)),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_batch_is_named_and_recomputed(store, damage, capsys):
    before, file = contents(store), batch_files(store)[2]
    file.write_bytes(damage(file.read_bytes()))
    rows, computed = rerun(store, 40)
    assert_same_bits(rows, uninterrupted(40))
    assert computed == 4
    assert f"{file} is damaged" in capsys.readouterr().err
    assert contents(store) == before


def test_a_batch_renamed_to_other_trials_does_not_pass(store):
    file = batch_files(store)[0]
    file.rename(file.with_name(file.name.replace("000000000-000000003", "000000040-000000043")))
    assert_same_bits(rerun(store, 44)[0], uninterrupted(44))


def test_a_batch_copied_from_another_seed_does_not_pass(store, tmp_path):
    Runner(seed=1, jobs=1, store=tmp_path / "other").run(Awkward(), 44)
    file = batch_files(tmp_path / "other")[-1]
    file.rename(batch_files(store)[0].with_name(file.name))
    assert_same_bits(rerun(store, 44)[0], uninterrupted(44))


def test_reading_warns_of_damage_and_changes_nothing(store):
    batch_files(store)[0].write_bytes(b"")
    before = contents(store)
    with pytest.warns(UserWarning, match="damaged"):
        [stored] = read_store(store)
    assert stored.rows.trial.unique().tolist() == list(range(4, 40))
    assert contents(store) == before


def test_a_damaged_description_is_reported_by_reading_and_mended_by_running(store):
    [description] = store.glob("*/experiment.json")
    description.write_text(description.read_text().replace('"seed": 0', '"seed": 1'))
    with pytest.warns(UserWarning, match="experiment.json"):
        assert read_store(store) == []
    assert rerun(store, 40)[1] == 0
    [stored] = read_store(store)
    assert (stored.label, stored.seed, stored.identity) == ("Awkward", 0, Awkward().identity())
    assert_same_bits(stored.rows, uninterrupted(40))


@pytest.mark.filterwarnings("ignore:The .float_precision")  # Needed before pandas 3.1.
def test_pandas_and_hashlib_alone_can_read_and_check_a_store(store):
    files = batch_files(store)
    rows = pd.concat(pd.read_csv(file, float_precision="round_trip") for file in files)
    columns = ["trial", "T", "u", "edge"]
    assert_same_bits(rows[columns].reset_index(drop=True), uninterrupted(40)[columns])
    for file in files:
        trials, checksum = file.stem.rsplit("-", 1)
        prefix = f"{file.parent.name}/{trials}".encode()
        assert hashlib.sha256(prefix + file.read_bytes()).hexdigest().startswith(checksum)


@pytest.mark.parametrize("made_with", [np.__version__, "1.26.4", None])
def test_another_numpy_is_a_warning_and_the_store_opens_whole(store, made_with, capsys):
    marker = store / "store.json"
    content = json.loads(marker.read_text())
    assert content.pop("numpy") == np.__version__
    marker.write_text(json.dumps(content | ({"numpy": made_with} if made_with else {})))
    before = contents(store)
    rows, computed = rerun(store, 40)
    assert_same_bits(rows, uninterrupted(40))
    assert (computed, contents(store)) == (0, before)
    warning = f"made with NumPy 1.26.4, and this is NumPy {np.__version__}"
    said = capsys.readouterr().err
    assert said.count(warning) == 1 if made_with == "1.26.4" else not said


def test_a_newer_store_is_refused_untouched(store):
    marker = store / "store.json"
    marker.write_text(json.dumps({**json.loads(marker.read_text()), "version": 2}))
    before = contents(store), [path.stat().st_mtime_ns for path in [store, *store.rglob("*")]]
    for use in (lambda: Runner(store=store), lambda: read_store(store)):
        with pytest.raises(InputError, match="version 2, newer"):
            use()
    assert before == (contents(store), [p.stat().st_mtime_ns for p in [store, *store.rglob("*")]])


@pytest.mark.parametrize("name", ["thesis.tex", "store.json"])
def test_a_folder_that_is_not_a_store_is_refused_untouched(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not a trial store"):
        Runner(store=tmp_path)
    with pytest.raises(InputError, match="Not a directory"):
        Runner(store=tmp_path / name)
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


def test_only_old_partial_files_are_cleared_away(store):
    shelf = batch_files(store)[0].parent
    old, live, mine = (shelf / f".{name}.partial" for name in ("a" * 32, "b" * 32, "notes"))
    for file in (old, live, mine):
        file.write_text("trial,")
    for file in (old, mine):
        os.utime(file, (0, 0))
    assert rerun(store, 40)[1] == 0
    assert [file.exists() for file in (old, live, mine)] == [False, True, True]


def test_trials_without_rows_are_stored_too(tmp_path):
    sparse = Scripted(lambda rng: [{"x": 1}] * (rng.random() < 0.1))
    rows = Runner(jobs=1, store=tmp_path).run(sparse, 50)
    assert 0 < len(rows) < 12
    assert_same_bits(Runner(store=tmp_path, stored_only=True).run(sparse, 50), rows)


cells = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.text("δ\0 '-+.e01nafi\r\n\","),
    st.floats().map(repr),
)


@given(st.lists(cells, min_size=1, max_size=20))
def test_every_cell_comes_back_with_its_type_and_value(values):
    rows = [{"trial": 0, "error": "", "x": value} for value in values]
    again = decode(range(1), encode(Batch.from_rows(range(1), rows)))
    assert list(map(repr, again.columns["x"].tolist())) == list(map(repr, values))
