"""Read a user's text file, however their editor or spreadsheet encoded it."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from bounds.errors import InputError

MAX_FILE_BYTES = 2**31

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0": "a MATLAB file",
    b"MATLAB 7.3": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
}


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """Return the file's text, with no byte-order mark and with every line ended by a line feed.

    Without an `encoding`, it is UTF-8, UTF-16 or UTF-32 where the bytes show that, and otherwise
    Windows-1252. Digits and punctuation are the same in every Windows code page, so a wrong
    guess can garble a name but not a number.
    """
    return decode_text(read_bytes(Path(path)), path, encoding)


def decode_text(
    data: bytes, path: str | os.PathLike[str], encoding: str | None, *, is_log: bool = False
) -> str:
    """Return what `read_text` does, from the bytes of the file at `path`.

    A log may hold runs of zero bytes, as an idle serial line or a loss of power leaves them. Each
    becomes one zero character, or nothing if it is a line of its own.
    """
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"'{path}' is {kind}, not text. Save it as a plain text file.")
    try:
        text = data.decode(encoding) if encoding else _decode(data)
    except LookupError:
        raise InputError(f"'{encoding}' is not a text encoding. Try cp1252 or utf-8.") from None
    except UnicodeError as error:
        raise InputError(f"'{path}' cannot be decoded: {error}.") from None
    text = text.removesuffix("\x1a")  # the end-of-file mark of some Windows programs
    text = text.lstrip("\ufeff")
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    if "\x00" in text:
        text = re.sub("\x00+", "\x00", text)
        head = text[:4096]
        if not is_log or 10 * len(re.findall("[\x00-\x08\x0e-\x1a]", head)) > len(head):
            raise InputError(f"'{path}' is not a text file: it holds zero bytes.")
        text = re.sub("(?m)^\x00$", "", text)
    return text


def name_stray(character: str, line: int) -> str:
    """Return a sentence on a character that is invisible or passes for a plain one, or nothing.

    Such characters come with text that is pasted from a web page, a PDF or a word processor.
    """
    category, name = unicodedata.category(character), unicodedata.name(character, "").lower()
    plain = unicodedata.normalize("NFKC", character)
    if character.isascii() and (character.isprintable() or character in "\t\n"):
        return ""
    if category == "Zs":
        kind = "a non-breaking space" if "no-break" in name else "an unusual space"
        advice = "Replace it with a plain space"
    elif category in ("Cc", "Cf", "Zl", "Zp"):
        kind, advice = "an invisible character", "Delete it"
    elif "quotation mark" in name or "prime" in name:
        kind, advice = "a curly quote", 'Replace it with a straight one (")'
    elif category == "Pd" or name == "minus sign":
        kind, advice = "a typographic dash", "Replace it with -"
    elif plain.isascii():
        kind, advice = "a look-alike character", f"Replace it with {plain}"
    else:
        return ""
    code = f"U+{ord(character):04X} {name}".strip()
    return f" Line {line} has {kind} ({code}). {advice}."


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"'{path}' is a folder, not a file.")
        if path.is_char_device() and path.name != "stdin":
            raise InputError(f"'{path}' is a device, not a file.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"'{path}' is larger than the limit of 2 GiB.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'.") from None
    except OSError as error:
        raise InputError(f"'{path}' cannot be read: {error.strerror}.") from None


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):  # UTF-16 without a mark
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
