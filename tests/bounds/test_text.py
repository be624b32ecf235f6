import codecs

import pytest

from bounds.errors import InputError
from bounds.text import read_text

TEXT = "température = 1\nb = 2\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_form_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04", "Excel"), (b"abcdef\0gh", "zero bytes"), (codecs.BOM_UTF16 + b"a", "decoded")],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_text(tmp_path / "f")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
