"""Which names can be a C prefix and a file stem."""

import re

from etmgen.errors import InputError
from etmgen.spec.expression import excerpt

# C99 tells 63 characters of a macro name apart; the suffixes take the rest.
MAX_LENGTH = 48

YAML_WORDS = "false no null off on true yes"

_RESERVED = {
    "is a C or C++ keyword": """
        alignas alignof and asm auto bool break case catch char class const constexpr continue
        default delete do double else enum explicit export extern false float for friend goto if
        inline int long mutable namespace new noexcept not nullptr operator or private protected
        public register restrict return short signed sizeof static struct switch template this
        throw true try typedef typeid typename typeof union unsigned using virtual void volatile
        while xor""",
    "would hide a standard header of the same name": """
        assert complex ctype errno features fenv inttypes limits locale math setjmp signal stdarg
        stdbool stddef stdint stdio stdlib string strings tgmath threads time unistd wchar""",
    "would clash with a standard type once `_t` is added": """
        clock dev div fpos gid id ino int8 int16 int32 int64 intmax intptr key ldiv mode off pid
        pthread ptrdiff size ssize timer uid uint uint8 uint16 uint32 uint64 uintmax uintptr wint
        """,
    "cannot be a file name on Windows": "aux com1 com2 com3 com4 con lpt1 lpt2 lpt3 nul prn",
    "means true, false or nothing to other YAML readers": YAML_WORDS,
}


def check_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError.at(
            "",
            f"{excerpt(str(name))} is not a C identifier that starts with a letter",
            "use ASCII letters, digits and underscores, such as motor_1",
        )
    if len(name) > MAX_LENGTH:
        raise InputError.at("", f"longer than {MAX_LENGTH} characters", "shorten it")
    for reason, words in _RESERVED.items():
        if name.lower() in words.split():
            raise InputError.at("", f"`{name}` {reason}", f"rename it, for example {name}_loop")
    return name
