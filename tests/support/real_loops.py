"""Seeded specs with any mix of a real loop's features."""

import numpy as np

from tests.support import PRECISIONS, RULES, design_of, random_spec

FEATURES = (
    "tolerance",
    "heartbeat",
    "delay",
    "limits",
    "point",
    "setpoint",
    "integral",
    "observer",
    "range",
)


def with_features(seed, features, states=None, rule=None, precision=None):
    random = np.random.default_rng(seed)
    spec = random_spec(seed, states or int(random.integers(2, 5)), int(random.integers(1, 3)))
    spec["trigger"]["rule"] = rule or RULES[seed % 3]
    plain = design_of(spec)
    (n, m), step = plain.B.shape, min(0.4 * plain.max_step, 0.1)
    spec["target"] = {"step": step, "precision": precision or PRECISIONS[seed % 2]}
    C = random.standard_normal((max(m, n - 1), n))
    if "tolerance" in features:
        spec["trigger"]["tolerance"] = random.uniform(0.002, 0.02, n)
    if "heartbeat" in features:
        spec["trigger"]["max_silence"] = random.uniform(1, 9) * step
    if "delay" in features:
        spec["target"]["delay"] = step * random.choice([1, 0.37])
    if "limits" in features:
        spec["plant"]["input_limits"] = [[-3.1, 4.3]] * m
    if "point" in features:
        spec["plant"]["operating_point"] = {
            "x": random.normal(0, 5, n),
            "u": random.uniform(-1, 1, m),
        }
    if "setpoint" in features or "integral" in features:
        spec["controller"]["setpoint"] = C[:m]
    if "integral" in features:
        spec["controller"]["integral_time"] = 1.0
    if "observer" in features:
        spec["plant"]["C"] = C
        spec["observer"] = {"process_noise": [1] * n, "measurement_noise": [0.01] * len(C)}
    if "range" in features:
        spec["plant"]["sample_range"] = [-90, 70.1]
    return spec


def with_everything_happening(spec):
    n, step = len(spec["plant"]["A"]), spec["target"]["step"]
    scenario = {"duration": 300 * step, "repeats": 3, "noise": 1e-3, "quantisation": 1e-3}
    scenario["lost_updates"] = 0.05
    scenario["disturbances"] = [
        {"time": 20 * step, "jump": [0.5] * n},
        {"time": 90 * step, "duration": 50 * step, "input": 0.2, "rate": 0.05},
    ]
    if "setpoint" in spec["controller"]:
        scenario["setpoints"] = [{"time": 150 * step, "value": 0.3}]
    return spec | {"scenario": scenario}
