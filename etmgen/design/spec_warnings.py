"""Signs that a spec does not mean what its author did."""

import numpy as np

from etmgen.spec import Spec
from etmgen.spec.z_coefficients import look_sampled, z_notes


def discrete_warnings(spec: Spec) -> tuple[str, ...]:
    """For what is read in continuous time and looks discrete, or the other way round."""
    return (*_matrix_warnings(spec), *z_notes(spec).values())


def _matrix_warnings(spec: Spec) -> tuple[str, ...]:
    if spec.plant.A is None or spec.plant.Ad or spec.plant.num:
        return ()
    poles = np.linalg.eigvals(np.array(spec.plant.A)).astype(complex)
    if not look_sampled(poles):
        return ()
    return (
        "plant.A looks like a discrete-time model: its eigenvalues lie in or near the unit circle, "
        f"and have a mean of {poles.real.mean():.3g}. It is read as dx/dt = Ax + Bu. If it is "
        "x(k+1) = Ax + Bu, nothing here holds: write it as Ad and Bd, with its sample_time.",
    )
