"""What a design would have done on the scenario's log, by the short run."""

import math
from functools import lru_cache

from etmgen.design.auto.course import ShortCourse
from etmgen.design.auto.trial import MemoryAndLead, SettingsTrial
from etmgen.design.common.log_outcome import MOST_ESTIMATED_TICKS, LogOutcome
from etmgen.design.linear.design import FeedbackDesign

# A stride blurs the noise, so it is taken only to cover this many time constants of the loop.
_TIME_CONSTANTS = 20


@lru_cache(maxsize=2)
def estimated_on_log(design: FeedbackDesign) -> LogOutcome:
    stride = math.ceil(_TIME_CONSTANTS / design.loop.nominal_decay / MOST_ESTIMATED_TICKS)
    course = ShortCourse.of(design, MOST_ESTIMATED_TICKS, stride)
    own = MemoryAndLead.of(design)
    # The first run of seed 0 meets the recording itself.
    means = SettingsTrial(design, design.traits.has_width).run([own], course, runs=1, seed=0)
    return LogOutcome(float(means.messages[0]), course.ticks, float(means.distance[0]))
