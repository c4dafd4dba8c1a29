"""The spec's text inside a C comment: in ASCII, with its meaning kept."""

import itertools
import re
import textwrap
import unicodedata

from etmgen.codegen.spelling import LINE_WIDTH

_SPELLINGS = {
    "deg": "\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}",
    "u": "\N{GREEK SMALL LETTER MU}",
    "ohm": "\N{GREEK CAPITAL LETTER OMEGA}",
    "*": "\N{MIDDLE DOT}\N{DOT OPERATOR}\N{BULLET OPERATOR}\N{BULLET}\N{MULTIPLICATION SIGN}"
    "\N{KATAKANA MIDDLE DOT}\N{ASTERISK OPERATOR}",
    "/": "\N{FRACTION SLASH}\N{DIVISION SLASH}\N{DIVISION SIGN}",
    "-": "\N{MINUS SIGN}\N{HYPHEN}\N{EN DASH}\N{EM DASH}",
    "+/-": "\N{PLUS-MINUS SIGN}",
    "permille": "\N{PER MILLE SIGN}",
    "'": "\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}",
    "sqrt ": "\N{SQUARE ROOT}",
    "Delta ": "\N{INCREMENT}\N{GREEK CAPITAL LETTER DELTA}",
    "EUR": "\N{EURO SIGN}",
}
_SIGNS = {sign: spelling for spelling, signs in _SPELLINGS.items() for sign in signs}
_MARKS = {"<super>": "^", "<sub>": "_", "<fraction>": ""}
_GREEK_WORD = re.compile("[\u03ac-\u03ce]{3,}")
_ANGSTROM = re.compile(r"(?<![^\W\d])\N{LATIN CAPITAL LETTER A WITH RING ABOVE}(?![a-z])")


def comment_item(text: str, label: str = "", indent: str = "") -> str:
    """A paragraph, or an item of a list, inside a block comment."""
    first, others = (f"{indent} * {lead}" for lead in (label, " " * len(label)))
    return textwrap.fill(
        comment_text(text),
        LINE_WIDTH,
        initial_indent=first,
        subsequent_indent=others,
        break_on_hyphens=False,
    )


def comment_equation(text: str) -> str:
    """A long one breaks before a sign, and goes on indented."""
    terms = re.sub(r" (?![-+] )", "~", comment_text(text))
    lines = textwrap.wrap(terms, LINE_WIDTH - 7, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(f" *     {line}".replace("~", " ") for line in lines)


def comment_lines(text: str, indent: str = "") -> str:
    """A whole comment, on one line if it fits."""
    if len(line := f"{indent}/* {comment_text(text)} */") <= LINE_WIDTH:
        return line if text else ""
    return f"{indent}/*\n{comment_item(text, indent=indent)}\n{indent} */"


def comment_text(text: str) -> str:
    """Unable to end a comment, open one, continue a line or form a trigraph."""
    text = "".join(map(_unpacked, unicodedata.normalize("NFC", text)))
    text = _GREEK_WORD.sub(lambda word: "".join(map(_code_point, word[0])), text)
    plain = ""
    after_mark = False
    for kind, group in itertools.groupby(_ANGSTROM.sub("angstrom", text), _kind):
        run = "".join(group)
        spelt = "".join(map(_spelt, unicodedata.normalize("NFKC", run) if kind else run))
        if kind:
            is_one_term = re.fullmatch(r"[+-]?\w+|[+-]|\(.*\)", spelt)
            spelt = _MARKS[kind] + (spelt if is_one_term else f"({spelt})")
        if kind == "<fraction>" and plain[-1:].isdigit():
            spelt = f" {spelt[1:-1]}"  # one and a half, not one times a half
        plain += (" " if after_mark and spelt[0].isalnum() else "") + spelt
        after_mark = bool(kind)
    plain = re.sub(r"\\(?![A-Za-z])", _code_point("\\"), plain)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain)


def _kind(char: str) -> str:
    tag = unicodedata.decomposition(char).partition(" ")[0]
    return tag if tag in _MARKS and char not in _SIGNS else ""


def _unpacked(char: str) -> str:
    """A sign that stands for several, such as the one for square metres, with its powers kept."""
    tag, *codes = unicodedata.decomposition(char).split() or [""]
    if not tag.startswith("<") or tag in _MARKS or char in _SIGNS:
        return char
    return "".join(_unpacked(chr(int(code, 16))) for code in codes)


def _spelt(char: str) -> str:
    if char.isascii() or char in _SIGNS:
        return _SIGNS.get(char, char)
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, ""))
    if greek:
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return _code_point(char)


def _code_point(char: str) -> str:
    """A look-alike could name another unit, so what has no spelling keeps its number."""
    return f"<U+{ord(char):04X}>"
