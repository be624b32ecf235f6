"""The committed pictures are what `docs/pictures/draw.py` draws today.

A picture's record of its words, data and styles is compared on any matplotlib. Its pixels are
compared too where matplotlib and FreeType have the versions that drew it.
"""

import hashlib
import json
import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from matplotlib import rc_context
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from reports.rendering.figures import panels

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
SCRIPT = str(PICTURES / "draw.py")


def differences(old, new, place):
    """Yield where two records differ by more than rounding."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from differences(old[key], new[key], f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif old != (pytest.approx(new, rel=1e-6, abs=1e-6) if isinstance(new, float) else new):
        yield f"{place} was {old!r:.60} and is {new!r:.60}"


def why_stale(committed, fresh):
    """Return the first way in which a picture is not the fresh one, or an empty string."""
    with Image.open(committed) as old, Image.open(fresh) as new:
        was, now = (json.loads(picture.text.get("Record", "{}")) for picture in (old, new))
        if was.get("pixels") != hashlib.sha256(old.tobytes()).hexdigest():
            return "it has no record of these pixels"
        if found := next(differences(was["shows"], now["shows"], "picture"), ""):
            return found
        if was["renderer"] != now["renderer"]:
            return ""
        if old.size != new.size:
            return f"it had {old.size} pixels and has {new.size}"
        # Rounding on another processor may shade an edge differently, or snap a marker.
        apart = np.abs(np.asarray(old, int) - np.asarray(new, int)).max(axis=-1) > 16
        return f"{apart.sum()} pixels differ" if apart.sum() > 50 else ""


@pytest.mark.slow
def test_the_pictures_are_those_that_the_script_draws(tmp_path):
    with mock.patch.object(sys, "argv", [SCRIPT, str(tmp_path)]):
        runpy.run_path(SCRIPT, run_name="__main__")
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names
    assert names == sorted(path.name for path in PICTURES.glob("*.png"))
    stale = {name: why for name in names if (why := why_stale(PICTURES / name, tmp_path / name))}
    assert not stale, f"Run `python docs/pictures/draw.py`. {stale}"


@pytest.fixture
def drawn(tmp_path):
    """Give a function that saves a small picture as the script does, after a change to it."""
    save = runpy.run_path(SCRIPT)["save"]

    def drawn(name, change=lambda ax: None):
        figure, (ax,) = panels(size=(2, 1.5))
        ax.plot(np.arange(1000), np.linspace(0, 1, 1000), label="run")
        ax.fill([0, 500, 500], [0, 0, 1])
        ax.set(title="Title", xlim=(0, 1000))
        ax.legend(loc="upper left")
        change(ax)
        save(figure, tmp_path / name)
        return tmp_path / name

    return drawn


def rewrite(path, pixel=None, **entries):
    with Image.open(path) as picture:
        notes = PngInfo()
        notes.add_text("Record", json.dumps(json.loads(picture.text["Record"]) | entries))
        if pixel:
            picture.putpixel((0, 0), pixel)
        picture.save(path, pnginfo=notes)
    return path


def move_one_point(ax):
    ax.lines[0].set_ydata(ax.lines[0].get_ydata() + 0.001 * (np.arange(1000) == 700))


@pytest.mark.parametrize(
    ("change", "place"),
    [
        (move_one_point, "lines[0].points"),
        (lambda ax: ax.lines[0].set_color("red"), "lines[0].colour"),
        (lambda ax: ax.patches[0].set_xy([[0, 0], [501, 0], [500, 1]]), "patches[0].points"),
        (lambda ax: ax.axhline(0.5), "lines was"),
        (lambda ax: ax.set_title("title"), "title"),
        (lambda ax: ax.legend(["walk"]), "legend"),
        (lambda ax: ax.set_xlim(0, 900), "limits"),
    ],
)
def test_other_contents_are_stale_on_any_matplotlib(drawn, change, place):
    committed = rewrite(drawn("old.png"), renderer="another")
    assert place in why_stale(committed, drawn("new.png", change))


def test_another_font_is_stale_only_on_the_same_matplotlib(drawn):
    with rc_context({"font.family": "serif"}):
        committed = drawn("old.png")
    fresh = drawn("new.png")
    assert "pixels differ" in why_stale(committed, fresh)
    assert why_stale(rewrite(committed, renderer="another"), fresh) == ""


def test_a_record_does_not_vouch_for_other_pixels(drawn):
    committed, fresh = drawn("old.png"), drawn("new.png")
    assert why_stale(committed, fresh) == ""
    assert "no record" in why_stale(rewrite(committed, pixel=(0, 0, 0, 255)), fresh)
