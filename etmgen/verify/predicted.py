"""The input that a sender's model gives at the next tick, to the last bit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design
from etmgen.step.program import InOrder, nested, rounded_terms
from etmgen.step.run import Run


def next_input(design: Design, field: Callable[[str], NDArray[Any]]) -> NDArray[Any]:
    """In the C's own type. `field` reads the struct."""
    program = design.program
    assert program.prediction
    coast = program.prediction.coast
    state = program.prediction.sent[0]
    if design.counts:
        values = {each: field(each.name).astype(float) for each in program.fields if each.size}
        held = next(each for each in values if each.name == "u_held")
        return Run(values).execute([coast]).values[held]
    # Numpy's own floats round each product and sum in turn, as the C must.
    products = [each for each in nested(coast.block.body, True) if isinstance(each, InOrder)]
    products.sort(key=lambda each: each.target.initial is not None)
    found = field(state.name)
    for each in products:
        total = np.zeros((*found.shape[:-1], each.target.length), found.dtype)
        for matrix, *_ in rounded_terms(each.value, state.format):
            for column, value in zip(
                matrix.T.astype(found.dtype), np.moveaxis(found, -1, 0), strict=True
            ):
                total = total + column * value[..., None]
        found = total
    steady = program.prediction.sent[1:]
    found = found + (field(steady[0].name) if steady else design.wiring.u_op.astype(found.dtype))
    limits = design.wiring.limits
    return np.asarray(np.clip(found, *np.array(limits).astype(found.dtype)) if limits else found)
