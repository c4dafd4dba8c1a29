"""The search for P, `sigma: auto`, and what a refusal offers."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg

import etmgen
from etmgen.design import fallback
from etmgen.design.search import budget, step_bisection
from etmgen.sim.simulation import Simulation
from tests.support import PAPER, RULES, design_of, random_spec, refusal, write_spec

pytestmark = pytest.mark.slow

FREE = PAPER | {"lyapunov": None}  # its poles are -1/2 +- 0.87j, so the default rate is 0.45


@pytest.fixture(autouse=True)
def papers_design_alone(monkeypatch):
    """The sampled design would stand in for many of these refusals: see test_fallback.py."""
    monkeypatch.setattr(fallback, "_sampled", lambda *arguments: None)


def offered(pattern, problem):
    return float(re.search(pattern, problem.fix)[1])


def longest_step(base, **sections):
    target = base["target"] | {"step": 1e3}
    return offered(r"step of (\S+) s", refusal(base, target=target, **sections))


def assert_certified(design):
    """The three inequalities, by numerical integration along the open-loop plant."""
    (n, m), P, K, h = design.B.shape, design.P, design.K, design.step
    closed = design.A + design.B @ K
    Q = -closed.T @ P - P @ closed
    generator = np.block([[design.A, design.B], [np.zeros((m, n + m))]])

    def supply(t):
        x = scipy.linalg.expm(generator * t)[:n] @ np.vstack([np.eye(n), K])
        cross = x.T @ P @ design.B @ (K - K @ x)
        return np.exp(-design.lambda_ * (h - t)) * (design.sigma * x.T @ Q @ x - cross - cross.T)

    increment = scipy.integrate.quad_vec(supply, 0, h)[0]
    assert scipy.linalg.eigvalsh(Q, P)[0] * (1 - design.sigma) >= design.lambda_ * (1 - 1e-9)
    assert scipy.linalg.eigvalsh(increment, P)[0] > 0


def test_the_default_p_stays_while_it_fits():
    assert design_of(FREE).lyapunov_source == "for the default rate"


def test_a_step_past_the_default_keeps_its_rate():
    default = design_of(FREE)
    design = design_of(FREE, target={"step": 1.1 * default.max_step})
    assert design.lyapunov_source.startswith("searched") and "default P allows" in design.notes[0]
    assert design.lambda_ >= 0.45 and design.max_step >= design.step
    assert_certified(design)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.one_case_in(3)
def test_the_longest_step_is_certified_and_under_the_periodic_limit(seed):
    spec = random_spec(seed, states=2 + seed % 4)
    spec["trigger"]["rule"], precision = RULES[seed % 3], ["float32", "float64"][seed % 2]
    default = design_of(spec)
    spec["target"]["precision"] = precision
    step = longest_step(spec)
    design = design_of(spec, target={"step": step, "precision": precision})
    assert step >= 0.98 * default.max_step
    if design.rule != "envelope":
        assert_certified(design)
    sampled = etmgen.LinearPlant(design.A, design.B, step)(np.eye(len(design.A)), design.K.T)
    assert abs(np.linalg.eigvals(sampled)).max() ** 2 <= np.exp(-design.lambda_ * step)
    verdict = etmgen.verify_design(design)
    assert verdict and verdict["envelope"].passed, verdict


@pytest.mark.parametrize("seed", range(2))
def test_the_envelope_rule_takes_at_least_the_dynamic_rules_step(seed):
    spec = random_spec(seed, states=3)
    envelope = longest_step(spec, trigger={"rule": "envelope", "sigma": 0.02})
    assert envelope >= 0.98 * longest_step(spec, trigger={"sigma": 0.02})


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.one_case_in(2)
def test_units_do_not_matter(seed):
    spec = random_spec(seed, states=4)
    K = design_of(spec).K
    A, B = spec["plant"]["A"], spec["plant"]["B"]
    spec["target"]["precision"] = "float32"
    steps = []
    for scale in (np.ones(4), 10.0 ** np.random.default_rng(seed).permutation([-3, -1, 2, 3])):
        plant = {"A": scale[:, None] * A / scale, "B": scale[:, None] * B}
        steps.append(longest_step(spec, plant=plant, controller={"K": K / scale, "law": "u = Kx"}))
    assert steps[1] == pytest.approx(steps[0], rel=0.03)


def test_a_wrong_answer_of_the_solver_is_not_believed(monkeypatch):
    step = longest_step(FREE)
    wrong = itertools.cycle([np.eye(2), -np.eye(2), np.array([[1, 0.25], [0.25, 1]])])
    monkeypatch.setattr(step_bisection.SemidefiniteProgram, "solve", lambda *arguments: next(wrong))
    assert refusal(FREE, target={"step": step}).key == "target.step"


def test_every_offer_of_a_refusal_is_accepted():
    target = {"step": 1.05 * longest_step(FREE)}
    problem = refusal(FREE, target=target)
    assert "Plain periodic control works there" in problem.cause
    assert design_of(FREE, target={"step": offered(r"step of (\S+) s", problem)}).lambda_ >= 0.45
    rate = offered(
        r"keep the rate .*?`decay_rate: (\S+)` under lyapunov and `sigma: auto`", problem
    )
    assert design_of(FREE, target=target, lyapunov={"decay_rate": rate}, trigger={"sigma": "auto"})


def test_the_fastest_rate_and_longest_step_of_an_integrator():
    """x' = u and u = -x give x(h) = (1 - h) x(0), so periodic control is unstable past 2 s."""
    integrator = {"plant": {"A": 0, "B": 1}, "controller": {"K": -1, "law": "u = Kx"}}
    base = FREE | integrator | {"lyapunov": {"decay_rate": 1.5}}
    unstable = refusal(base, target={"step": 2.5})
    assert "unstable" in unstable.cause and "decay_rate" not in unstable.fix
    slow = refusal(base, target={"step": 1.5})
    assert f"fails there too: it decays at {-2 * np.log(0.5) / 1.5:.3g}" in slow.cause

    def increment(rate):
        def supply(t):
            return np.exp(rate * t) * (0.2 * (1 - t) ** 2 + 2 * t * (1 - t))

        return scipy.integrate.quad(supply, 0, 1.5)[0]

    rate = offered(r"this step and sigma: set `decay_rate: (\S+)`", slow)
    assert increment(rate) > 0 > increment(1.1 * rate)
    rate = offered(r"with any sigma: set `decay_rate: (\S+)`", slow)
    assert 0.5 < rate < -2 * np.log(0.5) / 1.5
    assert design_of(
        base, target={"step": 1.5}, lyapunov={"decay_rate": rate}, trigger={"sigma": "auto"}
    )


def test_the_time_limit_leaves_the_best_certified_step(monkeypatch):
    unlimited = longest_step(FREE)
    clock = itertools.count(step=61.0)
    monkeypatch.setattr(budget.time, "monotonic", lambda: next(clock))
    problem = refusal(FREE, target={"step": unlimited})
    assert "within the time limit" in problem.cause and "lyapunov.time_limit" in problem.fix
    assert design_of(FREE, target={"step": offered(r"step of (\S+) s", problem)}).step < unlimited


def test_an_interrupt_inside_the_solver_is_not_lost():
    def interrupt_later(share, calls=itertools.count()):  # noqa: B008
        if next(calls):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), budget.Budget(9, interrupt_later).polled() as is_spent:
        assert is_spent()


@pytest.mark.parametrize(("rate", "step"), [(0.2, 0.02), (0.6, 0.05), (0.4, 0.3)])
def test_auto_sigma_is_near_the_fewest_updates(rate, step):
    states = np.random.default_rng(5).standard_normal((40, 2))
    base = FREE | {"lyapunov": {"decay_rate": rate}, "target": {"step": step}}
    base["scenario"] = {"initial": states, "duration": 10 / rate}

    def updates(sigma):
        try:
            design = design_of(base, trigger={"sigma": sigma})
        except etmgen.InputError:
            return np.inf
        assert design.decay_rate == rate
        return Simulation.of(design).run().updates

    assert updates("auto") <= 1.05 * min(map(updates, np.arange(0.05, 0.8, 0.1))) < np.inf


@pytest.mark.parametrize("lyapunov", [None, PAPER["lyapunov"]])
def test_auto_sigma_needs_a_rate(lyapunov):
    assert "decay_rate: 0.4" in refusal(lyapunov=lyapunov, trigger={"sigma": "auto"}).fix


@pytest.mark.parametrize("trigger", [{}, {"sigma": "auto"}, {"rule": "envelope"}])
def test_a_pinned_spec_gives_the_same_c_without_the_solver(run, monkeypatch, trigger):
    lyapunov = {"decay_rate": 0.45} if "sigma" in trigger else None
    sections = {"lyapunov": lyapunov, "trigger": trigger, "target": {"step": longest_step(FREE)}}
    searched = json.loads(run("design", write_spec(**sections), "-o", "a", "--json").stdout)
    pin = run("design", "spec.yaml", "--pin").stdout
    rest = PAPER | sections | {"trigger": trigger | {"sigma": searched["sigma"]}}
    lines = [f"{key}: {json.dumps(value)}" for key, value in rest.items() if key != "lyapunov"]
    Path("pinned.yaml").write_text("\n".join([*lines, pin]))
    monkeypatch.setattr(step_bisection, "SemidefiniteProgram", None)
    assert run("design", "pinned.yaml", "-o", "b").exit_code == 0
    sources = [Path(folder, "tabuada.c").read_text().splitlines()[3:] for folder in "ab"]
    assert sources[0] == sources[1]


def test_compare_takes_a_searched_design(run):
    spec = write_spec(lyapunov={"decay_rate": 0.4}, trigger={"sigma": "auto"}, target={"step": 0.3})
    result = run("compare", spec, "--sigma", 0.01, "--theta", 1)
    assert result.exit_code == 0 and "yours" in result.stdout


def test_a_spare_rate_does_not_cost_the_step():
    plant = {"plant": {"A": [[0, 1], [2, -1]], "B": [0, 1]}, "controller": {"poles": [-2, -3]}}
    asked = longest_step(FREE | plant, lyapunov={"decay_rate": 1.8})
    assert longest_step(FREE | plant) >= 0.995 * asked
