"""Units, however they are spelt, and the settings that state a unit or a step."""

import math
import re
import unicodedata
from typing import NamedTuple

from montecarlo.recordings.numerals import numeral

_SPELT = {
    "volt": "V", "amp": "A", "ampere": "A", "watt": "W", "newton": "N", "ohm": "Ω", "hertz": "Hz",
    "sec": "s", "second": "s", "msec": "ms", "usec": "μs", "minute": "min", "hr": "h", "hour": "h",
    "day": "d", "meter": "m", "metre": "m", "degree": "deg", "°": "deg", "radian": "rad",
    "degc": "°C", "celsius": "°C", "degf": "°F", "kelvin": "K", "percent": "%", "pascal": "Pa",
}  # fmt: skip
_PREFIXES = {"milli": "m", "micro": "μ", "nano": "n", "kilo": "k", "centi": "c", "mega": "M"}
_SYMBOL = (
    r"([pnμmckMG]?(V|A|W|N|Nm|Ω|Hz|s|m|g|Pa|bar|rad|K|J|T|[lL])|min|h|d|deg|°[CF]|%|rpm|psi|dBm?"
    r"|ppm|ft|in|1(?=/))(\^?-?\d)?"
)
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "μs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}
_SECONDS |= {"d": 86400}
_HERTZ = {
    prefix + rate: factor
    for prefix, factor in (("", 1), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for rate in ("hz", "s/s", "sa/s", "sps", "samples/s")
}
_OF_TIME = r"(x|h|horizontal|t|time)"
_SAMPLING = rf"({_OF_TIME}|sample|sampling|scan|log|logging)?"
_STEP = rf"{_SAMPLING}(increment|incr?|period|interval|step|delta)|delta[xt]|dt|ts|hresolution"
_STEP += "|(sample|sampling)time"
_RATE = rf"{_SAMPLING}rate|(sample|sampling)freq(uency)?|fs"


class Step(NamedTuple):
    """The time between two samples, as a clock shows it or as a setting states it."""

    name: str
    size: float
    unit: str
    is_stated: bool = False

    @property
    def seconds(self) -> float | None:
        factor = _SECONDS.get(symbol(self.unit))
        return None if factor is None else self.size * factor

    def __str__(self) -> str:
        return f"{self.size:.6g} {self.unit}".strip()


def symbol(unit: str) -> str:
    """Return a unit as its symbol."""
    text = "".join(unicodedata.normalize("NFKC", unit).split()).strip("()[]")
    word = text.casefold()
    for start, prefix in (("", ""), *_PREFIXES.items()):
        rest = word.removeprefix(start)
        if word.startswith(start) and (base := _SPELT.get(rest) or _SPELT.get(rest.rstrip("s"))):
            return prefix + base
    return re.sub(r"^u(?=[A-Zsm])", "μ", text)


def is_unit(cell: str) -> bool:
    """Whether a cell is a common unit, or stands in brackets as units do."""
    if re.fullmatch(r"[(\[][^()\[\]]*[)\]]", cell):
        return True
    return bool(re.fullmatch(rf"{_SYMBOL}([/*·.]{_SYMBOL})*", symbol(cell)))


def same_unit(first: str, second: str) -> bool:
    """Whether two spellings agree. Case matters only between milli and mega."""
    if " or " in first and first.count(" or ") == second.count(" or "):
        return all(map(same_unit, first.split(" or "), second.split(" or ")))
    a, b = (symbol(unit).replace("^", "") for unit in (first, second))
    return a.casefold() == b.casefold() and not (len(a) > 1 and {a[0], b[0]} == {"m", "M"})


def unit_in(name: str) -> str:
    """Return the unit in a name such as "x1 (m)" or "x1/mV", or nothing."""
    if found := re.search(r"[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]$", name):
        return found[1].strip()
    rest = name.partition("/")[2].strip()
    return rest if is_unit(rest) else ""


def bare_name(name: str) -> str:
    """Return a name without its unit, if that is a common one."""
    unit = unit_in(name)
    return name[: name.rindex(unit)].rstrip("([/ ") if unit and is_unit(unit) else name


def _key(label: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", label).casefold()


def labels_units(label: str) -> str | None:
    """Return "time" or "signal" if a label, such as "Vertical Units", announces their unit."""
    if found := re.fullmatch(r"(\w*?)units?(label|ch(annel)?\d+)?", _key(label)):
        return "time" if re.fullmatch(_OF_TIME, found[1]) else "signal"
    return None


def stated_step(label: str, value: str, unit: str = "") -> Step | None:
    """Return the step that a setting such as "Sample rate", "100 Hz" states, if it does."""
    if span := re.fullmatch(r"(\d{1,4}):(\d\d):(\d\d(?:[.,]\d+)?)", value.strip()):
        seconds = 3600 * int(span[1]) + 60 * int(span[2]) + float(span[3].replace(",", "."))
        value = "" if _key(label) in ("ts", "dt", "sampletime") else f"{seconds} s"  # or a stamp
    is_rate = bool(re.fullmatch(_RATE, _key(label)))
    found = re.fullmatch(r"(\+?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\S*)", value.strip())
    if not found or not (is_rate or re.fullmatch(_STEP, _key(label))):
        return None
    name = label.strip(" :=#%")
    size = next((n for mark in ".," if 0 < (n := numeral(found[1], mark)) < math.inf), None)
    if size is None:
        return None
    unit = found[2] or unit_in(name) or unit
    if not is_rate:
        return Step(name, size, unit if symbol(unit) in _SECONDS else "", True)
    hertz = 1e-3 if symbol(unit) == "mHz" else _HERTZ.get(symbol(unit).casefold())
    return Step(name, 1 / (size * (hertz or 1)), "s" if hertz else "", True)
