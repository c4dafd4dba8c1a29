"""Takes out of a program what its C need not say. No result changes.

Only the printer sees the simpler program. The proofs, and the check of the C, use the one that
was designed.
"""

from collections.abc import Sequence

from etmgen.codegen.simplify.branches import with_simpler_branches
from etmgen.codegen.simplify.constants import constant_entries, with_constants
from etmgen.codegen.simplify.unread import without_unread
from etmgen.step.program import Block, Program


def simplified(program: Program, functions: Sequence[Block], has_tables: bool) -> list[Block]:
    """`functions` are those that other code calls, so each keeps its parameters.

    A loop over a table treats all entries alike, so with tables no single entry is taken out.
    """
    if not has_tables:
        functions = with_constants(functions, constant_entries(program, functions))
        functions = without_unread(functions)
    return with_simpler_branches(functions)
