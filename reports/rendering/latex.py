"""A report's tables and figures for a paper. The tables are ASCII, and need booktabs alone."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from matplotlib.figure import Figure

from reports.rendering import figures
from reports.rendering import markdown as md
from reports.rendering.mathematics import SCRIPTED, SIGNS, mathematics, symbol
from reports.rendering.output import Output

FOLDER = "latex"
INDEX = f"{FOLDER}/all.tex"

# Only the fonts of a bare LaTeX are used, since others may be bitmaps. Brackets and stars are
# braced because the \\ before a row would take them as its own.
_TEXT = {
    **{each: rf"\{each}" for each in "&%#_"},
    **{each: f"{{{each}}}" for each in "[]*"},
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    **dict(zip("–—‘’“”", ("{--}", "{---}", "{`}", "{'}", "{``}", "{''}"), strict=True)),
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_NUMBER = r"(?<![\w.-])(?P<sign>-?)(?P<digits>\d+(?:,\d+)*(?:\.\d+)?|∞)(?:e\+?(?P<power>-?\d+))?"
_PIECES = re.compile(
    rf"{_NUMBER}(?![\w-]|\.\d)|{SCRIPTED}|(?P<letter>.[\u0300-\u036f]*)", re.DOTALL
)


def escape(text: object) -> str:
    r"""Return LaTeX that shows `text`, with our symbols and powers of ten set as mathematics.

    >>> print(escape("50% of my_law: σ_z ≤ 2e-06"))
    50\% of my\_law: $\sigma_{z}$ $\le$ $2\times10^{-6}$
    """
    line = unicodedata.normalize("NFC", " ".join(str(text).split()))
    return re.sub(r"(?<=[-'])(?=[-'])(?![-']*\})", "{}", _PIECES.sub(_piece, line))


def _piece(found: re.Match[str]) -> str:
    if found["digits"]:
        digits = found["digits"].replace(",", "{,}").replace("∞", r"\infty")
        if found["power"]:
            factor = "" if digits == "1" else rf"{digits}\times"
            digits = f"{factor}10^{{{int(found['power'])}}}"
        return found[0] if found[0].replace(".", "").isdigit() else f"${found['sign']}{digits}$"
    if found["base"]:
        return f"${mathematics(found)}$"
    letter, *marks = list(unicodedata.normalize("NFD", found[0]))
    if found[0] in _TEXT:
        return _TEXT[found[0]]
    if letter.isascii() and letter.isalpha() and set(marks) <= set(_ACCENTS):
        for mark in marks:
            letter = rf"\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    if found[0].isascii() and found[0].isprintable() and found[0] not in SIGNS:
        return found[0]
    sign = symbol(found[0])
    return f"${sign}$" if sign else "".join(f"{{[}}U+{ord(c):04X}{{]}}" for c in found[0])


# Tables


_PAGE, _GAP, _LETTER = 50.0, 1.3, 0.5  # in ems: a page of small type, a column's margins, a letter
_LONG, _HEADING = 28, 10  # the letters beyond which a cell, and a heading, may wrap


def tabular(rows: Iterable[Mapping[str, object]]) -> str:
    """Return a booktabs table of what `markdown.table` takes. Long cells wrap to suit a page."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    texts = {name: [md.shown(row.get(name)) for row in rows] for name in columns}
    widths = _widths(texts)
    sides = {
        name: "r" if all(re.fullmatch(r"[-–∞\d.,e]*", text) for text in cells) else "l"
        for name, cells in texts.items()
    }

    def line(cells: Iterable[str], edge: str) -> str:
        boxed = (
            _wrapped(text, widths[name], edge, sides[name])
            for name, text in zip(columns, cells, strict=True)
        )
        return " & ".join(boxed) + r" \\"

    lines = [
        rf"\begin{{tabular}}{{@{{}}{''.join(sides.values())}@{{}}}}",
        r"\toprule",
        line(columns, "b"),
        r"\midrule",
        *(line(cells, "t") for cells in zip(*texts.values(), strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _widths(texts: Mapping[str, Sequence[str]]) -> dict[str, float]:
    """Return each column's width in ems. Those with long cells share what the others leave."""
    letters = {
        name: max(min(len(name), _HEADING), *map(len, [*name.split(), *cells]))
        for name, cells in texts.items()
    }
    long = {name: count for name, count in letters.items() if count > _LONG}
    taken = _LETTER * (sum(letters.values()) - sum(long.values())) + _GAP * (len(letters) - 1)
    share = min(1.0, (_PAGE - taken) / (_LETTER * sum(long.values()))) if long else 1.0
    return {
        name: max(11.0, _LETTER * count * share) if name in long else _LETTER * count
        for name, count in letters.items()
    }


def _wrapped(text: str, width: float, edge: str, side: str) -> str:
    if _LETTER * len(text) <= width:
        return escape(text)
    ragged = r"\raggedleft" if side == "r" else r"\raggedright"
    return rf"\parbox[{edge}]{{{width:.1f}em}}{{{ragged}\strut {escape(text)}\strut}}"


# The folder


_OPENING = r"""% Every table and figure of the report, under its file name: pdflatex all.tex
\documentclass{article}
\usepackage{booktabs,graphicx}
\usepackage[margin=0.75in]{geometry}
\newsavebox{\piece}
\newcommand{\exhibit}[2]{%
  \sbox{\piece}{\small #2}%
  \ifdim\wd\piece>\linewidth \sbox{\piece}{\resizebox{\linewidth}{!}{\usebox{\piece}}}\fi
  \ifdim\dimexpr\ht\piece+\dp\piece>0.95\textheight
    \sbox{\piece}{\resizebox*{!}{0.95\textheight}{\usebox{\piece}}}\fi
  \vtop{\hbox{\footnotesize\texttt{#1}}\smallskip\hbox{\usebox{\piece}}\bigskip}\hskip 1em}
\begin{document}
\raggedright
"""


class Exhibits:
    """The tables and figures of a report. If `for_latex`, each also gets a file of its own."""

    def __init__(self, output: Output, for_latex: bool = False) -> None:
        self.output, self.for_latex = output, for_latex
        self._names: list[str] = []

    def table(
        self, stem: str, rows: Iterable[Mapping[str, object]], note: str = "", *, omit: str = ""
    ) -> str:
        """Return the table as markdown, over a `note`. Its file has no column `omit`."""
        rows = list(rows)
        if self.for_latex and rows:
            comment = f"% {escape(note)}\n" if note else ""
            kept = ({name: value for name, value in row.items() if name != omit} for row in rows)
            self._add(f"{stem}.tex", (comment + tabular(kept)).encode("ascii"))
        return md.page(md.table(rows), note)

    def panel(self, stem: str, draw: figures.Drawing) -> None:
        """Write one panel as a PDF that is a column wide."""
        if self.for_latex:
            self._add(f"{stem}.pdf", figures.pdf(figures.for_a_column(draw)))

    def wide(self, stem: str, figure: Figure) -> None:
        """Write a finished figure as a PDF that is two columns wide. This changes the figure."""
        if self.for_latex:
            self._add(f"{stem}.pdf", figures.pdf(figures.for_a_page(figure)))

    def write_index(self) -> None:
        """Write a document that shows all of them, with the front page's first."""
        if not self.for_latex:
            return
        lines = [
            rf"\exhibit{{{name}}}{{\{'input' if name.endswith('.tex') else 'includegraphics'}"
            f"{{{name}}}}}"
            for name in sorted(self._names, key=lambda n: ("/" in n, not n.startswith("claims/")))
        ]
        self.output.write_text(INDEX, _OPENING + "\n".join([*lines, r"\end{document}", ""]))

    def _add(self, name: str, content: bytes) -> None:
        self.output.write_bytes(f"{FOLDER}/{name}", content)
        self._names.append(name)
