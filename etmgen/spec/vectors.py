"""A vector is saved as a row by one program and as a column by the next."""

from etmgen.spec.matrices import Rows
from etmgen.spec.model import Spec


def with_vectors_turned(spec: Spec) -> Spec:
    """Transposes each single row or column that has one entry per state and lies the wrong way."""
    n = len(spec.states)

    def turned(matrix: Rows | None, shape: tuple[int, int]) -> Rows | None:
        is_misfit = matrix and (len(matrix), len(matrix[0])) == shape
        return tuple(zip(*matrix, strict=True)) if matrix and is_misfit else matrix

    row = (1, n)
    column = (n, 1)
    spec = spec.changed("plant", B=turned(spec.plant.B, row), C=turned(spec.plant.C, column))
    if len(spec.inputs) == 1:
        spec = spec.changed("controller", K=turned(spec.controller.K, column))
    if spec.observer:
        spec = spec.changed("observer", L=turned(spec.observer.L, row))
    if true := spec.scenario.plant:
        spec = spec.changed("scenario", plant=true.model_copy(update={"B": turned(true.B, row)}))
    return spec.changed("scenario", initial=turned(spec.scenario.initial, column))
