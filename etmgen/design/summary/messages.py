"""How many messages to expect. Every figure is an estimate, from short seeded runs on the model."""

from collections.abc import Iterator

from etmgen.design.auto.choice import count_on_scenario
from etmgen.design.auto.recording import estimated_on_log
from etmgen.design.common.choice import ScenarioCount
from etmgen.design.common.design import Design
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.design.update_rate import ticks_between_updates, ticks_between_updates_at_rest
from etmgen.numeric import counted, two_digits

# More ticks than this between updates are beyond the short simulation under noise.
_SELDOM = 500
_SIMULATE = "`etmgen simulate` counts them."


def estimate_rows(design: Design) -> Iterator[tuple[str, str]]:
    spec = design.spec
    linear = None if spec.has_nonlinear_rule else as_linear(design)
    text = _expected(linear) if linear else _SIMULATE
    if spec.link and (spec.link.loss or spec.link.repeats):
        text += " Repeats and resends are included."
    yield "messages", " ".join([text, *noise_caveats(design)])
    if spec.scenario.log and linear:
        outcome = estimated_on_log(linear)
        yield "log", outcome.sentence(spec.outputs[0], is_counted=False)


def noise_caveats(design: Design) -> Iterator[str]:
    trigger = design.spec.trigger
    if not (design.choice or trigger.tolerance or trigger.deadband):
        yield "With no tolerance, any noise keeps it sending at rest, often on most ticks."


def _expected(design: FeedbackDesign) -> str:
    spec = design.spec
    if design.choice:
        return _count_text(design.choice.count)
    # The short run has no nodes that share a V.
    if spec.sends == "measurement" and design.traits.rests_on_v:
        return _SIMULATE
    scenario = spec.scenario
    has_events = bool(scenario.setpoints or scenario.disturbances or scenario.log)
    # Nor does it restart an envelope as the C does, which matters once the loop is disturbed.
    is_counted = (has_events or spec.sends == "measurement") and not design.traits.restarts
    if is_counted and (count := count_on_scenario(design)):
        return _count_text(count)
    if spec.sends in (None, "input"):
        return _rates(design)
    return f"only as noise, disturbances and errors of the model cause them; {_SIMULATE}"


def _count_text(count: ScenarioCount) -> str:
    ticks = counted(count.ticks, "tick")
    text = f"about {two_digits(count.messages):,.0f} in the {ticks} of {count.scenario}"
    if count.error_ratio and count.effort_ratio:
        text += f", at {count.error_ratio:.1f} times the squared error and "
        text += f"{count.effort_ratio:.1f} times the effort of sending at every tick"
    if count.plain_messages and count.plain_messages != count.messages:
        plain = two_digits(count.plain_messages)
        text += f". A plain deadband that keeps the tolerance sends {plain:,.0f}"
    return f"{text} (estimated)."


def _rates(design: FeedbackDesign) -> str:
    scenario = design.spec.scenario
    settling = f"{_rate(ticks_between_updates(design))} while it settles"
    if not (scenario.noise or scenario.quantisation):
        return f"{settling} (estimated, without noise)."
    ticks = ticks_between_updates_at_rest(design)
    at_rest = f"under 1 tick in {_SELDOM}" if ticks > _SELDOM else _rate(ticks)
    return (
        f"{at_rest} at rest under the scenario's noise, and {settling} without noise "
        "(both estimated)."
    )


def _rate(ticks: float) -> str:
    if ticks < 1.75:
        return f"about {5 * round(20 / ticks)}% of the ticks"
    return f"about 1 tick in {float(f'{ticks:.1g}'):,.0f}"
