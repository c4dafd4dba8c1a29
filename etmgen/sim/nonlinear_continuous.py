"""The paper's continuous rule for a nonlinear plant, with events located by scipy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from etmgen.design import Design, NonlinearDesign
from etmgen.numeric import Array
from etmgen.reference.nonlinear import NonlinearLaw
from etmgen.sim.samples import Samples

# Below this share of the level set, doubles no longer resolve the rule, and the input is kept.
_AT_REST = 1e-16


@dataclass(frozen=True)
class NonlinearContinuous:
    design: NonlinearDesign

    def segments_per_second(self, runs: int) -> float:
        """Each is a call of scipy's integrator, for one run at a time, and so counts as ten."""
        return 10 * runs / self.design.tau_exact

    def run(
        self, initial: Array, duration: float, judge: Design, spacing: float | None
    ) -> Iterator[Samples]:
        design = self.design
        rule = NonlinearLaw(self.design)
        for run, start in enumerate(initial):
            time = 0.0
            state = np.array([*start, design.eta0, 0.0])
            interval = np.nan
            while time < duration:
                samples, end, state = _one_interval(
                    rule, judge, run, time, duration, state, spacing
                )
                samples.updated[0] = True
                samples.interval[0] = interval
                samples.cost[0] = state[-1]
                samples.energy[0] = np.sum((samples.u[0] - design.wiring.u_op) ** 2) * (end - time)
                yield samples
                interval = end - time
                time = end
            x = state[None, :-2]
            eta = state[-2:-1]
            end_of_run = np.array([run]), np.array([duration]), x, samples.u[-1:], eta
            yield Samples.plain(*end_of_run, x - design.loop.point.x)


def _one_interval(
    rule: NonlinearLaw,
    judge: Design,
    run: int,
    start: float,
    end: float,
    state: Array,
    spacing: float | None,
) -> tuple[Samples, float, Array]:
    """The state is x, eta, and the cost within this interval."""
    design = rule.design
    sample = state[:-2]
    model = design.loop.model
    rest = design.loop.point.x
    is_dynamic = design.traits.has_eta
    u = model.k(sample)
    level = float(model.V(sample)) + state[-2]

    def rates(time: float, now: Array) -> Array:
        x = now[:-2]
        eta = np.maximum(now[-2], 0.0)
        filling = (rule.supply(x, u, sample) - rule.beta(eta)) * is_dynamic
        return np.nan_to_num(np.hstack([model.plant.f(x, u), filling, judge.cost_rate(x - rest)]))

    def test(time: float, now: Array) -> float:
        supply = float(rule.supply(now[:-2], u, sample))
        value = now[-2] + design.theta * supply if is_dynamic else supply
        # With theta = 0 the test starts at zero, which is no event.
        return float(value + (level if time <= start + 1e-3 * design.tau_exact else 0.0))

    vars(test).update(terminal=True, direction=-1)
    size = float(abs(sample - rest).max())
    result = solve_ivp(
        rates,
        (start, end),
        np.append(state[:-1], 0.0),
        method="DOP853",
        events=test if level > _AT_REST * design.level else None,
        rtol=1e-8,
        atol=[*(1e-11 * size + 1e-15 * abs(rest) + 1e-300), *[1e-11 * level + 1e-300] * 2],
        max_step=2 * design.tau_exact,
        dense_output=True,
    )
    stop = float(result.t[-1]) if result.success else end
    times = np.array([start])
    if spacing:
        times = np.append(times, np.arange(np.floor(start / spacing) + 1, stop / spacing) * spacing)
    assert result.sol is not None
    path = result.sol(times).T
    # Where the integration gave up, the run has diverged.
    path[times > result.t[-1]] = np.nan
    x = path[:, :-2]
    inputs = np.tile(u, (len(times), 1))
    samples = Samples.plain(np.full(len(times), run), times, x, inputs, path[:, -2], x - rest)
    final = result.y[:, -1] * (1.0 if result.success else np.nan)
    final[-2] = max(final[-2], 0.0)
    return samples, stop, final
