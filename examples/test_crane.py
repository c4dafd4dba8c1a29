"""The generated C against your own plant: here the crane, without the small-angle shortcut."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import etmgen

spec = etmgen.load_spec(Path(__file__).with_name("crane.yaml"))
design = etmgen.make_design(spec)


def crane_rates(t, x, force):
    M, m, rope, b, g = (spec.parameters[name] for name in ("M", "m", "l", "b", "g"))
    _, speed, swing, swing_rate = x
    pull = m * np.sin(swing) * (g * np.cos(swing) + rope * swing_rate**2)
    acceleration = (force - b * speed + pull) / (M + m * np.sin(swing) ** 2)
    swing_acceleration = -(acceleration * np.cos(swing) + g * np.sin(swing)) / rope
    return [speed, acceleration, swing_rate, swing_acceleration]


def real_crane(x, u):
    """A plant is any function from the state and the input to the state one step later."""
    return solve_ivp(crane_rates, (0, design.step), x, args=(u[0],), rtol=1e-9).y[:, -1]


def test_moves_the_load_one_metre_with_few_updates():
    controller = etmgen.CompiledController(design)
    trace = etmgen.run_loop(controller, real_crane, [-1, 0, 0, 0], duration=12)

    assert abs(trace.x[-1, 0]) < 0.005
    assert abs(trace.x[:, 2]).max() < np.radians(15)
    assert np.mean(trace.status == etmgen.Status.UPDATE) < 0.2
    # The envelope is promised only for the linear model. These two hold on any plant.
    verdict = etmgen.check_trace(design, trace)
    assert verdict["eta"].passed and verdict["agreement"].passed, verdict


def test_keeps_its_guarantee_on_the_model():
    verdict = etmgen.verify_design(design)
    assert verdict, verdict
