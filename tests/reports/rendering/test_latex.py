"""The files for a paper. No test needs LaTeX."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.catalogue import catalogue
from reports.rendering import markdown as md
from reports.rendering.latex import escape, tabular


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_b & 5% #1", r"a\_b \& 5\% \#1"),
        (r"\end{x}$", r"$\backslash$end$\{$x$\}$$\$$"),
        ("a<b|~^", r"a$<$b$|$\textasciitilde{}\textasciicircum{}"),
        ("--seed", "-{}-seed"),
        ("diam Θ̂_T", r"diam $\hat{\Theta}_{T}$"),
        ("w̄_max, λ and Ω²", r"$\bar{w}_{\mathrm{max}}$, $\lambda$ and $\Omega$$^{2}$"),
        ("T^(−1/α)", r"$T^{- 1 / \alpha}$"),
        ("n_x^3.5", "$n_{x}^{3 . 5}$"),
        ("2.7e-11 to 1e12.", r"$2.7\times10^{-11}$ to $10^{12}$."),
        ("-0.5, 4,061 – ∞", r"$-0.5$, $4{,}061$ {--} $\infty$"),
        ("run-1e3 my_w_max thm-3.1", r"run-1e3 my\_w\_max thm-3.1"),
        ("Gödel Ørsted 中", r"G\"{o}del \O{}rsted {[}U+4E2D{]}"),
    ],
)
def test_text_as_latex(text, expected):
    assert escape(text) == expected


@pytest.mark.slow
@given(st.text() | st.text("ab1e-_^\\{}$&%#~[]*'\"`ΘT\u0302"))
def test_any_text_is_ascii_and_balanced(text):
    written = escape(text)
    assert written.isascii()
    bare = re.sub(r"\\.", "", written)
    assert not set("&%#~\n") & set(bare)
    assert bare.count("$") % 2 == 0
    assert bare.count("{") == bare.count("}")
    assert not set("_^") & set("".join(bare.split("$")[::2]))


def test_latex_has_every_sign_of_the_catalogue():
    for claim in catalogue().values():
        assert "U+" not in escape(f"{claim.title} {getattr(claim, 'setting', '')}")


def test_a_table_shows_what_its_markdown_does():
    rows = [
        {"name": md.link("[a]*_(b)", "page.md"), "δ": 2e-6},
        {"name": md.Markup("**product**"), "sure": True},
    ]
    assert tabular(rows).splitlines() == [
        r"\begin{tabular}{@{}lrl@{}}",
        r"\toprule",
        r"name & $\delta$ & sure \\",
        r"\midrule",
        r"{[}a{]}{*}\_(b) & $2\times10^{-6}$ &  \\",
        r"product &  & yes \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_long_cells_wrap_within_a_page():
    widths = re.findall(r"parbox\[t\]\{([\d.]+)em", tabular([{"a": "word " * 40, "b": "so " * 40}]))
    assert len(widths) == 2
    assert 40 < sum(map(float, widths)) < 50
