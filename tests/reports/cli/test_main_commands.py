import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bounds.laws.registry import law_names
from reports.cli import catalogue


def test_bound_as_json(cli):
    status, out, _ = cli("bound boeing-uniform -T 1e9 --json")
    found = json.loads(out)
    assert (status, found["vacuous"], found["T"]) == (0, False, 10**9)
    assert 0.3 < found["delta"] < 0.375  # the reference has 0.3747 at slightly worse constants
    assert found["constants"]["b_z"] == pytest.approx(1879, abs=0.5)


def test_an_infinite_delta_is_null(cli):
    found = json.loads(cli("bound boeing-uniform -T 500 --json")[1])
    assert (found["delta"], found["vacuous"]) == (None, True)
    assert "which is vacuous" in cli("bound boeing-uniform -T 500")[1]


def test_a_repeated_option_that_takes_one_value_is_pointed_out(cli):
    _, out, err = cli("bound scalar-uniform -T 1e3 -T 1e6 --json --json", status=0)
    assert json.loads(out)["T"] == 10**6
    assert err == "Warning: -T takes one value here, so only the last is used.\n"
    assert not cli("sample scalar-uniform -T 5 -T 6 --trials 2 --jobs 1", status=0).err


def test_list(cli):
    found = json.loads(cli("list --json")[1])
    assert "arcsine" in found["laws"]
    assert "boeing-gaussian" in found["scenarios"]
    promised = """thm-3.1 cor-3.2 cor-3.3 thm-3.4 thm-3.5 cor-3.6 thm-3.7 lem-4.1 lem-4.2 lem-4.3
        lem-4.4 rem-4.5 cor-5.1 cor-5.2 lem-C.1 lem-C.2 lem-C.3 thm-D.1 thm-D.4 lem-H.1 rate
        one-step lower-bound printed-qw-gaussian printed-state-bound printed-small-ball
        printed-rate-hypothesis printed-block-lemma heuristic-ucb"""
    assert set(promised.split()) <= set(found["claims"])


def test_an_unexpected_verdict_exits_with_1(cli, tmp_path):
    source = "from reports import Conjecture\nclass C(Conjecture): diameter, horizons = '1/T', [50]"
    (tmp_path / "c.py").write_text(source)
    status, out, _ = cli("verify --claim c.py --jobs 1 --json")
    assert (status, json.loads(out)["results"][0]["verdict"]) == (1, "refuted")
    assert "Not as expected" in (tmp_path / "sme-report" / "README.md").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("verify --claim thm-31", "Did you mean 'thm-3.1'"),
        ("verify --claim absent.py", "absent.py"),
        ("verify --scenario absent.toml", "absent.toml"),
        ("verify --profile quik", "Did you mean 'quick'"),
        ("verify --jobs 0", "jobs"),
        ("bound scalar-uniform -T many", "whole number"),
        ("bound scalar-uniform -T 1e400", "above the limit"),
        ("bound scalar-uniform -T 100 --risk 2", "below 1"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_starting_the_command_loads_no_heavy_library():
    heavy = "{'sympy', 'numba', 'matplotlib', 'pandas', 'scipy', 'cvxpy', 'dask'}"
    code = f"import sys, reports.cli.main; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.slow
def test_list_loads_little_and_remembers_only_until_a_file_changes(tmp_path):
    for package in ("bounds", "montecarlo", "reports"):
        skipped = shutil.ignore_patterns("__pycache__", "generated")
        shutil.copytree(Path(__file__).parents[3] / package, tmp_path / package, ignore=skipped)
    code = """
import sys
from reports.cli import catalogue
if sys.argv[1:]:
    catalogue._found = lambda: {"laws": {"found again": ""}}
catalogue.list_everything()
print(sorted({"sympy", "numba", "matplotlib", "scipy.stats", "scipy.optimize"} & set(sys.modules)))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}

    def listed(*arguments):
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=env).decode().splitlines()

    *first, loaded = listed()
    assert loaded == "['sympy']"
    assert listed("later") == [*first, "[]"]
    (tmp_path / "bounds/scenarios/builtin/new.toml").touch()
    assert "  found again" in listed("later")


def test_list_does_not_remember_past_a_package_that_adds_a_law(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(catalogue, "_found", lambda: {"laws": dict.fromkeys(law_names(), "")})
    assert "coin" not in catalogue._remembered()["laws"]
    info = tmp_path / "site/lab_noise-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: lab-noise\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sme_bounds.laws]\ncoin = lab_noise:Coin\n")
    monkeypatch.syspath_prepend(info.parent)
    assert "coin" in catalogue._remembered()["laws"]
