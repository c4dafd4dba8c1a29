"""What a design would have done on the scenario's log, by the short run."""

from functools import lru_cache

from etmgen.design.auto.course import ShortCourse
from etmgen.design.auto.trial import MemoryAndLead, SettingsTrial
from etmgen.design.common.log_outcome import LogOutcome
from etmgen.design.linear.design import FeedbackDesign

_MOST_DECISIONS = 20_000


@lru_cache(maxsize=2)
def estimated_on_log(design: FeedbackDesign) -> LogOutcome:
    trigger = design.spec.trigger
    course = ShortCourse.of(design, _MOST_DECISIONS)
    own = MemoryAndLead(trigger.memory or 0.0, trigger.lead)
    # The first run of seed 0 meets the recording itself.
    means = SettingsTrial(design, design.traits.has_width).run([own], course, runs=1, seed=0)
    return LogOutcome(float(means.messages[0]), course.ticks, float(means.distance[0]))
