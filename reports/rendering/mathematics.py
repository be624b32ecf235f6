"""Our symbols as mathematics, in the notation that LaTeX and matplotlib share."""

import re
import unicodedata

# Our own symbols with a subscript or a power, as in Θ_T, w_max and T^(−1/α).
SCRIPTED = (
    r"(?<![\w-])(?P<base>[bnpqvwxzTδσλΘŵ‖][\u0302\u0304]?)"
    r"(?:_(?P<below>max|min|op|[Ttuwxzγλ])(?![\w-])|(?=\^[(\d]))"
    r"(?:\^(?P<above>\([−\d/α]+\)|\d+(?:\.\d+)?))?"
)

SIGNS = {
    **{each: each for each in "<>|"},
    **{each: rf"\{each}" for each in "${}"},
    "\\": r"\backslash",
    "−": "-",
    "′": "'",
    "°": r"^\circ",
    "‖": r"\|",
    "µ": r"\mu",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∝": r"\propto",
    "→": r"\to",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "√": r"\surd",
    "∞": r"\infty",
    "…": r"\ldots",
    "∈": r"\in",
    "∩": r"\cap",
    "⊆": r"\subseteq",
    "⊕": r"\oplus",
    "†": r"\dagger",
    "⌊": r"\lfloor",
    "⌋": r"\rfloor",
    "⌈": r"\lceil",
    "⌉": r"\rceil",
    "ℓ": r"\ell",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "ε": r"\varepsilon",
    "φ": r"\varphi",
    "ς": r"\varsigma",
    "λ": r"\lambda",
    "Λ": r"\Lambda",
}
_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}


def symbol(character: str) -> str | None:
    """Return one character with its accents as mathematics, or None if LaTeX has no such sign."""
    if character in SIGNS or (character.isascii() and character.isprintable()):
        return SIGNS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if marks:
        inner = symbol(letter + "".join(marks[:-1]))
        accent = _ACCENTS.get(marks[-1])
        return inner and accent and rf"\{accent}{{{inner}}}"
    if "α" <= letter <= "ω" or ("Α" <= letter <= "Ω" and letter.isalpha()):
        name = unicodedata.name(letter).split()[-1]
        return "\\" + (name.lower() if letter.islower() else name.title())
    script = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(letter).split(" ")[0])
    inner = script and symbol(unicodedata.normalize("NFKC", letter)[0])
    return f"{script}{{{inner}}}" if inner else None


def mathematics(found: re.Match[str]) -> str:
    """Return a match of `SCRIPTED` as mathematics, which matplotlib can read too."""
    written = symbol(found["base"]) or "?"
    for mark, script in (("_", found["below"]), ("^", found["above"])):
        if script in ("max", "min", "op"):
            written += rf"{mark}{{\mathrm{{{script}}}}}"
        elif script:
            written += f"{mark}{{{' '.join(symbol(each) or '?' for each in script.strip('()'))}}}"
    return written


def typeset(text: str) -> str:
    r"""Return a label with its symbols as mathematics. One that has a dollar sign is left alone.

    >>> print(typeset("diam Θ_T"))
    diam $\Theta_{T}$
    """
    if "$" in text:
        return text
    text = re.sub(SCRIPTED, lambda found: f"${mathematics(found)}$", text)
    return re.sub("[θw][\u0302\u0304]", lambda found: f"${symbol(found[0])}$", text)
