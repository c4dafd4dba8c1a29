"""What a reader needs first, in plain words. The summary, the header and the report share it."""

from etmgen.design.summary.rows import header_rows, summary_rows

__all__ = ["header_rows", "summary_rows"]
