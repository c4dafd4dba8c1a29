"""No run of the compiled C passes its bound, though the noise is steered to make it."""

import re
from collections import deque

import numpy as np
import pytest
import scipy.linalg

import etmgen
from etmgen.design.bounds.true_state import Sizes
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.wording import wording_of
from tests.support import design_of, random_spec

STEP = 0.1
TICKS = 150
GAINS = (0.8, 1.2)
# Where the adversary tries to put the filtered w, in widths. Beyond 1, the C must update.
AIMS = np.concatenate([[0.9995], 1 + np.geomspace(0.001, 5, 15)])


def seeds(quick, in_all):
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, in_all)]
    return [*range(quick), *slow]


class OwnPlant:
    """The spec's A and B with a gain on the input, sampled here."""

    def __init__(self, spec, gain):
        A = np.array(spec["plant"]["A"], dtype=float)
        B = gain * np.array(spec["plant"]["B"], dtype=float).reshape(len(A), -1)
        n, m = B.shape
        generator = np.block([[A, B], [np.zeros((m, n + m))]])
        self.moves = scipy.linalg.expm(generator * spec["target"]["step"])[:n]
        self.C = np.array(spec["plant"].get("C", np.eye(n)), dtype=float).reshape(-1, n)
        self.x = np.zeros(n)
        self._on_the_way = deque([np.zeros(m)] * round(spec["plant"].get("dead_time", 0) / STEP))

    def __call__(self, x, u):
        return np.concatenate([x, u], axis=-1) @ self.moves.T

    @property
    def y(self):
        return self.C @ self.x

    def advance(self, u):
        self._on_the_way.append(u)
        self.x = self(self.x, self._on_the_way.popleft())


class EveryTick:
    def __init__(self, spec, design, gain):
        self.plant = OwnPlant(spec, gain)
        self._controller = etmgen.ReferenceController(design)

    def tick(self, noise=0.0, error=0.0):
        self._controller.force_update()
        self.plant.advance(self._controller.step(self.plant.y + noise)[1] + error)
        return self.plant.y[0]


def random_loop(seed):
    """Two lags under a PID with dead time, or under a gain on the state."""
    random = np.random.default_rng(seed)
    slow, fast = random.uniform(0.7, 1.5), random.uniform(3, 8)
    plant = {"A": [[-slow, slow], [0, -fast]], "B": [0, fast]}
    lead = {
        "mean": random.uniform(0.1, 1),
        "slope": random.uniform(-1, 3),
        "mirror": random.uniform(-1, 2),
    }
    if seed % 3:
        plant |= {"C": [1, 0], "dead_time": STEP * random.integers(0, 4)}
        pid = {"kp": random.uniform(0.6, 1.6), "ki": random.uniform(0.6, 1.2)}
        controller = {"pid": pid | {"kd": random.uniform(0, 0.2), "filter": 0.2}}
    else:
        controller = {"poles": [-random.uniform(2, 4), -random.uniform(5, 7)]}
        lead["horizon"] = random.uniform(0.2, 2)
    memory = 10 ** random.uniform(-1, 0.7)
    return {
        "name": "loop",
        "plant": plant,
        "controller": controller,
        "uncertain": {"input_gain": "20%"},
        "trigger": {"rule": "deadband", "tolerance": 0.05, "memory": memory, "lead": lead},
        "target": {"step": STEP, "precision": ("float32", "float64")[seed % 2]},
    }


def weights_of_z(spec, design, gain):
    """How much the filtered w of each tick adds to the last output."""
    loop = EveryTick(spec, design, gain)
    response = np.array([loop.tick(error=float(tick == 0)) for tick in range(TICKS)])
    a = np.exp(-STEP / spec["trigger"]["memory"])
    return ((response - a * np.append(0, response[:-1])) / (1 - a))[::-1]


class Adversary:
    """At each tick it tries several noises on copies of the C, and goes on with the best."""

    def __init__(self, spec, design, folder=None, width_factor=1):
        self._spec = spec
        by_gain = {gain: weights_of_z(spec, design, gain) for gain in GAINS}
        self._gain = max(GAINS, key=lambda gain: abs(by_gain[gain]).sum())
        self._weights = by_gain[self._gain]
        self._design = design
        self._controller = etmgen.CompiledController(design, folder)
        self._width = width_factor * design.band.widths[0]
        self._share = -np.expm1(-STEP / spec["trigger"]["memory"])
        self.offers = 0

    def share_of_the_bound(self, provokes=0.0):
        """It `provokes` an update, with an offer if it can, on that share of the ticks."""
        design = self._design
        controller = self._controller
        random = np.random.default_rng(0)
        plant = OwnPlant(self._spec, self._gain)
        twin = EveryTick(self._spec, design, self._gain)
        claim = wording_of(design).find(Closeness)
        controller.reset(2 * len(AIMS))
        largest = Sizes(0.0, np.zeros(len(design.wiring.tracked)), 0.0, 0.0)
        shares = []
        for weight in self._weights:
            noise, u = self._tick(plant.y, np.sign(weight), random.random() < provokes)
            largest = largest._replace(
                sample=np.maximum(largest.sample, abs(plant.y + noise)),
                input=np.maximum(largest.input, abs(u)),
                fields=np.maximum(largest.fields, abs(controller.estimator[0])),
            )
            plant.advance(u)
            shares.append(abs(twin.tick(noise) - plant.y[0]) / claim.at(largest)[0])
        return max(shares)

    def _tick(self, y, side, provokes):
        controller = self._controller
        aims = self._width * np.concatenate([AIMS, -AIMS])
        along = np.eye(len(y))[0]
        before = controller.structs[0]

        # A forced update shows the wanted input, and how the noise moves that.
        controller.force_update()
        probes = self._width * np.arange(len(aims))
        wanted = controller.step(y + np.outer(probes, along))[1][:, 0]
        slope = (wanted[-1] - wanted[0]) / probes[-1]
        self._restore(before)

        w = (aims - (1 - self._share) * before["filtered_w"][0]) / self._share
        noises = (before["u_held"][0] - w - wanted[0]) / slope
        status, u = controller.step(y + np.outer(noises, along))
        score = side * controller.field("filtered_w")[:, 0].astype(float)
        updates = status == etmgen.Status.UPDATE
        is_offer = updates & (abs(u[:, 0] - wanted[0] - slope * noises) > 0.01 * self._width)
        if provokes:
            score[~(is_offer if is_offer.any() else updates)] = -np.inf
        best = np.argmax(score)
        self.offers += is_offer[best]
        self._restore(controller.structs[best])
        return noises[best] * along, u[best]

    def _restore(self, struct):
        for name in struct.dtype.names:
            self._controller.overwrite(name, np.array([struct[name]] * 2 * len(AIMS)))


@pytest.mark.parametrize("seed", seeds(quick=2, in_all=9))
def test_steered_noise_comes_near_the_bound_and_never_passes_it(tmp_path, seed):
    spec = random_loop(seed)
    design = design_of(spec)
    adversary = Adversary(spec, design)
    assert 0.9 < adversary.share_of_the_bound() <= 1
    assert 0.5 < adversary.share_of_the_bound(provokes=0.15) <= 1
    assert adversary.offers > 5

    header = etmgen.write_code(design, tmp_path)[0]
    doubled = re.sub(r"(#define LOOP_DEADBAND_\w+) (\S+)", r"\1 (2 * \2)", header.read_text())
    header.write_text(doubled)
    assert Adversary(spec, design, tmp_path, width_factor=2).share_of_the_bound() > 1.8


def share_of_the_bound_on_v(spec, design, gain, folder=None):
    """From many starts; and the share of the updates that sent an offer."""
    starts = np.random.default_rng(0).standard_normal((100, design.n_states))
    controller = etmgen.CompiledController(design, folder)
    trace = etmgen.run_loop(controller, OwnPlant(spec, gain), starts, 200 * design.step)
    V = np.einsum("...i,ij,...j", trace.x, design.P, trace.x)
    bound = V[0] * np.exp(-design.lambda_ * trace.t[:, None]) + design.floor
    feedback = trace.y @ design.K.T
    is_offer = np.linalg.norm(trace.u - feedback, axis=-1) > 1e-3 * np.linalg.norm(
        feedback, axis=-1
    )
    return (V / bound)[1:].max(), is_offer[trace.status == etmgen.Status.UPDATE].mean()


@pytest.mark.parametrize("kind", ["paper", "sampled"])
@pytest.mark.parametrize("seed", seeds(quick=2, in_all=4))
def test_v_stays_under_its_bound_with_lead(kind, seed):
    spec = random_spec(seed, states=2 + seed % 2, inputs=1 + seed // 2)
    step = 0.3 * design_of(spec).max_step
    lead = {"horizon": step * (4, 10, 30, 100)[seed]}
    spec["trigger"] |= {"rule": ("dynamic", "static")[seed == 2], "lead": lead}
    spec["target"] = {"step": step, "precision": ("float32", "float64")[seed % 2]}
    gains = (1.0,)
    if kind == "sampled":
        spec["uncertain"] = {"input_gain": "10%"}
        gains = (0.9, 1.0, 1.1)
    design = design_of(spec)
    assert design.kind == kind
    shares, offers = zip(*(share_of_the_bound_on_v(spec, design, g) for g in gains), strict=True)
    assert 0.5 < max(shares) <= 1 and min(offers) > 0.05
