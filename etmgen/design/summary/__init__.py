"""What a reader needs first, in plain words. The summary, the header and the report share it."""

from etmgen.design.summary.messages import noise_caveats
from etmgen.design.summary.rows import header_rows, summary_rows

__all__ = ["header_rows", "noise_caveats", "summary_rows"]
