"""Every command in the manual runs, every link in it leads somewhere, and every example works."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n+)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
EXAMPLES = ROOT / "examples"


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


@pytest.mark.parametrize("package", ["bounds", "montecarlo", "reports"])
def test_every_public_name_is_documented(package):
    module, reference = import_module(package), (ROOT / "docs" / "api.md").read_text("utf-8")
    for public in module.__all__:
        assert f"`{public}`" in reference
        assert getattr(module, public).__doc__


@pytest.mark.parametrize(
    "script", [*EXAMPLES.glob("control/*.py"), *EXAMPLES.glob("data/*.py")], ids=name
)
def test_an_example_script_runs(script, tmp_path):
    assert run([sys.executable, script], tmp_path)


@pytest.mark.parametrize("scenario", sorted(EXAMPLES.glob("laws/*.toml")), ids=name)
def test_an_example_law_passes_its_audit_and_meets_the_one_step_bound(scenario, tmp_path):
    run(["sme-bounds", "law", "check", scenario], tmp_path)
    verify = ["sme-bounds", "verify", "--scenario", scenario, "--claim", "one-step"]
    assert "confirmed" in run(verify, tmp_path).splitlines()[0]


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("conjectures/*.py")), ids=name)
def test_example_conjectures_get_the_verdicts_they_expect(file, tmp_path):
    assert "all as expected" in run(["sme-bounds", "verify", "--claim", file], tmp_path)
