"""Jobs that go on while others wait for their trials find what they would find one by one."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pytest

from bounds import InputError
from montecarlo import Experiment, Runner
from reports.evidence.lab import Job, Lab


@dataclass(frozen=True)
class Draws(Experiment):
    name: str
    seconds_per_trial: float = 0.02

    def identity(self):
        return {"kind": self.name}

    def trial(self, rng):
        if (u := rng.random()) < 0.1:
            raise ArithmeticError("too small")
        return [{"u": u, "pid": os.getpid()}]


@dataclass(frozen=True)
class DiesOnce(Draws):
    mark: str = ""

    def trial(self, rng):
        if not Path(self.mark).exists():
            Path(self.mark).touch()
            os._exit(3)
        return super().trial(rng)


def outcomes(jobs, workers=2, store=None):
    runner = Runner(jobs=workers, store=store)
    with runner._pool.working_ahead([]) as overlap:
        assert overlap == (workers > 1)
        yield from Lab(runner).each(jobs, overlap)


def sums(requests, lab):
    return [(len(rows := lab.once(*request)), rows["u"].sum()) for request in requests]


@pytest.mark.slow
def test_results_and_failures_do_not_depend_on_the_workers(tmp_path):
    a, b, dear = Draws("a"), Draws("b"), Draws("dear", 10.0)
    wants = [[(a, 30), (b, 50), (a, 90)], [(b, 70), (dear, 9)], [], [(dear, 20), (a, 10), (b, 71)]]
    jobs = [Job(partial(sums, requests)) for requests in wants]
    alone = list(outcomes(jobs, workers=1))
    assert [bool(failed) for _, failed in alone] == [True, True, False, True]
    for _ in ("computed", "stored"):
        assert list(outcomes(jobs, store=tmp_path)) == alone


def test_a_later_job_starts_while_an_earlier_one_waits_unless_it_must_come_after():
    events = []

    def note(name, lab):
        events.append(f"{name} starts")
        return os.getpid() in set(lab.once(Draws(name), 40)["pid"])

    jobs = [Job(partial(note, "a")), Job(partial(note, "b"), after=1), Job(partial(note, "c"))]
    for name, (ran_here, _) in zip("abc", outcomes(jobs), strict=True):
        assert not ran_here
        events.append(f"{name} ends")
    assert events == ["a starts", "c starts", "a ends", "b starts", "b ends", "c ends"]


@pytest.mark.slow
def test_an_error_is_raised_in_its_turn():
    def refuse(lab):
        raise InputError("Not this.")

    found = outcomes([Job(partial(sums, [(Draws("a"), 30)])), Job(refuse)])
    assert next(found)[0][0][0] == 30
    with pytest.raises(InputError, match="Not this"):
        next(found)


@pytest.mark.slow
def test_trials_that_were_begun_survive_the_death_of_a_worker(tmp_path):
    dying = DiesOnce("a", mark=str(tmp_path / "died"))
    jobs = [Job(partial(sums, [(each, 40)])) for each in (dying, Draws("b"))]
    assert list(outcomes(jobs)) == list(outcomes(jobs, workers=1))
