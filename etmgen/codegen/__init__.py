"""Design to C text, and that text to files."""

from etmgen.codegen.files import write_code

__all__ = ["write_code"]
