"""The messages of a link as a DBC file, which CAN tools read.

An int16 signal has the size of its count as its factor, and its zero as its offset. A name that had
to be cut or changed keeps its full form in a comment.
"""

import re
import unicodedata
from itertools import chain, count

from etmgen.codegen.link import can_ids, sent_signals, stem_of
from etmgen.design import Design
from etmgen.design.common.link import CLASSIC_CAN_BYTES, Link, Sender
from etmgen.design.record import GENERATOR, spec_digest
from etmgen.step.integer.ports import units_of, zeros_of

_FRAME_FORMATS = [
    "StandardCAN",
    "ExtendedCAN",
    *["reserved"] * 12,
    "StandardCAN_FD",
    "ExtendedCAN_FD",
]
_VALUE_TYPES = {"float32": 1, "float64": 2}
_LONGEST_NAME = 32
# Readers take these for the format's own words, wherever they stand.
_KEYWORDS = """
    BA_ BA_DEF_ BA_DEF_DEF_ BA_DEF_DEF_REL_ BA_DEF_REL_ BA_DEF_SGTYPE_ BA_REL_ BA_SGTYPE_ BO_
    BO_TX_BU_ BS_ BU_ BU_BO_REL_ BU_EV_REL_ BU_SG_REL_ CAT_ CAT_DEF_ CM_ ENUM ENVVAR_DATA_ EV_
    EV_DATA_ FILTER FLOAT HEX INT NS_ NS_DESC_ SG_ SG_MUL_VAL_ SGTYPE_ SGTYPE_VAL_ SIG_GROUP_
    SIG_TYPE_REF_ SIG_VALTYPE_ SIGTYPE_VALTYPE_ STRING VAL_ VAL_TABLE_ VECTOR__XXX Vector__XXX
    VERSION"""
# The format has no way to quote, and its readers differ on anything but ASCII.
_IN_ASCII = str.maketrans(
    {
        "\N{DEGREE SIGN}": "deg",
        "\N{GREEK SMALL LETTER MU}": "u",
        "\N{GREEK CAPITAL LETTER OMEGA}": "Ohm",
        "\N{GREEK CAPITAL LETTER DELTA}": "delta ",
        "\N{PER MILLE SIGN}": "permille",
        "\N{MIDDLE DOT}": "*",
        "\N{DOT OPERATOR}": "*",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MINUS SIGN}": "-",
        "\N{FRACTION SLASH}": "/",
        "\N{PRIME}": "'",
        '"': "''",
        "\\": "/",
    }
)
_POWER = re.compile("[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")


class _Names:
    """Gives out names that differ from each other, and that every reader takes."""

    def __init__(self) -> None:
        self._taken = set(_KEYWORDS.split())

    def new(self, stem: str, ending: str = "") -> str:
        """A name that is too long loses the end of its stem first."""
        ending = ending[: _LONGEST_NAME // 2] if len(stem + ending) > _LONGEST_NAME else ending
        marks = chain(["", "_"], (f"_{number}" for number in count(2)))
        tails = (ending + mark for mark in marks)
        names = (stem[: _LONGEST_NAME - len(tail)] + tail for tail in tails)
        name = next(each for each in names if each not in self._taken)
        self._taken.add(name)
        return name


def dbc_text(design: Design) -> str:
    """For a link whose messages fit a frame."""
    link = design.link
    assert link and link.frame_bytes
    names = _Names()
    endings = [stem_of(design, sender).removeprefix(design.name) for sender in link.senders]
    nodes = [names.new(design.name, ending) for ending in endings]
    receiver = names.new(design.name, "_receiver")
    lines = [f'VERSION "{GENERATOR} from spec {spec_digest(design)}"', "", "NS_ :", "", "BS_:", ""]
    lines += [f"BU_: {' '.join(nodes)} {receiver}", ""]
    ids = can_ids(design)
    comments = []
    types = []
    for number, node, ending, sender in zip(ids, nodes, endings, link.senders, strict=True):
        message = names.new(design.name, f"{ending}_message")
        lines.append(f"BO_ {number} {message}: {link.frame_bytes} {node}")
        signals = _Names()
        for head, start, bits in _head(link):
            place = f"{start}|{bits}@1+ (1,0) [0|{2**bits - 1}]"
            lines.append(f' SG_ {signals.new(head)} : {place} "" {receiver}')
        for full_name, text in _values(design, link, sender):
            name = signals.new(full_name)
            lines.append(f" SG_ {name} : {text} {receiver}")
            if name != full_name:
                comments.append(f'CM_ SG_ {number} {name} "{full_name}";')
            if kind := _VALUE_TYPES.get(design.precision):
                types.append(f"SIG_VALTYPE_ {number} {name} : {kind};")
        lines.append("")
    lines += comments
    if link.frame_bytes > CLASSIC_CAN_BYTES:
        choices = ",".join(f'"{each}"' for each in _FRAME_FORMATS)
        lines += ['BA_DEF_ "BusType" STRING ;', f'BA_DEF_ BO_ "VFrameFormat" ENUM {choices};']
        lines += ['BA_DEF_DEF_ "BusType" "CAN";', 'BA_DEF_DEF_ "VFrameFormat" "StandardCAN";']
        fd = _FRAME_FORMATS.index("StandardCAN_FD")
        lines += ['BA_ "BusType" "CAN FD";', *(f'BA_ "VFrameFormat" BO_ {i} {fd};' for i in ids)]
    return "\n".join([*lines, *types]).rstrip() + "\n"


def _head(link: Link) -> list[tuple[str, int, int]]:
    """Each signal ahead of the values, with its first bit and its length."""
    signals = [("link_sequence", 0, 8)]
    if len(link.senders) > 1:
        signals.append(("link_node", 8, 7 if link.reports_faults else 8))
    if link.reports_faults:
        signals.append(("link_fault", 15, 1))
    return signals


def _values(design: Design, link: Link, sender: Sender) -> list[tuple[str, str]]:
    found = []
    bits = 8 * link.value_bytes
    for field, start in link.layout(sender):
        for index, signal in enumerate(sent_signals(design, sender, field)):
            factor = float(units_of(field)[index]) if design.counts else 1
            zero = float(zeros_of(field)[index]) if design.counts else 0.0
            offset = repr(zero) if zero else "0"
            unit = _in_ascii(signal.unit)
            place = f"{8 * start + bits * index}|{bits}@1-"
            found.append((signal.name, f'{place} ({factor!r},{offset}) [0|0] "{unit}"'))
    return found


def _in_ascii(unit: str) -> str:
    # The normal form lowers the digits of a power, and parts each accent from its letter.
    plain = unicodedata.normalize("NFKD", _POWER.sub(r"^\g<0>", unit)).translate(_IN_ASCII)
    letters = "".join(each for each in plain if not unicodedata.combining(each))
    return re.sub("[^ -~]", "?", letters)
