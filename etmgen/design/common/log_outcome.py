"""What a design would have done on the scenario's log."""

import math
from typing import NamedTuple

from etmgen.numeric import at_least, counted, two_digits
from etmgen.spec.signals import Signal

MOST_ESTIMATED_TICKS = 20_000


class LogOutcome(NamedTuple):
    messages: float
    every_tick_messages: int
    distance: float
    """The output's largest, from that of the loop that updates at every tick."""

    def sentence(self, output: Signal, is_counted: bool) -> str:
        status = "counted" if is_counted else "estimated"
        if not is_counted and self.every_tick_messages > MOST_ESTIMATED_TICKS:
            status = "estimated from a part of it; `etmgen simulate` counts it all"
        if not (math.isfinite(self.distance) and math.isfinite(self.messages)):
            return f"On your own recording this loop would have diverged ({status})."
        sent = counted(round(self.messages), "message")
        if not is_counted:
            sent = f"about {counted(round(two_digits(self.messages)), 'message')}"
        distance = f"{at_least(self.distance, 2)} {output.unit}".strip()
        return (
            f"On your own recording this would have sent {sent} in place of "
            f"{self.every_tick_messages:,}, and {output.name} would have stayed within {distance} "
            f"of the loop that updates at every tick ({status})."
        )
