"""The safe input: what a tick does once samples have faulted for too long, and when they return."""

from collections.abc import Sequence
from dataclasses import replace

from etmgen.model.wiring import SafeInput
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
    Statement,
    Variable,
    Whole,
    block,
    nested,
    writes,
)


class FaultWatch:
    def __init__(self, ports: Ports, safe: SafeInput) -> None:
        self._ports = ports
        self._safe = safe
        meaning = "After this many bad samples in a row, the safe input is sent."
        most = ports.macro("MAX_FAULT_TICKS", safe.ticks, meaning)
        self.most = replace(most, format=Whole.COUNT)
        meaning = "Bad samples in a row. At MAX_FAULT_TICKS it stays, and the input is safe."
        self.faults = Variable("faults", Whole.COUNT, meaning=meaning, initial=ZERO)

    @property
    def is_running(self) -> Condition:
        return Compare(self.faults, "<", self.most)

    def watch(
        self,
        controller: Sequence[Statement],
        on_update: Sequence[Statement],
        resume: If | None,
    ) -> Statement:
        """Going safe puts back every field that `controller` writes.

        `resume` is for a controller that must take over from the safe input before it runs again.
        """
        ports = self._ports
        written = (v for each in nested(controller, into_calls=True) for v in writes(each))
        fields = [v for v in dict.fromkeys(written) if v.initial and v is not ports.u_held]
        go_safe = block(
            "go_safe",
            "Holds the safe input, and forgets what the controller knew.",
            *(Assign(field, field.initial) for field in fields if field.initial),
            Assign(ports.u_held, ZERO + self._safe.input),
        )
        sent = [Assign(ports.status, UPDATE), *on_update]
        count: list[Statement] = [
            Assign(self.faults, self.faults + ONE),
            If(Compare(self.faults, "==", self.most), [go_safe, *sent]),
        ]
        recover: list[Statement] = []
        if resume:
            meaning = "Takes over from the safe input, so that the loop starts with no bump."
            takes_over = block("resume", meaning, *resume.then).block
            call = Call(takes_over, {ports.command: ports.u_held})
            recover.append(If(resume.condition, [call, *sent]))
        return If(
            Compare(ports.status, "==", FAULT),
            [If(self.is_running, count, recover)],
            [Assign(self.faults, ZERO)],
        )
