"""Text as editors, spreadsheets and clipboards give it."""

import codecs

# What a web page, a PDF or a word processor gives for a space, a minus sign and the like.
PASTED = str.maketrans(
    "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{MINUS SIGN}\N{EN DASH}",
    "   --",
) | str.maketrans({"\N{MULTIPLICATION SIGN}": "*", "\N{GREEK SMALL LETTER PI}": "pi"})


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so a wrong guess of the code page cannot change a design.
        return data.decode("cp1252", errors="replace")


def excerpt(text: str) -> str:
    return f"`{text}`" if len(text) <= 40 else f"`{text[:37]}...`"
