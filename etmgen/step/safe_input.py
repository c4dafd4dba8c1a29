"""What a tick does once samples have faulted for too long, and when they return."""

from collections.abc import Sequence
from dataclasses import replace

from etmgen.numeric import Array
from etmgen.step.ports import Ports
from etmgen.step.program import (
    FAULT,
    ONE,
    UPDATE,
    ZERO,
    Assign,
    Call,
    Compare,
    Condition,
    If,
    Joined,
    Statement,
    Variable,
    Whole,
    block,
    nested,
    writes,
)


class FaultWatch:
    """With no safe input, it only sends: a link's message then tells of the fault."""

    def __init__(self, ports: Ports, ticks: int, safe_input: Array | None) -> None:
        self._ports = ports
        self._safe_input = safe_input
        meaning = "After this many bad samples in a row, the safe input is sent."
        if ports.spec.link:
            meaning = "After this many bad samples in a row, a message tells the receiver."
        self.most = replace(ports.macro("MAX_FAULT_TICKS", ticks, meaning), format=Whole.COUNT)
        meaning = "Bad samples in a row, up to MAX_FAULT_TICKS."
        if ports.spec.sends == "measurement":
            # The macro is the nodes'. Their receiver goes safe at once.
            self.most = ONE
            meaning = "1 while the input is safe."
        self.faults = Variable("faults", Whole.COUNT, meaning=meaning, initial=ZERO)

    @property
    def is_running(self) -> Condition:
        return Compare(self.faults, "<", self.most)

    @property
    def has_failed(self) -> Condition:
        return Compare(self.faults, "==", self.most)

    def watch(
        self,
        controller: Sequence[Statement],
        on_update: Sequence[Statement],
        resume: If | None,
        resends: Sequence[Condition],
    ) -> Statement:
        """Going safe puts back every field that `controller` writes.

        `resume` is for a controller that must take over from the safe input before it runs again.
        While samples stay bad, any of `resends` sends again.
        """
        ports = self._ports
        sent = [Assign(ports.status, UPDATE), *on_update]
        count: list[Statement] = [
            Assign(self.faults, self.faults + ONE),
            If(self.has_failed, [*self._go_safe(controller), *sent]),
        ]
        while_failed: list[Statement] = []
        if self._safe_input is not None and ports.spec.sends == "prediction":
            while_failed.append(Assign(ports.u_held, ZERO + self._safe_input, "Not the model's."))
        if resends:
            while_failed.append(If(Joined(resends, anywhere=True), sent))
        if resume:
            meaning = "Takes over from the safe input, so that the loop starts with no bump."
            takes_over = block("resume", meaning, *resume.then).block
            call = Call(takes_over, {ports.command: ports.u_held})
            while_failed = [If(resume.condition, [call, *sent], while_failed)]
        return If(
            Compare(ports.status, "==", FAULT),
            [If(self.is_running, count, while_failed)],
            [Assign(self.faults, ZERO)],
        )

    def _go_safe(self, controller: Sequence[Statement]) -> list[Statement]:
        if self._safe_input is None:
            return []
        held = self._ports.u_held
        written = (v for each in nested(controller, into_calls=True) for v in writes(each))
        fields = [field for field in dict.fromkeys(written) if field is not held]
        resets = [Assign(field, field.initial) for field in fields if field.initial]
        meaning = "Holds the safe input, and forgets what the controller knew."
        return [block("go_safe", meaning, *resets, Assign(held, ZERO + self._safe_input))]
