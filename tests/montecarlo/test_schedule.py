from hypothesis import given
from hypothesis import strategies as st

from montecarlo.running.runner import batch_spans

seconds = st.floats(-9, 4).map(lambda exponent: 10**exponent)


@given(st.integers(0, 3000), st.integers(1, 3000), seconds)
def test_a_run_resumed_anywhere_makes_every_trial_once_on_the_same_grid(done, more, cost):
    whole = list(batch_spans(range(done + more), cost))
    rest = list(batch_spans(range(done, done + more), cost))
    assert [trial for span in rest for trial in span] == list(range(done, done + more))
    assert [span.stop for span in rest] == [span.stop for span in whole if span.stop > done]


def test_a_million_quick_trials_make_few_files_and_slow_trials_are_kept_one_by_one():
    assert len(list(batch_spans(range(10**6), 1e-3))) < 1200
    assert {len(span) for span in batch_spans(range(5000), 60.0)} == {1}


def test_the_last_batches_are_short_so_that_workers_finish_together():
    sizes = [len(span) for span in batch_spans(range(1000), 0.3)]
    assert max(sizes) == 16
    assert sizes[-4:] == [1] * 4
