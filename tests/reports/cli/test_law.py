import json
from pathlib import Path

import pytest


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


@pytest.mark.slow
def test_a_new_law_passes_its_check(cli):
    assert cli("law new my-law").status == 0
    edit("my-law.py", "from bounds", "print('loading')\nfrom bounds")
    status, out, _ = cli("law check my-law.toml --json --seed 7")
    result = json.loads(out)
    assert (status, result["passed"], result["law"], result["seed"]) == (0, True, "MyLaw", 7)
    assert result["covariance"] == [[pytest.approx(7 / 25)]]
    assert result["max_horizon"] is None


@pytest.mark.slow
@pytest.mark.parametrize("method", ["atoms", "mixture", "sampler"])
def test_each_alternative_in_the_new_file_works(cli, method):
    cli("law new other")
    edit("other.py", "def density", "def unused")
    lines = Path("other.py").read_text().splitlines(keepends=True)
    start = next(i for i, line in enumerate(lines) if f"# def {method}" in line)
    chosen = "".join(lines[start : start + 2])
    edit("other.py", chosen, chosen.replace("    # ", "    "))
    assert cli("law check other.toml").status == 0


@pytest.mark.slow
def test_a_failed_check_exits_with_1_and_shows_the_witness(cli):
    cli("law new tilted")
    edit("tilted.py", "self.dip * x**2", "0.3 * x")
    status, out, _ = cli("law check tilted.toml")
    assert status == 1
    assert "The mean of coordinate 1 is -0.1, not 0." in out
    assert "Failed: Assumption 2.2." in out


@pytest.mark.slow
def test_an_input_may_have_a_mean_but_must_excite(cli):
    cli("law new plain")
    edit("plain.toml", 'law = "uniform"', 'law = "scipy:beta"\nargs = [1, 3]')
    assert cli("law check plain.toml").status == 0
    Path("still.py").write_text("import bounds\nclass Still(bounds.CustomLaw):\n  atoms = {1: 1}\n")
    edit("plain.toml", '"scipy:beta"\nargs = [1, 3]', '"still.py:Still"')
    status, out, _ = cli("law check plain.toml")
    assert (status, out.splitlines()[-1]) == (1, "Failed: Assumption 2.5.")


def test_an_error_in_the_file_exits_with_2(cli):
    cli("law new typo")
    edit("typo.py", "self.dip", "self.dipp")
    status, _, err = cli("law check typo.toml")
    assert status == 2
    assert "typo.py, line 14: AttributeError" in err


@pytest.mark.parametrize("existing", ["kept.py", "kept.toml"])
def test_new_never_overwrites_and_leaves_no_half(cli, existing):
    Path(existing).write_text("mine")
    status, _, err = cli("law new kept")
    assert (status, "already exists" in err) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {existing: "mine"}


@pytest.mark.parametrize("name", ["../up", "a/b", "a\\b", "", ".", "a\n", 'a"b', "1st", "random"])
def test_new_refuses_a_name_that_is_not_papers_box(cli, tmp_path, name, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert cli("law new", name).status == 2
    assert list(tmp_path.rglob("*")) == [tmp_path / "here"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draws", "status", "conclusion"),
    [
        ("normal(0, 0.2, size)", 1, "Failed: Assumption 2.2."),
        ("normal(0, 0.14, size)", 0, "Undecided: no check failed, but a sampler's tail"),
        ("uniform(-1, 1, size)", 0, "as far as the sampler's draws can show"),
    ],
)
def test_the_conclusion_on_a_sampler_says_what_was_seen(cli, draws, status, conclusion):
    cli("law new drawn")
    edit("drawn.py", "density(self, x)", "sampler(self, rng, size)")
    edit("drawn.py", "1 - self.dip * x**2", f"rng.{draws}")
    code, out, _ = cli("law check drawn.toml")
    assert code == status
    assert conclusion in out.splitlines()[-1]


@pytest.mark.slow
def test_the_check_says_that_q_w_is_about_the_box_around_a_set(cli):
    law = 'law = "uniform"\nset = "ellipsoid"\nP = [[1, 0.6], [0.6, 4]]'
    Path("oval.toml").write_text(f"[system]\nA = [[0.5, 0], [0, 0.5]]\n[disturbance]\n{law}")
    out = cli("law check oval.toml").out
    assert "are about the box ±1.048 around the set" in out
    assert "does not reach every face" in out


@pytest.mark.slow
def test_unequal_edges_say_which_exponent_is_which(cli):
    cli("law new ramp")
    edit("ramp.py", "self.dip * x**2", "x")
    assert "proven     2 at the thinner edge, 1 at the other\n" in cli("law check ramp.toml").out
