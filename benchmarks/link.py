"""What a link saves: prediction against holding, and how often each sensor node sends.

Prediction is simulated beside a receiver that holds, with the same design, runs and noise. The
plants are in float32, with the paper's design at sigma = 0.1, and again with `cost: auto`, whose
cost counts the input too. Each of 8 runs starts at rest and meets six jumps of the state, with
noise of 1% of each sample's peak. The tolerance is the one that etmgen suggests for that noise.

Each pair is for a true input gain of 0.9 and of 1.1 times the model's. Messages, bytes and cost are
prediction's over holding's. The distillation column and the ammonia reactor are stable, and at the
suggested tolerance neither receiver is sent more than the first message. The saving needs a
tolerance above the noise, which no model predicts, so a third table has a tenth of the suggested
one.

For the nodes, the states are shared among them in their order. The compiled C of the nodes and the
receiver runs on the exact model, from the 24 default starts, with the dynamic rule at sigma = 0.1
and no tolerance.
"""

from dataclasses import replace

import numpy as np

import etmgen
from benchmarks.disturbed import disturbed
from benchmarks.reporting import report, table
from benchmarks.specs import SMALL_PLANTS, plant
from etmgen.sim.scenario import default_runs
from etmgen.sim.simulation import Simulation
from etmgen.spec.sections import Cost, LinkSection, TruePlant
from etmgen.verify.link_ends import JoinedNodes

# The cost, and the share of the suggested tolerance.
CASES = {
    "The paper's design": (None, 1.0),
    "With `cost: auto`": (Cost(), 1.0),
    "The paper's design, at a tenth of the tolerance": (None, 0.1),
}
NODES = {"quadruple_tank": 4, "batch_reactor": 2}
GAINS = (0.9, 1.1)
MOST_MESSAGES, MOST_COST = 0.5, 1.25


def linked(spec, **link):
    return spec.model_copy(update={"link": LinkSection.model_validate(link)})


def against_holding(spec, share):
    """Holding's messages in a run, the two sizes, and for each gain two ratios: messages, cost."""
    spec = disturbed(etmgen.make_design(spec))
    tolerance = tuple(map(float, share * etmgen.make_design(spec).quadratic.suggested_tolerance))
    spec, rates, ratios = spec.changed("trigger", tolerance=tolerance), [], []
    designs = [etmgen.make_design(linked(spec, sends=sends)) for sends in ("input", "prediction")]
    for gain in GAINS:
        true = TruePlant(B=(gain * designs[0].B).tolist())
        held, predicted = (
            Simulation.of(replace(each, spec=each.spec.changed("scenario", plant=true))).run()
            for each in designs
        )
        rates.append(held.updates / held.runs)
        ratios.append((predicted.updates / held.updates, (predicted.cost or np.inf) / held.cost))
    return rates, [each.link.message_bytes for each in designs], np.array(ratios)


def prediction_table(paths, cost, share):
    rows, met = [], 0
    for path in paths:
        spec = etmgen.load_spec(path)
        spec = spec.model_copy(update={"cost": cost or spec.cost})
        rates, sizes, ratios = against_holding(spec, share)
        messages, costs = ratios.T
        met += (meets := messages.max() <= MOST_MESSAGES and costs.max() <= MOST_COST)
        pairs = rates, messages, messages * sizes[1] / sizes[0], costs
        cells = [", ".join(f"{value:#.4g}".rstrip(".") for value in pair) for pair in pairs]
        rows.append([spec.name, "{}, {}".format(*sizes), *cells, "yes" if meets else "no"])
    headers = [
        "plant",
        "bytes a message",
        "holding: messages a run",
        "messages",
        "bytes",
        "cost",
        "met",
    ]
    yield table(rows, headers)
    yield f"{met} of {len(rows)} have at most half the messages, at a cost within 25%."


def node_shares(path, count):
    spec = etmgen.load_spec(path)
    groups = np.array_split([signal.name for signal in spec.outputs], count)
    nodes = {f"n{index}": group.tolist() for index, group in enumerate(groups, 1)}
    design = etmgen.make_design(linked(spec, sends="measurement", nodes=nodes))
    runs, compiled = default_runs(design), JoinedNodes(design, None, ())
    trace = etmgen.run_loop(compiled, etmgen.LinearPlant.of(design), runs.initial, runs.duration)
    V = design.V(trace.x)
    bound = V[0] * np.exp(-design.lambda_ * trace.t[:, None]) + design.floor
    most = (V / bound)[1:].max()
    yield f"## Sensor nodes of {design.name}"
    yield f"{runs}. After the start, V is at most {most:.4f} of the bound of G1."
    shares = trace.link["sends"].mean(axis=0).T
    rows = [
        [", ".join(signals), f"{share.mean():.2%}", f"{share.max():.2%}"]
        for signals, share in zip(nodes.values(), shares, strict=True)
    ]
    yield table(rows, ["node", "ticks on which it sends", "in its busiest run"])


def blocks(paths=SMALL_PLANTS):
    for heading, (cost, share) in CASES.items():
        yield f"## {heading}"
        yield from prediction_table(paths, cost, share)
    for name, count in NODES.items():
        yield from node_shares(plant(name), count)


if __name__ == "__main__":
    report(__file__, "Prediction and sensor nodes", blocks, takes_specs=True)
