"""A log's file as text, within the limits."""

import re
import stat
from pathlib import Path

from etmgen.logs.remarks import refusal
from etmgen.text import decode

MAX_ROWS = 2_000_000
MAX_LOG_BYTES = 250_000_000
MAX_PREAMBLE = 1000
"""In lines."""

SHORTEN = "keep the part in which the input moves, or only every tenth row"
_AS_CSV = "save or export it as CSV"
_SIGNATURES = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"MATLAB 5.0 MAT": "a MAT-file",
    b"MATLAB 7.3 MAT": "a MAT-file",
    b"%PDF": "a PDF",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")


def read_text(path: Path) -> str:
    data = _read_bytes(path)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise refusal(f"it is {kind}, not text", _AS_CSV)
    # A card that lost power pads its file with zeros. Files that were joined have several marks.
    text = decode(data).rstrip("\0\x1a").replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    if not text or text.isspace():
        raise refusal("it is empty", "record or save the log again")
    start = text[:10_000]
    if len(_CONTROL.findall(start)) > len(start) / 20:
        raise refusal("it is a binary file, not text", _AS_CSV)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + MAX_PREAMBLE:
        raise refusal(f"it has more than {MAX_ROWS:,} rows", SHORTEN)
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= MAX_LOG_BYTES:
            return path.read_bytes()
    except FileNotFoundError:
        raise refusal("there is no such file", "check its name and folder") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(f"it cannot be read: {reason}", "check its name and permissions") from None
    if stat.S_ISDIR(status.st_mode):
        raise refusal("it is a folder", "give the log's file")
    if not stat.S_ISREG(status.st_mode):
        raise refusal("it is a device or a pipe", "save the log to a file first")
    raise refusal(f"it is larger than {MAX_LOG_BYTES // 10**6} MB", SHORTEN)
