"""Different laws have different fingerprints, and a law keeps its own."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from bounds import CustomLaw, InputError, Scenario, load_scenario, make_law
from bounds.laws.identity import numbers_behind
from montecarlo import Runner, sample
from montecarlo.experiments.diameters import DiameterExperiment
from tests.bounds.laws.support import law_of, write_law

EXAMPLES = Path(__file__).parents[3] / "examples" / "laws"
RELEASED = {
    "lopsided": "9788574705ef7922bd54526beaa7bbe55b92944e3b86cebae23997343835d0ec",
    "raised-cosine": "d48f9f5e3a0deeea171d32265c3c3e77b7f3562936b4921a7cfc5646e60112aa",
    "scipy-beta": "5ca85a4a0ef4f7bc7c24aa3d7dbbbdf32a770817aa433db687532f16df7404c4",
    "shared-gust": "e22026916c21493ca1d9ac91e1b9d2a04291d755b32c1ed41c47f6d6ca6a20d6",
    "three-levels": "df619e875e7f654c2cc745d63aacf64734f7da31c8a79a38474c06097ecce272",
}

# Each reads LEVEL where no mass at a distance above 1e-6, and no covariance, shows it.
BODIES = {
    "atoms": "def atoms(self):\n    return {-1: 1, LEVEL - 1: 9, 1 - LEVEL: 9, 1: 1}",
    "centre": "def atoms(self):\n    return {-1: 1, -1e4 * LEVEL: 9, 1e4 * LEVEL: 9, 1: 1}",
    "density": "def density(self, x):\n    return 1.0 * (abs(x) < 1 - float(LEVEL) / 1e4)",
    "mixture": "def mixture(self):\n    return [(1, lambda x: 1), (1, LEVEL - 1), (1, 1 - LEVEL)]",
    "sampler": "def sampler(self, rng, k):\n    return rng.choice([-1, 1], k) * (1 - LEVEL / 1e4)",
    "declared": "atoms = {-1: 1, 1: 1}\ndef declared_q_w(self, eps):\n    return LEVEL",
}
RARE = "def sampler(self, rng, k):\n    return rng.uniform(-1, 1, k) * (rng.random(k) > LEVEL / 99)"


def run_cell(body, level):
    """Return a law whose class has no source file, as in a notebook."""
    names = {"CustomLaw": CustomLaw, "LEVEL": level, "__name__": "__main__"}
    exec("class Cell(CustomLaw):\n    " + body.replace("\n", "\n    "), names)
    return names["Cell"]()


def assert_follows_level(make):
    first, second, again = (make(level).fingerprint for level in (1e-7, 2e-7, 1e-7))
    assert first == again != second


@pytest.mark.parametrize("name", RELEASED)
def test_a_self_contained_file_keeps_its_released_fingerprint(name):
    assert load_scenario(EXAMPLES / f"{name}.toml").fingerprint == RELEASED[name]


def test_a_self_contained_class_keeps_its_released_fingerprint(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    law = __import__("shared_gust").SharedGust().with_dimension(2)
    assert law.fingerprint == "0d4e527311b57bd1d40e87078f7f0bb7b95d04d8f8bd5725799f39c52f43757e"


@pytest.mark.slow
@pytest.mark.parametrize("body", [*BODIES.values(), RARE], ids=[*BODIES, "rare"])
def test_a_cell_that_is_edited_or_reads_a_global(body):
    assert_follows_level(lambda level: run_cell(body, level))
    assert_follows_level(lambda level: run_cell(body.replace("LEVEL", repr(level)), None))


@pytest.mark.slow
@pytest.mark.parametrize("kind", BODIES)
def test_a_file_that_reads_data(tmp_path, kind):
    data = tmp_path / "level.txt"
    body = BODIES[kind].replace("LEVEL", "self._read()")
    body += f"\ndef _read(self):\n    return float(np.loadtxt({str(data)!r}))"

    def make(level):
        data.write_text(repr(level))
        return make_law(write_law(tmp_path, body, "import numpy as np"))

    assert_follows_level(make)


@pytest.mark.parametrize("body", [BODIES["atoms"], RARE], ids=["atoms", "rare"])
def test_a_file_that_imports_a_helper(tmp_path, monkeypatch, body):
    def make(level):
        helper = ModuleType("rig_helper")
        exec(f"_level = {level}\ndef level():\n    return _level", vars(helper))
        monkeypatch.setitem(sys.modules, "rig_helper", helper)
        text = body.replace("LEVEL", "rig_helper.level()")
        return make_law(write_law(tmp_path, text, "import rig_helper"))

    assert_follows_level(make)


def test_a_closure():
    assert_follows_level(lambda level: law_of(atoms=lambda: {level - 1: 1, 1 - level: 1}))


def test_an_argument_that_is_not_a_parameter(tmp_path):
    body = BODIES["atoms"].replace("LEVEL", "self._level") + (
        "\ndef __init__(self, level=0.5, **rest):"
        "\n    self._level = level\n    super().__init__(**rest)"
    )
    assert_follows_level(lambda level: make_law(write_law(tmp_path, body), level=level))


def test_classes_that_one_function_makes(tmp_path):
    body = RARE.replace("\n", "\n  ")
    (tmp_path / "made.py").write_text(
        f"import bounds\ndef make(LEVEL):\n class Made(bounds.CustomLaw):\n  {body}\n return Made\n"
        "A, B = make(1e-7), make(2e-7)"
    )
    first, second = (make_law(f"made.py:{name}", base_dir=tmp_path) for name in "AB")
    assert first != second
    assert type(pickle.loads(pickle.dumps(second))) is type(second)


@pytest.mark.slow
def test_a_sampler_whose_global_changes_is_read_again_for_a_new_scenario():
    width = [1.0]
    law = law_of(sampler=lambda rng, size: rng.uniform(-width[0], width[0], size))
    before = law.fingerprint
    width[0] = 0.5
    assert law.with_dimension(1).fingerprint != before
    assert law.with_dimension(1).covariance == pytest.approx(1 / 12, rel=0.02)


@pytest.mark.slow
def test_a_global_that_changes_under_a_scenario_never_reaches_the_old_key(tmp_path, monkeypatch):
    monkeypatch.setattr("bounds.laws.audit.MOST_SEARCHED", 0)
    width = [1.0]

    def build():
        law = law_of(sampler=lambda rng, size: rng.uniform(-width[0], width[0], size))
        return Scenario.regression([[1.0]], disturbance=law, input=make_law("rademacher"))

    def median(scenario, T):
        return np.median(sample(scenario, [T], 9, runner=Runner(jobs=1, store=tmp_path)).upper)

    scenario = build()
    experiment = DiameterExperiment(scenario, [300])
    assert median(scenario, 100) < 0.2
    width[0] = 0.5  # No θ within 0.5 of the truth can then be ruled out.
    assert min(median(scenario, 100), median(scenario, 200)) >= 1
    with pytest.raises(InputError, match="has changed since"):
        Runner(jobs=1, store=tmp_path).run(experiment, 2)
    width[0] = 1.0
    assert median(build(), 200) < 0.2


@pytest.mark.slow
def test_a_change_that_is_too_rare_to_draw_is_seen_and_a_counter_is_none():
    law = run_cell(RARE, 1e-7)
    scenario = Scenario.regression([[1.0]], disturbance=law, input=make_law("uniform"))
    before = scenario.fingerprint
    law.sampler.__globals__["uniform"] = 3  # The sampler names it only as an attribute.
    assert load_scenario(scenario) is scenario
    law.sampler.__globals__["LEVEL"] = 2e-7
    assert load_scenario(scenario).fingerprint != before

    counting = run_cell(
        RARE.replace("return", "LEVEL[0] += 1; return").replace("L /", "L[1] /"), [0, 0]
    )
    scenario = Scenario.regression([[1.0]], disturbance=counting, input=make_law("uniform"))
    assert scenario.fingerprint
    assert load_scenario(scenario) is scenario


PLOTTED = (
    "from bounds import CustomLaw\nclass L(CustomLaw):\n    def atoms(self):\n"
    '        return {-1:1,0:2,1:1}\nif __name__=="__main__":\n    import matplotlib.pyplot as plt\n'
)


def test_a_script_block_keeps_the_released_fingerprint(tmp_path):
    (tmp_path / "plot.py").write_text(PLOTTED)
    assert make_law("plot.py:L", base_dir=tmp_path).fingerprint.startswith("c20e60f2")


@pytest.mark.parametrize(
    ("header", "suffices"),
    [
        (
            "import json\ndef main(): json.dump(1, open('a'))\nif __name__ == '__main__': main()",
            True,
        ),
        ("import json\nA = json.loads('1')\nif __name__ == '__main__': json.loads('1')", False),
        ("def read(): open('a')\nB = read\nif __name__ == '__main__': read()", False),
        ("if __name__ == '__main__': pass\nelse: import json", False),
        ("if __name__ != '__main__': import json", False),
    ],
)
def test_only_what_serves_the_script_block_alone_is_passed_over(tmp_path, header, suffices):
    assert make_law(write_law(tmp_path, "atoms = {-1: 1, 1: 1}", header))._text_suffices == suffices


def test_the_last_bit_of_a_number_does_not_matter():
    level = 0.125
    for body in (BODIES["atoms"], BODIES["sampler"]):
        assert run_cell(body, level) == run_cell(body, np.nextafter(level, 0))


@pytest.mark.slow
def test_another_process_finds_the_same_fingerprint(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from bounds import CustomLaw\nSIZES = dict.fromkeys({'a', 'bb', 'ccc'}, 0)\n"
        "SIZES.update({key: len(key) for key in SIZES})\n"
        "class Mine(CustomLaw):\n    def sampler(self, rng, size):\n"
        "        return rng.uniform(-1, 1, size) / SIZES['a']\n"
        "print(Mine().fingerprint)"
    )
    command = [sys.executable, str(script)]
    runs = [
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, capture_output=True)
        for seed in "12"
    ]
    assert runs[0].stdout == runs[1].stdout != b""


def test_a_law_that_was_sent_resizes_to_the_same_fingerprint(tmp_path):
    for law in (
        make_law(write_law(tmp_path, "atoms = {-1: 1, 1: 1}")),
        run_cell(BODIES["atoms"], 0.1),
    ):
        assert pickle.loads(pickle.dumps(law)).with_dimension(3) == law.with_dimension(3)


def test_the_numbers_behind_code_are_the_same_on_every_python():
    """Python 3.14 folds slices into constants, and adds numbers of its own."""

    def method(x):
        def inner(y: float) -> float:
            return y

        return x[:3], x[4:-5:6], x[7:, 8], any(inner(y) for y in x), all(y for y in x)

    assert [float(number) for number in numbers_behind(method)] == [-5, 3, 4, 6, 7, 8]
