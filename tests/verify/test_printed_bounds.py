"""Each bound, from the printed figures alone, against the true state of an own plant."""

import numpy as np
import pytest
import yaml

from etmgen.design.bounds.responses import Response
from etmgen.design.certificates import float_lowering
from etmgen.design.certificates.paper import certify
from etmgen.design.claims.wording import wording_of
from tests.support import EXACT_CART, PRECISIONS, design_of
from tests.support.own_plant import OwnLoop, spec_of
from tests.support.real_loops import FEATURES, with_features

CART = spec_of(yaml.safe_dump(EXACT_CART, sort_keys=False))
OVEN = spec_of("""
plant:
  states: {T: degC, Th: degC}
  A: [[-1/300, 1/300], [0, -1/30]]
  B: [0, 3/30]
  C: [[1, 0]]
controller: {poles: [-0.02, -0.04], setpoint: [T], integral_time: 200}
observer: {poles: [-0.08, -0.1]}
trigger: {tolerance: {T: 0.005}}
target: {step: 0.001}
""")
MEASURED_OVEN = {key: value for key, value in OVEN.items() if key != "observer"}
MEASURED_OVEN["plant"] = {key: value for key, value in OVEN["plant"].items() if key != "C"}


def g1_and_g7(loop, t, first_size, added, u, setpoint=0.0):
    """`added` is what E and G7 add, at each time."""
    rate, level = loop.figures("G1", r"exp\(-# t\) \+ #")
    rest = np.sqrt(first_size**2 * np.exp(-rate * t) + level) + added
    sizes = {"peak": np.maximum.accumulate(rest), "setpoint": setpoint, "input": abs(u).max()}
    return rest + loop.total("G1", "D =", **sizes)


def fading(loop, t, since):
    return (t >= since) * np.exp(-loop.figures("G7", r"exp\(-# t\)")[0] * np.maximum(t - since, 0))


@pytest.mark.parametrize(
    ("spec", "state", "jump", "ticks", "stride"),
    [
        (CART, 0, 0.01, 2000, 1),
        (CART, 2, 0.003, 2000, 1),
        (CART, 3, 0.3, 2000, 1),
        (OVEN, 0, 2.0, 1_500_000, 100),
        (OVEN, 1, 20.0, 1_500_000, 100),
    ],
    ids=["cart position", "cart angle", "cart tap", "oven", "oven's heater"],
)
def test_g7_bounds_a_jump_of_the_true_state(tmp_path, spec, state, jump, ticks, stride):
    loop = OwnLoop(spec, tmp_path)
    d = jump * np.eye(len(loop.P))[state]
    t, x, u = loop.run(0, ticks, {200: {"jump": d}}, stride)
    since = 200 * loop.design.step * (1 - 1e-9)
    bound = g1_and_g7(loop, t, 0.0, loop.per_unit("jump") @ d * fading(loop, t, since), u)
    assert (loop.size(x) <= bound).all() and bound[-1] < bound.max() / 3
    if spec is CART and state == 0:
        # Without the estimator's transient, the bound would be passed.
        assert (
            loop.size(x) > g1_and_g7(loop, t, 0.0, loop.size(d) * fading(loop, t, since), u)
        ).any()


def settled(spec, folder, setpoint, load, ticks):
    """The largest offset in the last tenth of a run, and G12's bound on it."""
    loop = OwnLoop(spec, folder)
    drive = loop.design.B[:, 0] * load + np.eye(len(loop.P))[1] * load / 100
    events = {10: {"setpoint": setpoint}, ticks // 10: {"drive": drive}}
    _, x, u = loop.run(0, ticks, events, ticks // 4000)
    other = loop.size(np.eye(len(loop.P))[1] * load / 100)
    sizes = {"setpoint": setpoint, "load": abs(load), "Pb": other, "input": abs(u[-400:]).max()}
    return abs(x[-400:, 0] - setpoint).max(), loop.total("G12", "settles within", **sizes)


@pytest.mark.parametrize(
    ("spec", "setpoint", "load", "ticks", "tolerance"),
    [
        (CART, 0.2, 0.3, 12_000, 0.03),
        (OVEN, 0, -5, 6_000_000, 0.005),
        (OVEN, 180, -10, 6_000_000, 0.005),
        (MEASURED_OVEN, 180, -10, 6_000_000, 0.005),
    ],
    ids=["cart", "oven", "hot oven", "oven with no observer"],
)
def test_g12_bounds_the_offset_near_the_tolerance(tmp_path, spec, setpoint, load, ticks, tolerance):
    offset, bound = settled(spec, tmp_path, setpoint, load, ticks)
    assert offset <= min(bound, 1.02 * tolerance) and bound < 1.7 * tolerance


def test_plain_sums_would_stall_and_the_bound_would_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(float_lowering, "_MOST_PLAIN_STALL", np.inf)
    monkeypatch.setattr(certify, "_MOST_PLAIN_SHARE", np.inf)
    offset, bound = settled(OVEN, tmp_path, 0, -5, 6_000_000)
    assert 3 * 0.005 < offset <= bound


def test_g10_keeps_the_input_off_its_limits(tmp_path):
    loop = OwnLoop(CART, tmp_path)
    sizes = loop.figures("G10", "position # m, speed # m/s, angle # rad, angle_rate # rad/s")
    peaks = [abs(loop.run(start, 600, {})[2]).max() for start in np.diag(sizes)]
    assert 4 < max(peaks) < 10


@pytest.mark.parametrize("seed", range(9))
def test_starts_noise_and_setpoints_on_random_loops(tmp_path, seed):
    features = [["observer", "integral", "delay"], ["setpoint", "point"], ["integral"]][seed // 3]
    spec = with_features(seed, [*features, "tolerance"], precision="float32") | {"name": "loop"}
    loop, random = OwnLoop(spec, tmp_path), np.random.default_rng(seed)
    design, rows = loop.design, np.array(spec["controller"]["setpoint"])
    (n, m), rest = design.B.shape, spec["plant"].get("operating_point", {}).get("x", 0)
    start, move = random.standard_normal(n), random.standard_normal(m)
    noise = 1e-5 * random.random(design.n_outputs)
    first = rows @ (np.zeros(n) + rest)
    events = {0: {"noise": noise, "setpoint": first}, 700: {"setpoint": first + move}}
    t, x, u = loop.run(rest + start, 2000, events)

    held = np.block([[design.A, design.B], [rows, np.zeros((m, m))]])
    steady = np.linalg.solve(held, np.append(np.zeros(n), move))[:n]
    size = loop.size(x - rest - np.outer(t >= t[700], steady))
    added = loop.per_unit("Noise") @ noise + loop.per_unit("move") @ abs(move) * fading(
        loop, t, t[700]
    )
    if "observer" in features:
        factor, rate = loop.figures("G11", r"E = # .* exp\(-# t\)")
        C = spec["plant"]["C"]
        unseen = start - design.loop.estimator.first_guess @ C @ start
        added += factor * loop.size(unseen) * np.exp(-rate * t)
    bound = g1_and_g7(loop, t, max(size[0], loop.size(start)), added, u, abs(move).max())
    assert (size <= bound).all() and (size > bound / 30).any()


@pytest.mark.parametrize("seed", range(5))
def test_the_sum_and_the_peak_of_a_response_are_bounded_closely(seed):
    random = np.random.default_rng(seed)
    basis = random.standard_normal((3, 3))
    E = basis @ np.diag([0.999, 0.5, -0.9 * random.random()]) @ np.linalg.inv(basis)
    rows, q = random.standard_normal((2, 3)), random.standard_normal((3, 1))
    terms, state = [], q
    for _ in range(20_000):
        terms.append(np.linalg.norm(rows @ state))
        state = E @ state
    assert sum(terms) <= Response(E, rows).each(q)[0] <= 1.05 * sum(terms)
    assert max(terms) <= Response(E, rows, peak=True).worst(q) <= 6 * max(terms)


def test_a_tolerance_that_rounding_spoils_is_noted():
    scenario = {"setpoints": [{"time": 1, "value": 1e5}]}
    assert "cannot be guaranteed in float32" in design_of(OVEN, scenario=scenario).notes[0]
    (note,) = design_of(OVEN).notes
    assert "off the exact model" in note


def test_no_decay_is_claimed_where_rounding_cannot_be_bounded():
    design = design_of(OVEN, trigger={"rule": "envelope"}, target={"step": 2e-4})
    assert design.decay_rate is None and "too coarse" in " ".join(design.notes)


def test_a_stiff_plant_keeps_its_small_steady_input():
    plant = {"A": [[-1e-6, 0], [2e6, -2e6]], "B": [[1e-3], [0]]}
    controller = {"K": [[-1, 0]], "law": "u = Kx", "setpoint": ["x1"]}
    design = design_of(plant=plant, controller=controller, lyapunov=None, target={"step": 10})
    assert design.own_entries()["input_per_setpoint"] == pytest.approx(np.array([[1e-6 / 1e-3]]))


def test_a_far_limit_does_not_swell_the_rounding():
    def constant(limits):
        plant = MEASURED_OVEN["plant"] | {"input_limits": limits, "operating_point": {"u": 1}}
        return design_of(MEASURED_OVEN | {"plant": plant}).quadratic.bounds.rounding.constant

    assert constant([[0, 1e9]]) == pytest.approx(constant([[0, 100]]))


def test_no_decay_is_claimed_where_the_rounding_cannot_be_bounded():
    coarse, fine = (design_of(with_features(4, FEATURES, 9, "dynamic", p)) for p in PRECISIONS)
    assert wording_of(coarse).guarantees[0].status == "not claimed"
    assert "float64" in " ".join(coarse.notes)
    assert wording_of(fine).guarantees[0].status == "proved"
