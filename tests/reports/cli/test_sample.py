import errno
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from montecarlo.experiments.diameters import DiameterExperiment
from montecarlo.running import messages

SMALL = "sample scalar-uniform -T 1e2 -T 1000 --trials 60 --jobs 1"


def test_json_text_and_csv_agree(cli):
    status, output, _ = cli(f"{SMALL} --delta 0.1 --json --csv rows.csv")
    summary, rows = json.loads(output), pd.read_csv("rows.csv")
    exceeded = (rows.diameter_lower > 0.1).groupby(rows["T"]).sum().to_dict()
    assert status == 0
    assert {row["T"]: row["exceeded"] for row in summary["tail"]} == exceeded
    assert 0 < exceeded[100] < 60
    fitted = np.polyfit(np.log(rows["T"]), np.log(rows.diameter_upper), 1)[0]
    assert summary["slope"]["value"] == pytest.approx(fitted)
    assert summary["quantiles"][-1]["high"] is None  # 60 trials leave the 95% quantile open.
    text = cli(f"{SMALL} --delta 0.1")[1]
    assert f"{exceeded[100] / 60:.4g}" in text
    assert f"{summary['slope']['value']:.3f}" in text


def test_a_store_rebuilds_the_output_with_no_simulation(cli, monkeypatch):
    first = cli(f"{SMALL} --store trials")
    monkeypatch.setattr(DiameterExperiment, "trial", lambda *_: pytest.fail("a trial ran"))
    assert cli(f"{SMALL} --store trials --stored-only") == first
    status, _, errors = cli(f"{SMALL} --store trials --stored-only --seed 1")
    assert status == 2
    assert "lacks 60 of the 60 trials" in errors


def test_a_failed_trial_is_shown_with_a_command_that_replays_it(cli, monkeypatch):
    sound, calls = DiameterExperiment.trial, []

    def fragile(self, rng):
        calls.append(u := rng.random())
        if u < 0.05:
            raise FloatingPointError(f"planted at {u}")
        return sound(self, rng)

    monkeypatch.setattr(DiameterExperiment, "trial", fragile)
    summary = json.loads(cli(f"{SMALL} --seed 3 --delta 5 --json")[1])
    failed = summary["failed_trials"]
    assert [failure["trial"] for failure in failed] == [i for i in range(60) if calls[i] < 0.05]
    assert summary["tail"][0]["undecided"] == len(failed)
    assert failed[0]["replay"] in cli(f"{SMALL} --seed 3")[1]
    calls.clear()
    status, output, _ = cli(failed[0]["replay"])
    assert (status, len(calls)) == (1, 1)
    assert failed[0]["error"] in output


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-T 1.5", "whole number"),
        ("-T 1e30", "limit"),
        ("--trials 0", "trials"),
        ("--trials 1e8 -T 5", "limit"),
        ("--delta -1", "delta"),
        ("--delta nan", "delta"),
        ("--confidence 95", "--confidence"),
        ("--sampler skp", "Did you mean 'skip'"),
        ("--csv absent/rows.csv", "absent/rows.csv"),
    ],
)
def test_bad_input_is_named_before_any_trial(cli, options, cause, monkeypatch):
    monkeypatch.setattr(DiameterExperiment, "trial", lambda *_: pytest.fail("a trial ran"))
    status, output, errors = cli(f"{SMALL} {options}")
    assert (status, output) == (2, "")
    assert cause in errors


def test_a_csv_that_cannot_be_replaced_loses_neither_rows_nor_summary(cli, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    summary = cli(f"{SMALL} --csv expected.csv")[1]
    for name in ("rows.csv", "rows.new.csv"):
        Path(name).write_text("mine")
    monkeypatch.setattr(Path, "replace", refuse)
    status, output, errors = cli(f"{SMALL} --csv rows.csv")
    assert (status, output) == (2, summary)
    assert "rows.new2.csv" in errors
    assert Path("rows.new2.csv").read_bytes() == Path("expected.csv").read_bytes()
    assert Path("rows.csv").read_text() == Path("rows.new.csv").read_text() == "mine"


def test_a_run_of_centuries_names_the_cheaper_sampler_and_asks(cli, monkeypatch):
    monkeypatch.setattr(messages, "_someone_can_answer", lambda: True)
    monkeypatch.setattr(messages, "_says_yes", lambda question: False)
    monkeypatch.setattr(DiameterExperiment, "trial", lambda *_: pytest.fail("a trial ran"))
    status, _, errors = cli(f"{SMALL} --sampler direct -T 1e15")
    assert status == 2
    assert "Cheaper: --sampler skip" in errors


def test_warnings_go_to_standard_error_and_into_the_json(cli):
    Path("wide.toml").write_text(
        '[system]\nA = [[1.001]]\n[disturbance]\nlaw = "truncated-gaussian"\n'
        "sigma = 0.1\nw_max = 1.0\n"
    )
    status, output, errors = cli("sample wide.toml -T 200 --trials 3 --jobs 1 --json")
    unstable, wide = json.loads(output)["warnings"]
    assert (status, errors) == (0, f"Warning: {unstable}\nWarning: {wide}\n")
    assert "Assumption 2.5" in unstable
    assert "reaches 0.309" in wide  # the normal law's 99.9% quantile is 3.09 σ
    _, output, errors = cli(f"{SMALL} --json")
    assert (json.loads(output)["warnings"], errors) == ([], "")


@pytest.mark.slow
def test_the_limit_in_json_text_and_csv(cli):
    command = "sample regression-sign --limit --trials 400 --delta 4 --jobs 1"
    status, output, _ = cli(f"{command} --json --csv rows.csv")
    summary, rows = json.loads(output), pd.read_csv("rows.csv")
    assert (status, summary["alpha"], summary["pool_error"]) == (0, 1, 0)
    assert summary["mean"]["value"] == pytest.approx(rows.diameter_upper.mean())
    assert summary["mean"]["low"] < 4 < summary["mean"]["high"]
    assert summary["tail"][0]["low"] < 3 * np.exp(-2) < summary["tail"][0]["high"]
    assert f"{summary['mean']['value']:.4g}" in cli(command)[1]
    assert "collapses" in cli("sample scalar-rademacher --limit --jobs 1")[1]


@pytest.mark.parametrize("flags", ["", "--limit -T 100", "--limit --sampler skip"])
def test_either_horizons_or_the_limit(cli, flags):
    status, _, errors = cli(f"sample scalar-uniform {flags}")
    assert status == 2
    assert "-T" in errors
