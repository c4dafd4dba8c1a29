"""The outcome of checking a controller."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """None if the design makes no such claim, so that there was nothing to check."""
    detail: str

    @property
    def heading(self) -> str:
        word = {True: "pass", False: "FAIL", None: "none"}[self.passed]
        return f"{word}  {self.name:<10} "

    def __str__(self) -> str:
        return self.heading + self.detail


@dataclass(frozen=True)
class Footprint:
    """What the C costs on an emulated processor. Instructions are not cycles.

    A step counts from its entry to its return, with no interrupts. The AVR counts every step, and
    others up to 300 seeded ones of each status from each set of runs. The worst includes the stress
    samples. RAM is the struct, and on the AVR the constant tables; its stack includes the return
    address. With a link, the means of `pack` and the receiver may be those of the check `link`,
    which loses many messages.
    """

    target: str
    worst_instructions: int
    mean_instructions: float
    counted_steps: int
    multiply_adds: int
    flash_bytes: int
    library_bytes: int
    """The compiler's routines that the C needs besides, such as software floating point."""
    ram_bytes: int
    library_ram_bytes: int
    stack_bytes: int
    worst_cycles: int | None = None
    mean_cycles: float | None = None
    """None where the emulator does not know cycles."""


@dataclass(frozen=True)
class CallFootprint:
    """What a call of one function costs."""

    function: str
    counted_calls: int
    worst_instructions: int
    mean_instructions: float
    worst_cycles: int | None
    mean_cycles: float | None


@dataclass(frozen=True)
class EndFootprint:
    """What one end of a link costs on a processor of its own. The sizes are as in a Footprint."""

    name: str
    target: str
    calls: tuple[CallFootprint, ...]
    flash_bytes: int
    library_bytes: int
    ram_bytes: int
    library_ram_bytes: int
    stack_bytes: int


@dataclass(frozen=True)
class Verdict:
    """True if no check failed. Its text lists them, which suits an assertion's message."""

    checks: tuple[Check, ...]
    coverage: tuple[str, ...] = ()
    """What was run, in words."""
    footprint: Footprint | None = None
    ends: tuple[EndFootprint, ...] = ()
    """With a link and a target: each sender, and then the receiver."""

    @property
    def passed(self) -> bool:
        return all(check.passed is not False for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def __str__(self) -> str:
        return "\n".join(map(str, self.checks))


def where(time: float, run: int) -> str:
    return f"at t = {time:.6g} s of run {run + 1}"
