"""The manual's examples print what it shows, its links lead somewhere, and examples/ works.

`tests/manual.py` says how a page is run.
"""

import dataclasses
import inspect
import math
import re
import runpy
from enum import Enum
from importlib import import_module
from typing import get_args, get_type_hints

import nbformat
import pytest
import typer
from nbclient import NotebookClient

from bounds import assert_valid_law, bound, load_scenario
from montecarlo import Runner, sample
from reports import verify
from reports.catalogue import find_conjectures
from reports.cli.main import app
from tests import manual
from tests.manual import BLOCK, EXAMPLES, PAGES, ROOT

GUIDE = ROOT / "docs" / "guide"
PACKAGES = ("bounds", "montecarlo", "reports")
PUBLIC = {public: package for package in PACKAGES for public in import_module(package).__all__}


def name(path):
    return "/".join(path.relative_to(ROOT).parts[-2:])


def read(page):
    return page.read_text(encoding="utf-8")


def is_run_by_a_page(file):
    blocks = (block[3] for page in PAGES for block in manual.runnable(read(page)))
    return any(file.relative_to(ROOT).as_posix() in block for block in blocks)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if manual.runnable(read(p))], ids=name)
def test_the_examples_of_a_page_print_what_it_shows(page, tmp_path):
    for _, shown, printed in list(manual.run(read(page), tmp_path)):
        assert manual.agrees(shown, printed), (
            f"The page shows\n\n{shown}\nin place of\n\n{printed}\n"
            f"If that is right, run `python -m tests.manual {page.relative_to(ROOT)}`."
        )


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("T  median\n10  0.25\n20  0.125\nDone.\n", True),
        ("T median\n...\nDone.\n", True),
        ("...\n10 0.25\n...\n", True),
        ("T median\n10 0.26\n20 0.125\nDone.\n", False),
        ("T mean\n...\n", False),
        ("T median\n10 0.25\nDone.\n", False),
        ("T median\n10 0.25\n20 0.125\n", False),
        ("...\n20 0.12\n...\n", False),
        ("...\n0 0.25\n...\n", False),
        ("...\n20 0.125\n...\n10 0.25\n...\n", False),
        ("", False),
    ],
)
def test_an_output_may_differ_only_in_its_spaces_and_omitted_lines(shown, agrees):
    assert manual.agrees(shown, " T   median\n10     0.25\n20    0.125\n\nDone.\n") is agrees


def test_a_stale_output_is_mended_and_keeps_its_omissions(tmp_path):
    page = tmp_path / "page.md"
    text = "```python\nprint('a', 'b 1e3', 'c', sep='\\n')\n```\n\n```text\n...\nb {}\n...\n```\n"
    page.write_text(text.format("0.5"), encoding="utf-8")
    manual.update(page)
    assert read(page) == text.format("1e3")


@pytest.mark.parametrize("command", typer.main.get_command(app).list_commands(None))
def test_a_commands_page_opens_with_a_question_the_command_and_its_output(command):
    text = read(GUIDE / f"{command}.md")
    assert "?" in text.split("\n\n")[1]
    opening = manual.runnable(text.split("\n## ")[0])
    first = next(block[3] for block in opening if block[2] == "console")
    assert re.match(rf"\$ sme-bounds {command}\b.*\n.*\w", first)


def test_the_guide_stays_short():
    assert sum(len(read(page).split()) for page in GUIDE.glob("*.md")) <= 14_000


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, EXAMPLES / "tour.ipynb"], ids=name)
def test_the_links_of_a_page_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", read(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_pages_that_the_source_and_the_report_name_exist():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    text = "\n".join(map(read, [*files, *(ROOT / "reports" / "generated").rglob("*.md")]))
    paths = set(re.findall(r"docs/[\w/-]+\.md", text))
    appendices = set(re.findall(r"manual's `([\w-]+\.md)`", text))
    assert paths
    assert appendices
    paths |= {f"docs/appendix/{page}" for page in appendices}
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"\((docs/[\w/-]+\.md)\)", read(PAGES[0]).split("## Manual")[1])
    assert sorted(ROOT / path for path in listed) == sorted(PAGES[2:])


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
def test_an_example_script_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("laws/*.toml")), ids=name)
def test_an_example_law_passes_its_audit_and_lies_between_two_bounds(file):
    scenario = load_scenario(file)
    assert_valid_law(scenario.disturbance)
    theorems = (
        ("convex-lower", "convex") if "\nset = " in read(file) else ("lower-bound", "one-step")
    )
    least, most = (bound(scenario, 1e5, risk=0.5, theorem=each).delta for each in theorems)
    median = sample(scenario, [1e5], 30, runner=Runner(jobs=1)).quantiles([0.5])["diameter"].item()
    assert least <= median <= most < math.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    "file",
    [file for file in sorted(EXAMPLES.glob("conjectures/*.py")) if not is_run_by_a_page(file)],
    ids=name,
)
def test_example_conjectures_get_the_verdicts_they_expect(file):
    """Each is held to two horizons and one risk, as a search of all of them takes minutes."""
    narrow = {"horizons": (100, 10_000), "risks": (0.2,)}
    conjectures = [
        type(each.id, (type(each),), narrow | {"id": each.id}) for each in find_conjectures(file)
    ]
    report = verify(claims=conjectures, runner=Runner(jobs=1))
    assert report.as_expected
    assert {result.verdict for result in report.results} == {each.expected for each in conjectures}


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
