"""A program written against a release keeps working: names, arguments, flags, keys and seeds.

Each `data/released-VERSION.json` holds what the readers below saw in one release. Whatever it
holds must still be there, and anything may be added. Run as a script, this file pins the installed
version. It reaches the product only through the top-level packages and the command's entry point.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import math
import sys
import tempfile
from importlib.metadata import entry_points, version
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import typer

import bounds
import montecarlo
import reports

DATA = Path(__file__).parent / "data"
RELEASES = sorted(DATA.glob("released-*.json"))
PACKAGES = (bounds, montecarlo, reports)
PROTOCOLS = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}

# These two also carry the machinery of the catalogue, so only what the manual names is public.
CONJECTURE = (
    "probability diameter at_least id title statement scenarios horizons assumptions expected"
)
RESULT = "claim scenario verdict expected as_expected reason to_dict"


# Comparing


def breaks(released, current, where=""):
    """Yield a sentence for each fact of `released` that `current` does not keep."""
    for key, old in released.items():
        place, new = f"{where} {key}".strip(), current.get(key)
        if key not in current:
            yield f"{place} is gone"
        elif key == "()":
            yield from (f"{place}: {fault}" for fault in broken_calls(old, new))
        elif key == "abstract":
            yield from (f"{where}: a subclass must define {name}" for name in {*new} - {*old})
        elif isinstance(old, dict) and isinstance(new, dict):
            yield from breaks(old, new, place)
        elif isinstance(old, list) and isinstance(new, list):
            yield from (f"{place} lost {item}" for item in old if item not in new)
        elif old != new and not (type(old) is type(new) is float and math.isclose(old, new)):
            yield f"{place} was {old!r}, and is {new!r}"


def broken_calls(old, new):
    """Yield why some call that fits the parameters `old` does not fit `new`, or means otherwise."""
    (old_order, old_defaults), (new_order, new_defaults) = parameters(old), parameters(new)
    if new_order[: len(old_order)] != old_order:
        yield f"the order was {old_order}, and is {new_order}"
    for name, default in old_defaults.items():
        if name not in new_defaults:
            yield f"{name} is gone"
        elif default and default != new_defaults[name]:
            yield f"the default of {name} was {default}, and is {new_defaults[name] or 'missing'}"
    for name, default in new_defaults.items():
        if not default and name not in old_defaults and not name.startswith("*"):
            yield f"{name} is new and required"
    if "/" in new and new.index("/") > (old.index("/") if "/" in old else 0):
        yield "an argument cannot be given by name"


def parameters(words):
    """Split ["a", "b=1", "*", "c=2"] into the names that have a position, and all defaults."""
    pairs = [word.partition("=")[::2] for word in words if word != "/"]
    names = [name for name, _ in pairs]
    end = next((i for i, name in enumerate(names) if name.startswith("*")), len(names))
    return names[:end] + ["*args"] * ("*args" in names), {n: d for n, d in pairs if n != "*"}


# Describing


def signature(function):
    words, previous = [], None
    for p in inspect.signature(function).parameters.values():
        if previous is p.POSITIONAL_ONLY and p.kind is not previous:
            words.append("/")
        if p.kind is p.KEYWORD_ONLY and previous not in (p.kind, p.VAR_POSITIONAL):
            words.append("*")
        name = {p.VAR_POSITIONAL: "*args", p.VAR_KEYWORD: "**kwargs"}.get(p.kind, p.name)
        words.append(name if p.default is p.empty else f"{name}={p.default!r}")
        previous = p.kind
    return words + ["/"] * (previous is inspect.Parameter.POSITIONAL_ONLY)


def members(thing, only=None):
    """Describe a class or an object. A field, a property and a constant are all read alike."""
    cls = thing if inspect.isclass(thing) else type(thing)
    built_in = [base for base in cls.__mro__ if base.__module__ == "builtins"]
    names = set(dir(thing)).difference(*map(dir, built_in))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    found = {"attributes": []}
    for name in sorted(names & set(only.split()) if only else names):
        if name.startswith("_") and name not in PROTOCOLS:
            continue
        member = inspect.getattr_static(thing, name, None)
        if not (inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)):
            found["attributes"].append(name)
        else:
            found[name] = {} if name in PROTOCOLS else {"()": signature(getattr(thing, name))}
    if isinstance(thing, tuple):
        found["unpacks to"] = ", ".join(thing._fields)
    return found


def public_class(cls):
    if cls is reports.Verdict:
        return {"is text": issubclass(cls, str)} | {verdict.name: verdict.value for verdict in cls}
    exported = [(name, getattr(package, name)) for package in PACKAGES for name in package.__all__]
    bases = [name for name, base in exported if any(base is parent for parent in cls.__mro__[1:])]
    found = {
        "bases": bases + [base.__name__ for base in cls.__mro__ if base.__module__ == "builtins"],
        "abstract": sorted(getattr(cls, "__abstractmethods__", ())),
    }
    if inspect.isfunction(cls.__init__):
        found["()"] = signature(cls)
    return found | members(cls, CONJECTURE if cls is reports.Conjecture else None)


def key_paths(content, path=""):
    """Return the path of every key in JSON content, such as "tail[].low"."""
    if isinstance(content, list):
        return sorted({found for item in content for found in key_paths(item, f"{path}[]")})
    if not isinstance(content, dict):
        return []
    paths = {f"{path}.{key}".removeprefix("."): value for key, value in content.items()}
    return sorted([*paths, *(found for at in paths for found in key_paths(paths[at], at))])


def positions(names):
    return {name: index for index, name in enumerate(names)}


def command(*words):
    """Run `sme-bounds` in this process, and return what it prints."""
    (script,) = entry_points(group="console_scripts", name="sme-bounds")
    with (
        mock.patch.object(sys, "argv", ["sme-bounds", *map(str, words)]),
        mock.patch.object(sys, "excepthook"),  # Typer replaces it
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.suppress(SystemExit),
    ):
        script.load()()
    return printed.getvalue()


def json_keys(*words):
    return key_paths(json.loads(command(*words, "--json")))


def commands_under(group, path):
    """Yield each command's flags as a signature, with the arguments named by their places."""
    arguments, flags, kinds = [], [], {}
    for p in group.params:
        is_flag = p.param_type_name == "option"
        for name in [*p.opts, *p.secondary_opts] if is_flag else [f"#{len(arguments) + 1}"]:
            (flags if is_flag else arguments).append(name if p.required else f"{name}={p.default}")
            kinds[name] = ["switch" if is_flag and p.is_flag else "takes a value"]
            kinds[name] += ["repeats"] * (p.multiple or p.nargs == -1)
    yield path, {"()": [*arguments, "*", *flags], **kinds}
    for name, subcommand in getattr(group, "commands", {}).items():
        yield from commands_under(subcommand, f"{path} {name}")


# Reading a version: each reader gives one section of the data file, and may write in its folder.


def names():
    found = {}
    for package in PACKAGES:
        for name in package.__all__:
            thing = getattr(package, name)
            if inspect.ismodule(thing):
                facts = {symbol: str(getattr(thing, symbol)) for symbol in thing.__all__}
            elif inspect.isclass(thing):
                facts = public_class(thing)
            else:
                facts = {"()": signature(thing)} if callable(thing) else {}
            found[f"{package.__name__}.{name}"] = facts
    return found


def subclasses():
    """What a user's conjecture gets by default, and that each hook of a user's law is heeded."""

    class Mine(reports.Conjecture):
        probability = "exp(-T * delta)"

    def law(**hooks):
        return type("Mine", (bounds.CustomLaw,), hooks)

    def flat(self, x):
        return np.ones_like(x, dtype=float)

    def signs(self, rng, size):
        return rng.choice([-1.0, 1.0], (size, self.n))

    mine = Mine()
    defaults = {name: getattr(mine, name) for name in CONJECTURE.split() if name != "probability"}
    laws = {
        "density": law(density=flat)(),
        "atoms, with a parameter": law(k=1, atoms=lambda self: {-1: 1, 0: self.k, 1: 1})(k=6),
        "mixture": law(mixture=lambda self: [(1, -1.0), (3, 0.0), (1, 1.0)])(),
        "declared_q_w": law(density=flat, declared_q_w=lambda self, eps: eps / 4)(),
    }
    joint = law(n=2, sampler=signs)(w_max=3.0)
    return {
        "Conjecture": {name: json.dumps(value) for name, value in defaults.items()},
        "q_w(0.5) of a CustomLaw": {hook: round(law.q_w(0.5), 6) for hook, law in laws.items()},
        "|w| from a sampler": str(abs(joint.sample(np.random.default_rng(0), 1)).tolist()),
    }


def objects():
    """What public calls return, with the attributes that only an instance has."""
    rng, scenario = np.random.default_rng(0), bounds.load_scenario("scalar-uniform")
    z = rng.normal(size=(30, 2))
    y = z @ [[1.0], [-2.0]] + rng.uniform(-0.1, 0.1, (30, 1))
    runner = montecarlo.Runner(jobs=1, store="trials")
    sample = montecarlo.sample(scenario, [50, 100], 3, runner=runner)
    bound, audit = bounds.bound(scenario, 1e6), bounds.audit_law(scenario.disturbance)
    theta_set = montecarlo.membership_set(z, y, 0.1)
    region = montecarlo.least_squares_region(z, y, sigma=0.1, S=3)
    report = reports.verify(claims="thm-3.1", scenarios=_uncovered(), runner=runner)
    figure = reports.reproduce("figure-1", runner=runner, reduced=True)
    made = {
        "load_scenario()": scenario,
        "load_scenario().dynamics": scenario.dynamics,
        "make_law()": bounds.make_law("uniform"),
        "make_law().draw()": scenario.disturbance.draw(rng, 1),
        "bound().constants": bound.constants,
        "audit_law()": audit,
        "audit_law().findings[]": audit.findings[0],
        "membership_set()": theta_set,
        "membership_set().rows[]": theta_set.rows[0],
        "ucb_set()": montecarlo.ucb_set(z, y, 0.1),
        "least_squares_region().smaller": region.smaller,
        "read_recording()": montecarlo.read_recording(DATA / "toy.csv"),
        "simulate()": montecarlo.simulate(scenario, 3, rng),
        "sample().slope()": sample.slope(),
        "DiameterExperiment()": montecarlo.DiameterExperiment(scenario, [50]),
        "Runner()": runner,
        "read_store()[]": montecarlo.read_store("trials")[0],
        "reproduce()": figure,
    }
    return {name: members(thing) for name, thing in made.items()} | {
        "verify().results[]": members(report.results[0], RESULT),
        "sample().tail()": positions(sample.tail(0.1)),
        "sample().quantiles()": positions(sample.quantiles()),
        "reproduce().data": {name: list(table) for name, table in figure.data.items()},
    }


def _uncovered():
    """Return a scenario to which no theorem applies, so that its verdict needs no trials."""
    skewed = bounds.make_law("scipy:beta", args=[1, 3])
    return bounds.Scenario.system([[0.5]], disturbance=skewed)


def controllers():
    theta, task = [[1.2, 0.9]], montecarlo.ControlTask(Q=1, R=1, w_max=0.1, x_max=10, u_max=10)
    models = montecarlo.ModelBox(theta)
    mpc, sls = montecarlo.TubeMPC(task, models, K=-1), montecarlo.RobustSLS(task, length=3)
    response = sls.synthesize(models)
    made = {
        "ControlTask()": task,
        "ModelBox()": models,
        "TubeMPC()": mpc,
        "MembershipLearner()": montecarlo.MembershipLearner(task, models),
        "LeastSquaresLearner()": montecarlo.LeastSquaresLearner(task, models),
        "track()": montecarlo.track(mpc, theta, 2, w=np.zeros((2, 1))),
        "RobustSLS()": sls,
        "synthesize()": response,
        "synthesize().controller()": response.controller(),
        "synthesize().on()": response.on(theta),
    }
    return {name: members(thing) for name, thing in made.items()}


def flags():
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as started:
        command()
    return dict(commands_under(typer.main.get_command(started.call_args.args[0]), "sme-bounds"))


def catalogue():
    return {
        "list --json": json.loads(command("list", "--json")),
        "law_names()": bounds.law_names(),
        "scenario_names()": bounds.scenario_names(),
        "claim_ids()": reports.claim_ids(),
    }


def outputs():
    """The keys of each command's JSON, and the columns of its CSV."""
    sample = ["sample", "scalar-uniform", "-T", 50, "-T", 100, "--trials", 3, "--jobs", 1]
    found = {
        "law check": json_keys("law", "check", "scalar-uniform"),
        "estimate": json_keys("estimate", DATA / "toy.csv", "--w-max", 1),
        "sample": json_keys(*sample, "--delta", 0.1, "--csv", "rows.csv"),
        "sample --csv": positions(Path("rows.csv").read_text("utf-8").splitlines()[0].split(",")),
    }
    with _first_trial_failing():
        found["sample, with a failed trial"] = json_keys(*sample)
    return found


def bound_outputs():
    """The keys of `bound --json`, which differ by theorem."""
    found = {}
    for name in json.loads(command("list", "--json"))["theorems"]:
        loose = ["--w-hat", 2] if name == "thm-3.4" else []
        printed = command("bound", "scalar-uniform", "-T1e6", "--theorem", name, *loose, "--json")
        if printed:  # a later theorem may not apply to this scenario
            found[name] = key_paths(json.loads(printed))
    return found


def verdicts():
    """The keys of one run that has a failed trial and a missing extra."""
    run = ["--claim", "thm-3.1", "--claim", "cor-5.1", "--scenario", "regression-sign", "--jobs", 1]
    with _first_trial_failing(), pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cvxpy", None)
        printed = json_keys("verify", *run)
    written = json.loads(Path("sme-report/verdicts.json").read_text("utf-8"))
    return {"verify --json": printed, "verdicts.json": key_paths(written)}


def committed_verdicts():
    """Each claim adds keys of its own to its checks, which only a run of all claims shows."""
    file = Path(reports.__file__).parent / "generated" / "verdicts.json"
    content, checks = json.loads(file.read_text("utf-8")), {}
    for result in content["results"]:
        checks.setdefault(result["claim"], []).extend(result["checks"])
    by_claim = {claim: key_paths(found, "checks") for claim, found in checks.items()}
    return {"tightness": key_paths(content["tightness"])} | by_claim


@contextlib.contextmanager
def _first_trial_failing():
    trial, calls = montecarlo.DiameterExperiment.trial, []

    def failing(self, rng):
        calls.append(None)
        if len(calls) == 1:
            raise montecarlo.NumericalError("planted")
        return trial(self, rng)

    with mock.patch.object(montecarlo.DiameterExperiment, "trial", failing):
        yield


class FirstDraw(montecarlo.Experiment):
    def __init__(self, scenario=None):
        self.scenario = scenario

    def identity(self):
        return {"kind": "first-draw", "version": 1}

    @property
    def stream(self):
        if self.scenario is None:
            return super().stream
        return montecarlo.DiameterExperiment(self.scenario, [50]).stream

    def trial(self, rng):
        return [{"bits": f"x{rng.bit_generator.random_raw():016x}"}]


def seeds():
    """What decides which numbers a trial draws, and whether a stored trial is found again."""

    def stored(experiment, seed, trials):
        with tempfile.TemporaryDirectory() as folder:
            rows = montecarlo.Runner(seed, jobs=1, store=folder).run(experiment, trials)
            (description,) = Path(folder).glob("*/experiment.json")
            return rows, description.parent.name

    def first_draws(scenario, seed):
        rows, key = stored(FirstDraw(scenario), seed, 2)
        return {"store key": key, "first draws": " ".join(rows["bits"])}

    found = {f"own experiment, seed {seed}": first_draws(None, seed) for seed in (0, 2**64 - 1)}
    for name in bounds.law_names():
        needed = {"sigma": 0.5} if name == "truncated-gaussian" else {}
        with contextlib.suppress(bounds.InputError):  # a later law may need parameters of its own
            found[name] = {"fingerprint": bounds.make_law(name, **needed).fingerprint}
    for name in [*bounds.scenario_names(), DATA / "scenario-format-1.toml"]:
        scenario = bounds.load_scenario(name)
        try:
            experiment = montecarlo.DiameterExperiment(scenario, [50, 100], "direct")
        except bounds.InputError:  # it needs boxes and a linear form
            experiment = montecarlo.DiameterExperiment(scenario, [50, 100], "general")
        found[Path(name).name] = {
            "fingerprint": scenario.fingerprint,
            "replay token": montecarlo.Runner(seed=1, jobs=1).token(experiment, 7),
            **first_draws(scenario, 1),
        }
    for sampler in ("direct", "skip"):
        scalar = bounds.load_scenario("scalar-uniform")
        rows, key = stored(montecarlo.DiameterExperiment(scalar, [1000], sampler), 1, 1)
        found[f"{sampler} sampler"] = {"store key": key, "w_gap": float(rows["w_gap"].iloc[0])}
    return found


READERS = {
    reader.__name__: reader
    for reader in (
        *(names, subclasses, objects, controllers, flags, catalogue),
        *(outputs, bound_outputs, verdicts, committed_verdicts, seeds),
    )
}


def read(section):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return json.loads(json.dumps(READERS[section]()))


# The tests


@pytest.mark.parametrize(
    "section",
    [
        pytest.param(each, marks=pytest.mark.slow) if each == "verdicts" else each
        for each in READERS
    ],
)
def test_what_was_released_is_kept(section):
    if section == "controllers":
        pytest.importorskip("cvxpy")
    current = read(section)
    released = {file.stem: json.loads(file.read_text("utf-8")).get(section) for file in RELEASES}
    assert any(released.values())
    faults = [f for name, facts in released.items() for f in breaks(facts or {}, current, name)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, d=3, c=2, *args, e=4, **more: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda x, b=1, *, c=2: 0, "a is gone"),
        (lambda b=1, a=0, *, c=2: 0, "the order"),
        (lambda a, d=0, b=1, *, c=2: 0, "the order"),
        (lambda a, *, b=1, c=2: 0, "the order"),
        (lambda a, /, b=1, *, c=2: 0, "by name"),
        (lambda a, b=2, *, c=2: 0, "the default of b"),
        (lambda a, b, *, c=2: 0, "the default of b"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_a_signature_may_only_grow(changed, fault):
    found = list(broken_calls(signature(lambda a, b=1, *, c=2: 0), signature(changed)))
    assert fault in " ".join(found) if fault else not found


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"keys": ["c", "b", "a"], "csv": positions("xyz"), "abstract": [], "more": 1}, None),
        ({"keys": ["a", "c"]}, "keys lost b"),
        ({"csv": positions("x")}, "csv y is gone"),
        ({"csv": positions("xzy")}, "csv y was 1, and is 2"),
        ({"abstract": ["trial", "fork"]}, "a subclass must define fork"),
        ({"gap": 0.500001}, "gap was 0.5"),
    ],
)
def test_other_facts_may_only_be_added_to(change, fault):
    released = {"keys": ["a", "b"], "csv": positions("xy"), "abstract": ["trial"], "gap": 0.5}
    found = list(breaks(released, released | change))
    assert fault in " ".join(found) if fault else not found


if __name__ == "__main__":
    target = DATA / f"released-{version('sme-bounds')}.json"
    if target.exists():
        sys.exit(f"{target} pins a release. Raise the version and install again, to pin the next.")
    text = json.dumps({section: read(section) for section in READERS}, indent=1, ensure_ascii=False)
    target.write_text(text + "\n", encoding="utf-8")
    print(f"Wrote {target}")
