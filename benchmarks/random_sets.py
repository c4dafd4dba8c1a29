"""Random designs for random sets: the compiled C against its printed bounds, on plants of the set.

Each of 200 designs is for a random plant, set and mix of the features of state feedback. It meets
50 plants of that set, which this script simulates itself: all corners, and the rest inside. Each
has one run of 400 ticks, with a random start and with jumps, setpoints, loads and noise. A run is
judged up to its first clamped input, and that must not come before G10 allows it.

A violation is a run that passes a bound, and ends the script with status 1. This is a numerical
check, beside the proof.
"""

import sys
from collections import Counter

import numpy as np

import etmgen
from benchmarks.own_plants import Events, OwnPlants, Printed, attack
from benchmarks.reporting import report, table

RUNS = 10_000
PLANTS_PER_DESIGN = 50
TICKS = 400
# Each is 0 at p = 1. The last two are largest inside the range.
SHAPES = {
    "({} - 1)": lambda p: p - 1,
    "(1/{} - 1)": lambda p: 1 / p - 1,
    "log({})": np.log,
    "sin(12*({} - 1))/6": lambda p: np.sin(12 * (p - 1)) / 6,
    "(cos(9*{} - 9.4) - cos(0.4))/6": lambda p: (np.cos(9 * p - 9.4) - np.cos(0.4)) / 6,
}


def random_case(seed):
    """A spec with a random mix of features, and its A and B as a function of the parameters."""
    random = np.random.default_rng(seed)

    def sometimes(share=0.4):
        return random.random() < share

    n = int(random.integers(1, 4))
    m = 1 + (n > 1 and sometimes(0.3))
    model = random.standard_normal((n, n + m)).round(2) - 0.3 * np.eye(n, n + m)
    shapes = {name: str(random.choice([*SHAPES])) for name in "pq"[: random.integers(1, 3)]}
    slopes = {name: (0.4 * random.standard_normal(model.shape)).round(3) for name in shapes}
    entries = np.array(model.astype(str), dtype=object)
    for name, shape in shapes.items():
        entries += " + (" + slopes[name].astype(str).astype(object) + ")*" + shape.format(name)

    def matrices(**values):
        varied = sum(slopes[name] * SHAPES[shapes[name]](p) for name, p in values.items())
        return np.hsplit(model + varied, [n])

    step = float(random.choice([0.01, 0.03, 0.06]))
    plant = {"A": entries[:, :n].tolist(), "B": entries[:, n:].tolist()}
    controller = {"lqr": {"Q": random.uniform(1, 8, n), "R": random.uniform(0.3, 2, m)}}
    uncertain = {"parameters": {name: f"{random.integers(3, 25)}%" for name in shapes}}
    trigger = {
        "rule": "static" if sometimes(0.2) else "dynamic",
        "sigma": random.uniform(0.05, 0.5),
    }
    target = {"step": step, "precision": "float64" if sometimes(0.25) else "float32"}
    spec = {"name": "loop", "parameters": dict.fromkeys(shapes, 1), "uncertain": uncertain}
    spec |= {"plant": plant, "controller": controller, "trigger": trigger, "target": target}
    uncertain |= {
        key: f"{random.integers(2, 20)}%" for key in ("input_gain", "step") if sometimes()
    }
    if n > m and sometimes(0.5):
        plant["C"] = np.eye(n - 1, n)
        spec["observer"] = {"process_noise": [20] * n, "measurement_noise": [1] * (n - 1)}
    if sometimes(0.55):
        controller["setpoint"] = [f"x{index + 1}" for index in range(m)]
        controller |= {"integral_time": random.uniform(1, 4)} if sometimes(0.5) else {}
    if sometimes():
        target["delay"] = step * random.choice([0.3, 1.0])
    if sometimes():
        plant["input_limits"] = random.choice([4, 20])
    if sometimes(0.25):
        plant["operating_point"] = {"x": random.integers(-3, 4, n), "u": random.integers(-2, 3, m)}
    if sometimes():
        trigger["tolerance"] = 0.01
    if sometimes(0.25):
        trigger["max_silence"] = 20 * step
    if trigger["rule"] == "dynamic" and sometimes(0.2):
        trigger["eta0"] = 0.01
    if sometimes(0.3):
        spec["cost"] = {"Q": random.uniform(0.1, 3, n), "R": random.uniform(0.1, 3, m)}
    return spec, matrices


def random_events(printed, runs, ticks, random):
    """Each kind comes to some of the runs, with sizes over several decades."""
    n = len(printed.record["A"])

    def values(count, width, share):
        sizes = 10 ** random.uniform(-3, 0.5, (runs, 1)) * (random.random((runs, 1)) < share)
        return sizes * random.standard_normal((count, runs, width))

    def in_stretches(width, share, count):
        return values(count, width, share)[np.arange(ticks) * count // ticks]

    events = Events.of_starts(printed, values(1, n, 0.7)[0], ticks)
    m, p = events.load.shape[-1], events.noise.shape[-1]
    events.forced[:] = random.random((ticks, runs)) < 0.05 * (random.random(runs) < 0.2)
    if "G7" not in printed.claims:
        return events
    events.jump[ticks // 2] = values(1, n, 0.2)[0]
    if "setpoint_rows" in printed.record:
        events.setpoint[:] = in_stretches(m, 0.4, 3)
    creeping = values(1, m, 0.15) * np.linspace(0, 2, ticks)[:, None, None]
    events.load[:] = in_stretches(m, 0.25, 2) + creeping
    # Noise does most harm at its full size, with a sign that lasts.
    stretches = np.arange(ticks)[:, None] // random.choice([1, 7, 40, ticks], runs)
    events.noise[:] = 0.05 * values(1, p, 0.25) * (-1.0) ** stretches[..., None]
    return events


def run_case(seed, runs, ticks=TICKS):
    """On the corners and on plants inside. Raises InputError if there is no design."""
    spec, matrices = random_case(seed)
    printed, random = Printed(spec), np.random.default_rng(seed)
    points = np.vstack([printed.corners(), printed.inside(runs, random)])[:runs]
    plants = OwnPlants(printed, matrices, points)
    return printed, attack(plants, random_events(printed, runs, ticks, random))


def blocks():
    tally, seed, decay, cost = Counter(), -1, 0.0, 0.0
    while (left := RUNS - tally["runs"]) > 0:
        seed += 1
        try:
            printed, outcome = run_case(seed, min(left, PLANTS_PER_DESIGN))
        except etmgen.InputError as error:
            tally[f"refused at {error.problems[0].key}"] += 1
            continue
        status = "proved" if printed.record["proof_pieces"] else "checked numerically"
        tally[f"designs {status}"] += 1
        tally["runs"] += len(outcome.decay)
        tally["ticks judged"] += int(outcome.judged.sum())
        tally["violations"] += int(outcome.violations.sum())
        decay, cost = max(decay, outcome.decay.max()), max(cost, outcome.cost.max())
        if outcome.violations.any():
            yield f"Seed {seed}: runs {np.flatnonzero(outcome.violations)} break a bound."
    rows = [[name, f"{value:,}"] for name, value in sorted(tally.items())]
    rows.append(["largest sqrt(V) over its bound", f"{decay:.6f}"])
    rows.append(["largest cost over its bound", f"{cost:.6f}"])
    yield table(rows, ["figure", "value"])
    if tally["violations"]:
        sys.exit(1)


if __name__ == "__main__":
    report(__file__, "Random designs on random sets", blocks)
