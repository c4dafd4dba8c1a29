"""Nonlinear specs that several test modules use."""

from functools import cache

from tests.support import design_of

CUBIC = {
    "name": "cubic",
    "plant": {"states": ["x"], "inputs": ["u"], "dynamics": ["x^2 - x^3 + u"]},
    "controller": {"feedback": ["-2*x"]},
    "lyapunov": {"V": "x^2/2", "alpha": "0.75*r^2", "gamma": "r^2", "region": {"x": [-2, 2]}},
    "target": {"step": 0.005},
    "scenario": {"duration": 3},
}
SWING = {
    "name": "swing",
    "plant": {"states": ["q", "v"], "inputs": ["u"], "dynamics": ["v", "sin(q) + u"]},
    "controller": {"feedback": ["-sin(q) - q - v"]},
    "lyapunov": {"V": "q^2 + q*v/2 + v^2", "region": {"q": [-3, 3], "v": [-3, 3]}},
    "target": {"step": 0.002},
    "scenario": {"duration": 2},
}
SWING_ISS = SWING | {"lyapunov": SWING["lyapunov"] | {"alpha": "0.22*r^2", "gamma": "24.2*r^2"}}
# Every function, a quotient, a broken power, an input that is not affine, and awkward names.
ZOO = {
    "name": "zoo",
    "parameters": {"E": 0.1, "N": 2},
    "plant": {
        "states": ["lambda", "I"],
        "inputs": ["gamma", "int"],
        "dynamics": [
            "E*(tan(I) + asin(lambda/2) + acos(I/2) - pi/2 + cosh(I) - 1) + sinh(gamma)",
            "E*(log(2 + lambda)*abs(I) + (2 + I)**1.3 - 2^1.3 + 3^lambda - exp(I)) + int",
        ],
    },
    "controller": {"feedback": ["-atan(N*lambda)", "-I/(1 + lambda^2) - sqrt(2 + I)*tanh(I)"]},
    "lyapunov": {"V": "lambda^2 + I^2 + abs(I)^3", "region": {"lambda": [-1, 1], "I": [-1, 1]}},
    "target": {"step": 0.02},
    "scenario": {"duration": 1},
}


def changed(base, section, **keys):
    return base | {section: base.get(section, {}) | keys}


@cache
def nonlinear_variety(rule, precision):
    def design(base, **trigger):
        spec = changed(base, "target", precision=precision)
        return design_of(changed(spec, "trigger", rule=rule, **trigger))

    limited = changed(CUBIC, "plant", input_limits=3)
    return [design(limited, beta="2*r + r^2", tolerance=0.05, max_silence=0.5), design(ZOO)]
