"""The manual as a site: `tox -e docs`, and then open build/site/index.html.

The pages are written for GitHub, and adapted as they are read. The source folder is the whole
repository, so that their links to the README, the report and the examples hold on the site too.
The contents follow the README's tables of pages, and docs/reference/ is written from the code.
"""

import re
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version as installed
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "reference"
PACKAGES = ("bounds", "montecarlo", "reports")

project = "sme-bounds"
release = installed(project)
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "reports/generated/**.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.mermaid"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math", "mermaid"]
myst_heading_anchors = 4
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_attr_annotations = False
napoleon_use_param = False
napoleon_use_rtype = False
smartquotes = False
toc_object_entries_show_parents = "hide"
mermaid_height = "auto"
mermaid_fullscreen = False

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False


def write_reference(_: Sphinx) -> None:
    """Write a page for each package, one for the commands, and one for each folder of examples."""
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    pages = {package: package_page(package) for package in PACKAGES}
    pages["commands"] = commands_page()
    for folder in (ROOT / "examples").glob("*/"):
        if files := sorted([*folder.glob("*.py"), *folder.glob("*.toml")]):
            shown = "## {0}\n\n```{{literalinclude}} /examples/{1}/{0}\n:language: {2}\n```\n"
            parts = (shown.format(file.name, folder.name, file.suffix[1:]) for file in files)
            pages[f"examples-{folder.name}"] = "\n".join([f"# examples/{folder.name}\n", *parts])
    for name, text in pages.items():
        (REFERENCE / f"{name}.md").write_text(text, encoding="utf-8")


def package_page(name: str) -> str:
    package = import_module(name)
    lines = [f"# `{name}`\n", "```{eval-rst}", f".. automodule:: {name}\n"]
    for public in sorted(package.__all__, key=str.lower):
        thing = getattr(package, public)
        if isinstance(thing, type):
            kind = "exception" if issubclass(thing, BaseException) else "class"
            lines.append(f".. auto{kind}:: {name}.{public}\n   :members:\n")
        else:
            kind = "function" if callable(thing) else "module"
            lines.append(f".. auto{kind}:: {name}.{public}\n")
    return "\n".join([*lines, "```\n"])


def commands_page() -> str:
    typer = [sys.executable, "-X", "utf8", "-m", "typer", "reports.cli.main", "utils", "docs"]
    names = ["--name", project, "--title", "The commands"]
    page = subprocess.check_output([*typer, *names], cwd=ROOT, encoding="utf-8")
    # Typer's lists of commands cut their summaries short, and the page's contents name them anyway.
    return re.sub(r"\*\*Commands\*\*:\n\n(\* .*\n)+", "", page)


def contents(readme: str) -> str:
    """Return the sidebar: a part for each row of the README's tables, and the reference."""
    parts, table = {}, readme.split("## Manual")[1]
    for caption, row in re.findall(r"^\| (\w[^|]*) \|(.*\.md.*)$", table, re.MULTILINE):
        parts[caption] = [f"{t} </{p}>" for t, p in re.findall(r"\[([^]]+)\]\((\S+)\.md\)", row)]
    generated = ("commands", *PACKAGES, "examples-*")
    parts["Reference"] = [f"/docs/reference/{name}" for name in generated]
    parts["Results"] = ["The standard report </reports/generated/README>"]
    tree = "\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {}\n\n{}\n```\n"
    return "".join(tree.format(caption, "\n".join(pages)) for caption, pages in parts.items())


def adapt_page(_: Sphinx, name: str, source: list[str]) -> None:
    """Turn GitHub's inline mathematics, and its links to folders, into their forms in MyST."""
    text = re.sub(r"\$(`[^`]+`)\$", r"{math}\1", source[0])
    text = re.sub(r"\]\((?:\.\./)*examples/(\w+)/?\)", r"](/docs/reference/examples-\1.md)", text)
    if name == root_doc:
        text += contents(text)
    elif name.startswith("reports/generated/"):  # reached by links, and not from the sidebar
        text = "---\norphan: true\n---\n" + text
    source[0] = text


def adapt_docstring(_: Sphinx, *details: object) -> None:
    """Keep the bars of |w| from being read as a substitution of reStructuredText."""
    lines = details[-1]
    assert isinstance(lines, list)
    in_example = False
    for index, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[index] = re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line)


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-docstring", adapt_docstring, priority=900)
    app.connect("build-finished", write_index)
