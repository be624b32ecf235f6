"""Every command in the manual runs, every link in it leads somewhere, and every example works."""

import dataclasses
import inspect
import os
import re
import subprocess
import sys
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n+)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
EXAMPLES = ROOT / "examples"
PACKAGES = ("bounds", "montecarlo", "reports")
PUBLIC = {public: package for package in PACKAGES for public in import_module(package).__all__}


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for skipped, language, code in found if language in languages and not skipped]


def name(path):
    return path.name


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh", "python")], ids=name)
def test_the_commands_of_a_page_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    run(["bash", "-euc", "\n".join(blocks(page, "sh"))], tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    run([sys.executable, "page.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)\s]*\)", prose):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text("utf-8").split("## Manual")[1])
    assert sorted(listed) == sorted(map(name, PAGES[2:]))


def exported(public):
    return getattr(import_module(PUBLIC[public]), public)


def sections(thing):
    """Return the names that each section of a docstring in NumPy's style has entries for."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__), flags=re.MULTILINE)
    heads = (re.findall(r"^\S[^:\n]*", text, re.MULTILINE) for text in parts[2::2])
    names = (set(re.findall(r"\w+", " ".join(each))) for each in heads)
    return dict(zip(parts[1::2], names, strict=True))


def types_in(hint):
    return [hint, *(inner for part in get_args(hint) for inner in types_in(part))]


@pytest.mark.parametrize("public", PUBLIC)
def test_a_public_name_is_documented(public):
    assert f"`{public}`" in (ROOT / "docs" / "api.md").read_text("utf-8")
    thing = exported(public)
    found = sections(thing)
    if inspect.isfunction(thing):
        assert found.get("Parameters", set()) == set(inspect.signature(thing).parameters)
        assert "Returns" in found or thing.__annotations__["return"] is None
        assert "Examples" in found
    elif inspect.isclass(thing):
        if dataclasses.is_dataclass(thing):
            fields = {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
            assert found["Attributes"] == fields
        elif inspect.isfunction(thing.__init__) and not issubclass(thing, Enum):
            assert found.get("Parameters", set()) >= set(inspect.signature(thing).parameters)
        # A type that users are handed, and do not make, may point to where it comes from.
        assert "Examples" in found or found["See Also"] <= set(PUBLIC)


@pytest.mark.parametrize("public", [p for p in PUBLIC if inspect.isfunction(exported(p))])
def test_the_type_that_a_public_function_returns_is_public(public):
    for returned in types_in(get_type_hints(exported(public))["return"]):
        if inspect.isclass(returned) and returned.__module__.split(".")[0] in PACKAGES:
            assert exported(returned.__name__) is returned


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", [*EXAMPLES.glob("control/*.py"), *EXAMPLES.glob("data/*.py")], ids=name
)
def test_an_example_script_runs(script, tmp_path):
    assert run([sys.executable, script], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", sorted(EXAMPLES.glob("laws/*.toml")), ids=name)
def test_an_example_law_passes_its_audit_and_meets_a_bound(scenario, tmp_path):
    run(["sme-bounds", "law", "check", scenario], tmp_path)
    claim = "convex" if "\nset = " in scenario.read_text("utf-8") else "one-step"
    verify = ["sme-bounds", "verify", "--scenario", scenario, "--claim", claim]
    assert "confirmed" in run(verify, tmp_path).splitlines()[0]


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("conjectures/*.py")), ids=name)
def test_example_conjectures_get_the_verdicts_they_expect(file, tmp_path):
    assert "all as expected" in run(["sme-bounds", "verify", "--claim", file], tmp_path)


@pytest.mark.slow
def test_the_tour_runs_in_a_kernel_with_two_workers(tmp_path):
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    count = "import multiprocessing; len(multiprocessing.active_children())"
    notebook.cells.append(nbformat.v4.new_code_cell(count))
    NotebookClient(notebook, timeout=900).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    *shown, workers = (output.data for output in outputs if "data" in output)
    assert workers["text/plain"] == "2"
    assert sum("image/png" in each for each in shown) == 2
    audit, _, _, _, verdicts, search = (each["text/html"] for each in shown if "text/html" in each)
    assert "FAILED" not in audit
    assert "confirmed down to risk 0.2" in verdicts
    assert re.search(r"Guess is refuted at [^<]*u_max", search)
