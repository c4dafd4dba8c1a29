"""A controller with a state of its own, from tick to tick: a PID, a compensator, or K with Ki.

Under a load it rests at a state that nobody knows. So its rule is given only signals that are zero
at every rest: the error if that is integrated, and those by which its filter changes.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array

TUSTIN = "sampled by Tustin's method"


class Integral(NamedTuple):
    """Of one loop of a PID, counted from the operating point."""

    name: str
    """What that loop measures."""
    entry: int | None
    """Of the filter. The innermost loop's is the compensator's integral instead."""
    sign: float
    """Of what it does to the input."""
    least: float
    most: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Compensator:
    """With a = (sample, setpoint, filter), and all signals counted from the operating point:

    v = view a;   wanted = gain v + direct a + integral;   integral += integration v;
    filter += from_view v + from_signals a + from_input u + from_w (u - wanted).
    """

    source: str
    notes: tuple[str, ...] = ()
    as_written: tuple[str, ...] = ()
    """Its equations in the form that firmware has them, where that is not the form above."""
    meanings: tuple[str, ...]
    """Of each entry of v."""
    view: Array
    gain: Array
    direct: Array
    integration: Array
    """It has no rows if nothing is integrated."""
    from_view: Array
    from_signals: Array
    from_input: Array
    from_w: Array | None = None
    settled: Array
    """The filter at rest, from the sample and the setpoint."""
    first: Array | None
    """The filter at the start, from the first sample. Without this it starts at zero."""
    K: Array
    """On the state, if there is such a gain. Otherwise it has no columns."""
    L: Array | None = None
    integrals: tuple[Integral, ...] = ()
    outer_derivative: int | None = None
    """The entry of v that is the change of what the outer loop measures. It reads filter[0]."""

    @property
    def outer_integrals(self) -> dict[int, Integral]:
        """By entry of the filter."""
        return {each.entry: each for each in self.integrals if each.entry is not None}

    def caps(self, wiring: Wiring) -> Ends | None:
        """Of the filter and then the integral, if any entry has them. The others' are infinite."""
        ends = np.tile([[-np.inf], [np.inf]], len(self.settled) + len(self.integration))
        for each in self.integrals if wiring.caps_integrals else ():
            ends[:, -1 if each.entry is None else each.entry] = each.least, each.most
        return Ends(*ends) if np.isfinite(ends).any() else None

    @property
    def integrates(self) -> bool:
        return bool(len(self.integration))

    @property
    def feedback(self) -> Array:
        """u less the integral, from a."""
        return np.asarray(self.gain @ self.view + self.direct)

    @property
    def matrices(self) -> dict[str, Array]:
        names = ("view", "gain", "direct", "integration", "from_view", "from_signals", "from_input")
        found = {name: getattr(self, name) for name in (*names, "from_w")}
        return {name: matrix for name, matrix in found.items() if matrix is not None}

    def with_feedback_seen(self) -> Self:
        """For a plain gain, whose v would be empty. A deadband does not need it zero at rest."""
        one = np.ones((1, 1))
        none = np.zeros((0, 1))
        own: dict[str, Any] = {
            "view": self.direct,
            "gain": one,
            "direct": 0 * self.direct,
            "integration": none,
        }
        return replace(self, meanings=("the feedback",), from_view=none, **own)

    def with_trend(self, share: float) -> Self:
        """The rule also sees the feedback less its recent mean, which moves that share a tick."""
        m = len(self.gain)
        size, given = self.settled.shape
        fed = self.feedback
        first = self.first if self.first is not None else np.zeros((size, given - m))
        return replace(
            self._widened("the feedback less its recent mean", np.hstack([fed, -np.eye(m)]), share),
            settled=np.vstack([self.settled, fed[:, :given] + fed[:, given:] @ self.settled]),
            first=np.vstack([first, fed[:, : given - m] + fed[:, given:] @ first]),
        )

    def with_mean_of_w(self, share: float) -> Self:
        """The rule also sees the recent mean of w. It can then tell noise in w from a drift."""
        m = len(self.gain)
        size, given = self.settled.shape
        mean = np.eye(m, given + size + m, given + size)
        wider = self._widened("the recent mean of u less the wanted input", mean, -share)
        return replace(wider, from_w=share * np.eye(size + m, m, -size))

    def _widened(self, meaning: str, rows: Array, share: float) -> Self:
        """With one more entry of v for each input, and one of the filter that moves by it."""
        m, views = self.gain.shape
        wider = ((0, 0), (0, m))
        longer = ((0, m), (0, 0))
        return replace(
            self,
            meanings=(*self.meanings, *[meaning] * m),
            view=np.vstack([np.pad(self.view, wider), rows]),
            gain=np.pad(self.gain, wider),
            direct=np.pad(self.direct, wider),
            integration=np.pad(self.integration, wider),
            from_view=np.vstack(
                [np.pad(self.from_view, wider), share * np.eye(m, views + m, views)]
            ),
            from_signals=np.pad(self.from_signals, (0, m)),
            from_input=np.pad(self.from_input, longer),
            settled=np.pad(self.settled, longer),
            first=None if self.first is None else np.pad(self.first, longer),
        )
