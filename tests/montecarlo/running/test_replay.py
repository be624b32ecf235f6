import os
import subprocess

import pytest

from bounds.errors import InputError
from montecarlo.running import messages
from montecarlo.running.replay import Replayed
from montecarlo.running.runner import Runner
from tests.montecarlo.running.experiments import Awkward
from tests.montecarlo.running.support import logged


def test_a_failed_trial_is_replayed_alone_with_its_traceback(tmp_path):
    first = Runner(seed=5, jobs=1)
    first.run(Awkward(), 60)
    failure = first.failures[-1]
    with pytest.raises(Replayed) as caught:
        Runner(seed=5, jobs=2, replay=failure.token).run(Awkward(log=tmp_path / "log"), 60)
    replayed = caught.value
    assert (replayed.seed, replayed.trial, replayed.error) == (5, failure.trial, failure.error)
    assert "raise FloatingPointError" in str(replayed)
    assert logged(tmp_path / "log") == [os.getpid()]


def test_any_trial_has_a_token_which_carries_its_seed():
    first = Runner(seed=9, jobs=1)
    rows = first.run(Awkward(0.0), 30)
    with pytest.raises(Replayed) as caught:
        Runner(replay=first.token(Awkward(0.0), rows.trial.max())).run(Awkward(0.0), 1)
    assert [row["count"] for row in caught.value.rows] == rows["count"][-2:].tolist()
    assert f"u = {rows.u.iloc[-1]}" in str(caught.value)


def test_other_experiments_run_as_usual_and_a_token_that_never_matches_is_an_error():
    token = Runner().token(Awkward(version=2), 3)
    with pytest.raises(InputError, match=token), Runner(jobs=1, replay=token) as runner:
        rows = runner.run(Awkward(), 5)
    assert len(rows) == 10


@pytest.mark.parametrize(
    ("shell", "word", "quoted"),
    [
        ("cmd", r"C:\runs\a.toml", r"C:\runs\a.toml"),
        ("cmd", r"C:\My runs\R&D's.toml", '"C:\\My runs\\R&D\'s.toml"'),
        ("cmd", "my runs\\", r'"my runs\\"'),
        ("cmd", "a%PATH%b", '"a"^%"PATH"^%"b"'),
        ("powershell", r"C:\runs\a.toml", r"C:\runs\a.toml"),
        ("powershell", r"C:\My $runs\it's.toml", r"'C:\My $runs\it''s.toml'"),
        ("pwsh", "123456789e12-0-17", "'123456789e12-0-17'"),
    ],
)
def test_a_command_is_quoted_for_the_users_shell(monkeypatch, shell, word, quoted):
    monkeypatch.setattr(messages, "_users_shell", lambda: shell)
    assert messages.shell_command(["sme-bounds", word, "-T", "10"]) == f"sme-bounds {quoted} -T 10"


def test_a_posix_shell_reads_back_the_words_of_a_command(monkeypatch):
    monkeypatch.setattr(messages, "_users_shell", lambda: "bash")
    words = ["it's $HOME", 'a "b" \\', "*", ""]
    line = messages.shell_command(["printf", "%s\\n", *words])
    assert subprocess.check_output(["sh", "-c", line], text=True).splitlines() == words
