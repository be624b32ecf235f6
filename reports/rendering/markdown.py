"""Markdown that reads well on GitHub, and in which users' names stay text."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real


class Markup(str):
    """Text that is markdown already, which `table` leaves as it is."""


def escape(text: object) -> str:
    """Return markdown that shows `text` literally, on one line."""
    line = " ".join(str(text).split())
    # An underscore inside a word, as in w_max, has no meaning in markdown.
    line = re.sub(r"[\\`*\[\]<|$~#]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)
    return re.sub(r"^[>+=-](?!\d)", r"\\\g<0>", line)


def slug(name: str) -> str:
    """Return a safe file name for `name`. Names that had to change get a hash, to stay distinct."""
    safe = re.sub(r"[^A-Za-z0-9.-]+", "-", name).strip(".-")[:60]
    if safe == name and name:
        return name
    return f"{safe or 'x'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def number(value: float, digits: int = 3) -> str:
    """Format a number for reading: 0.0123, 4,061, 5.07e6, 1e12, ∞, and – where undefined."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if abs(value) < 1e5 and (isinstance(value, Integral) or abs(value) >= 10**digits - 0.5):
        return f"{value:,.0f}"
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:.{digits}g}"
    if isinstance(value, Integral) and len(str(abs(value)).rstrip("0")) > digits:
        return f"{value:,}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def number_from_log(log_value: float, digits: int = 3) -> str:
    """Format exp(log_value), also where that is beyond the range of a float."""
    if abs(log_value) < 700 or not math.isfinite(log_value):
        return number(math.exp(log_value), digits)
    exponent, fraction = divmod(log_value / math.log(10), 1)
    if abs(exponent) > 1e9:
        return f"10^({number(exponent)})"
    return f"{10**fraction:.{digits}g}e{exponent:.0f}"


def interval(low: float, high: float, digits: int = 3) -> str:
    """Format the ends of an interval."""
    return f"{number(low, digits)} to {number(high, digits)}"


def _cell(value: object) -> str:
    if isinstance(value, Markup):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return number(value)  # type: ignore[arg-type]
    return "" if value is None else escape(value)


def table(rows: Iterable[Mapping[str, object]]) -> str:
    """Return a table with a column for each key. Numbers are formatted and text is escaped."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [
        [escape(column) for column in columns],
        ["---"] * len(columns),
        *([_cell(row.get(column)) for column in columns] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def link(text: str, target: str) -> Markup:
    return Markup(f"[{escape(text)}]({target})")


def image(text: str, target: str) -> str:
    return f"!{link(text, target)}"


def code_block(text: str, language: str = "") -> str:
    """Return a fenced block that `text` cannot close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"


def math_block(latex: str) -> str:
    # GitHub refuses \operatorname.
    return code_block(latex.replace(r"\operatorname", r"\mathrm"), "math")


def details(summary: str, body: str) -> str:
    """Return a section that is folded until it is clicked."""
    return f"<details>\n<summary>{summary}</summary>\n\n{body}\n\n</details>"


def page(*blocks: str | None) -> str:
    """Join the blocks that are not empty."""
    return "\n\n".join(block.strip("\n") for block in blocks if block) + "\n"
