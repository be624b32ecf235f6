import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from reports.rendering import figures
from reports.rendering import markdown as md
from reports.rendering.data import csv_text, json_text

NAMES = st.text("ab1 _*`[]()<>|#!&;$~\\-+=./\n", min_size=1).filter(str.strip)


@given(NAMES)
def test_any_name_stays_text_in_a_table(name):
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(md.table([{"x": name}]))
    _, cell = (token.children for token in tokens if token.type == "inline")
    assert [(part.type, part.content) for part in cell] == [("text", " ".join(name.split()))]


@given(NAMES, NAMES)
def test_file_names_are_plain_and_distinct(first, second):
    assert "/" not in md.slug(first)
    assert not md.slug(first).startswith(".")
    assert (md.slug(first) == md.slug(second)) == (first == second)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.01234, "0.0123"), (4061, "4,061"), (5.074e6, "5.07e6"), (10**12, "1e12"), (math.inf, "∞")],
)
def test_numbers(value, text):
    assert md.number(value) == text


def test_a_number_beyond_floats():
    assert md.number_from_log(6478 * math.log(10) + math.log(2)) == "2e6478"


def test_json_has_null_for_what_is_not_finite():
    content = {"a": [math.inf, np.float64("nan"), np.int64(3)]}
    assert json.loads(json_text(content)) == {"a": [None, None, 3]}


def test_no_text_in_csv_is_a_formula():
    assert csv_text(pd.DataFrame({"name": ["=1+1"], "x": [-1.5]})) == "name,x\n'=1+1,-1.5\n"


def test_a_name_that_is_bad_mathtext_can_be_drawn():
    figure, (ax,) = figures.panels()
    ax.set_title(figures.literal(r"$\nope$"))
    assert figures.png(figure).startswith(b"\x89PNG")
