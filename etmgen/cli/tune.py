"""`etmgen tune`."""

import math
from pathlib import Path

import click

from etmgen.cli import options
from etmgen.cli.loading import load_simulation
from etmgen.cli.progress import showing_progress
from etmgen.errors import InputError


@click.command()
@options.spec_argument
@click.option(
    "--cost",
    metavar="PERCENT",
    help="The cost allowed above that of updating at every tick.  [default: 10%]",
)
@click.option(
    "--budget", metavar="RATE", help="Find the least cost within this many updates a second."
)
@click.option("--widen-tolerance", is_flag=True, help="Allow a wider tolerance than the spec's.")
@click.option(
    "--keep-tolerance", is_flag=True, help="Never widen the spec's tolerance. This is the default."
)
@options.json_option
def tune(
    spec: Path,
    cost: str | None,
    budget: str | None,
    widen_tolerance: bool,
    keep_tolerance: bool,
    as_json: bool,
) -> None:
    """Find the trigger with the fewest updates at a cost, and print the lines to paste."""
    from etmgen.experiments import tuning
    from etmgen.experiments.comparison import require_motion
    from etmgen.report.tuning import tuning_json, tuning_summary
    from etmgen.sim.link import sender_count

    if cost is not None and budget is not None:
        raise InputError.at("--budget", "is another goal than --cost", "give one of the two")
    if widen_tolerance and keep_tolerance:
        cause = "is the opposite of --keep-tolerance"
        raise InputError.at("--widen-tolerance", cause, "give one of the two")
    percent = 10.0 if cost is None else _positive("--cost", cost.removesuffix("%"), "try 10%")
    if cost and not cost.endswith("%") and percent < 1:
        fix = f"write {percent:g}% or {100 * percent:g}%"
        raise InputError.at("--cost", f"{cost} could be a share or a percentage", fix)
    rate = None if budget is None else _positive("--budget", budget, "give updates a second")
    simulation = load_simulation(spec)
    require_motion(simulation)
    trigger = simulation.design.spec.trigger
    if keep_tolerance and not trigger.tolerance:
        fix = "add trigger.tolerance, or leave out the flag"
        raise InputError.at("--keep-tolerance", "the spec has no tolerance", fix)
    wiring = simulation.design.wiring
    ticks = wiring.silent_ticks or math.inf
    heartbeat = trigger.max_silence or ticks * simulation.design.step
    least = sender_count(simulation.design) * min(1 + wiring.repeats, ticks) / heartbeat
    if rate and rate < least:
        cause = f"trigger.max_silence alone takes {least:.3g} updates a second"
        fix = "raise one of the two"
        if wiring.repeats or not trigger.max_silence:
            cause = f"the heartbeat, with any repeats, takes {least:.3g} messages a second"
            fix = "raise it, or give a longer trigger.max_silence"
        raise InputError.at("--budget", cause, fix)
    goal = tuning.Goal(percent / 100, rate, keeps_tolerance=not widen_tolerance)
    tuned = tuning.tune(simulation, goal, showing_progress)
    click.echo(tuning_json(tuned) if as_json else tuning_summary(tuned))
    if not tuned.meets_goal:
        raise click.exceptions.Exit(1)


def _positive(option: str, text: str, fix: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError.at(option, "must be a number above 0", fix)
    return value
