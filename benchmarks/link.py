"""What a link saves: prediction against holding, and how often each sensor node sends.

python -m benchmarks.link [--tolerance SHARE] [SPEC ...]
python -m benchmarks.link --nodes COUNT SPEC

The first gives each spec the scenario of `rivals.disturbed`, with a true input gain 10% under and
10% over the model's, and the tolerance that etmgen suggests for that noise. Both receivers have the
same design, runs and noise. It does so as the spec stands, and again with `cost: auto`.

The second shares the states among that many nodes, in their order, and runs the compiled C of the
nodes and the receiver around the model.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from tabulate import tabulate

import etmgen
from benchmarks.disturbed import EXAMPLES, disturbed
from etmgen.sim.scenario import default_runs
from etmgen.sim.simulation import Simulation
from etmgen.spec.sections import Cost, LinkSection, TruePlant
from etmgen.verify.link_ends import JoinedNodes

OWN = [EXAMPLES / f"{name}.yaml" for name in ("crane", "dc_motor", "tabuada")]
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
    print(tabulate(rows, headers, "github", disable_numparse=True))
    print(f"{met} of {len(rows)} have at most half the messages, at a cost within 25%.\n")


def node_shares(path, count):
    spec = etmgen.load_spec(path)
    groups = np.array_split([signal.name for signal in spec.outputs], count)
    nodes = {f"n{index}": group.tolist() for index, group in enumerate(groups, 1)}
    design = etmgen.make_design(linked(spec, sends="measurement", nodes=nodes))
    runs, compiled = default_runs(design), JoinedNodes(design, None, ())
    trace = etmgen.run_loop(compiled, etmgen.LinearPlant.of(design), runs.initial, runs.duration)
    V = design.V(trace.x)
    bound = V[0] * np.exp(-design.lambda_ * trace.t[:, None]) + design.floor
    print(
        f"{design.name}: {runs}. After the start, V is at most {(V / bound)[1:].max():.4f} of G1."
    )
    shares = trace.link["sends"].mean(axis=0).T
    rows = [
        [", ".join(signals), f"{share.mean():.2%}", f"{share.max():.2%}"]
        for signals, share in zip(nodes.values(), shares, strict=True)
    ]
    print(tabulate(rows, ["node", "ticks on which it sends", "in its busiest run"], "github"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("specs", nargs="*", type=Path, default=OWN)
    parser.add_argument("--nodes", type=int)
    parser.add_argument("--tolerance", type=float, default=1.0, help="a share of the suggested one")
    arguments = parser.parse_args()
    if arguments.nodes:
        for each in arguments.specs:
            node_shares(each, arguments.nodes)
    else:
        for title, cost in (("As written", None), ("With `cost: auto`", Cost())):
            print(title)
            prediction_table(arguments.specs, cost, arguments.tolerance)
