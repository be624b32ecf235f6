"""Read the pages of the manual, run their examples in this process, and compare what they print.

A page is run from top to bottom, in a folder of its own that also has `examples/`.

- A `python` or `toml` block that begins with a comment such as `# mine.py` is saved as that file.
- Any other `python` block is run. A `text` block that follows at once is what it prints.
- In a `console` block, each line `$ sme-bounds …` is run, and what it prints stands below it.
  It must exit with 0, or with the status in a comment such as `# exits with 1`.
- In a `sh` block, each line is run in the same way, and its output is not shown.
- A block that follows the line `<!-- not run -->` is passed over.

In an output, a line `...` stands for any number of lines. Everything else must agree, except for
spaces and line breaks. `python -m tests.manual PAGE…` brings the outputs of pages up to date.
"""

import io
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from unittest import mock

import joblib

from tests import command_line

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *(
        page
        for folder in ("docs", "docs/guide", "docs/appendix")
        for page in sorted((ROOT / folder).glob("*.md"))
    ),
]
BLOCK = re.compile(r"(<!-- not run -->\n+)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
_PRINTED = re.compile(r"\n+```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"# ([\w-]+\.(?:py|toml))\n")
_NUMBER = r"[-−]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"


class Output(NamedTuple):
    """What a page shows from the position `start` of its text, and what was really printed."""

    start: int
    shown: str
    printed: str


def runnable(text):
    """Return the blocks that are run or saved."""
    languages = ("console", "sh", "python", "toml")
    return [block for block in BLOCK.finditer(text) if block[2] in languages and not block[1]]


def run(text, folder) -> Iterator[Output]:
    """Run the examples of a page in an empty folder, and yield each output that it shows."""
    (folder / "examples").symlink_to(EXAMPLES)
    page = ModuleType("page")
    with (
        chdir(folder),
        joblib.parallel_config(n_jobs=1),
        mock.patch.dict("os.environ", COLUMNS="100"),
    ):
        for block in runnable(text):
            language, code = block[2], block[3]
            if file := _FILE.match(code):
                Path(file[1]).write_text(code, encoding="utf-8")
            elif language == "sh":
                for line in code.replace("\\\n", " ").splitlines():
                    _command(line)
            elif language == "console":
                for step in _COMMAND.finditer(code):
                    printed = _command(step[1].replace("\\\n", " "))
                    yield Output(block.start(3) + step.start(2), step[2], printed)
            elif language == "python":
                printed = _script(code, page, folder / f"block_{block.start()}.py")
                if shown := _PRINTED.match(text, block.end()):
                    yield Output(shown.start(1), shown[1], printed)


def _command(line):
    line, _, comment = line.partition(" # ")
    assert line.startswith("sme-bounds "), f"Only sme-bounds can be run, not: {line}"
    stated = re.match(r"exits with (\d)", comment)
    return command_line.run(line, status=int(stated[1]) if stated else 0).out


def _script(code, page, file):
    file.write_text(code, encoding="utf-8")
    with redirect_stdout(io.StringIO()) as out:
        exec(compile(code, file, "exec"), vars(page))
    return out.getvalue()


def _match(shown, printed, literal):
    """Match what was printed, with a group for each run of lines between two `...`."""
    parts = re.split(r"^\.\.\.\n", shown, flags=re.MULTILINE)
    runs = (r"\s+".join(map(literal, part.split())) for part in parts)
    groups = (rf"(^ *{words}[ ]*\n)" if words else "()" for words in runs)
    return re.fullmatch(r"\n*" + r"(?:.*\n)*?".join(groups) + r"\n*", printed, re.MULTILINE)


def agrees(shown, printed):
    return bool(_match(shown, printed, re.escape))


def mended(shown, printed):
    """Return the same lines with today's numbers, or else all that was printed."""

    def any_numbers(word):
        return _NUMBER.join(map(re.escape, re.split(_NUMBER, word)))

    found = _match(shown, printed, any_numbers)
    return "...\n".join(found.groups()) if found else printed


def update(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        outputs = list(run(text, Path(folder)))
    for start, shown, printed in reversed(outputs):
        if not agrees(shown, printed):
            print(f"{page}, line {len(text[:start].splitlines())}: check the text around it")
            text = text[:start] + mended(shown, printed) + text[start + len(shown) :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        update(Path(name).resolve())
