"""The generated C as a microcontroller's machine code, in an emulator."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etmgen.codegen.render import render
from etmgen.design import Design
from etmgen.errors import InputError
from etmgen.numeric import Array
from etmgen.step.operation_counts import multiply_adds
from etmgen.targets import Processor, UnicornFamily
from etmgen.verify.cross import CrossCompiler, Image
from etmgen.verify.harness import PREFIX, End, Harness, c_type
from etmgen.verify.harnessed import Folder, HarnessedController, find_source, to_c
from etmgen.verify.machine import CallCost, Machine, MachineFault
from etmgen.verify.verdict import CallFootprint, EndFootprint, Footprint

# No multiply-add takes this many instructions, in any runtime library.
_MOST_PER_PRODUCT = 2000
_KEPT_PER_KIND = 300
_COUNTED_INSTRUCTIONS = 4_000_000
_COUNTED_FUNCTIONS = ("step", "pack", "accept")

_Case = list[NDArray[Any]]
"""The arguments of one call, as they were before it."""


class _Kind(NamedTuple):
    function: str
    resets: int
    """How many came before the call."""
    result: int


def emulator_of(processor: Processor) -> Callable[[Processor, Image], Machine]:
    """Imported here, so that a target needs only its own."""
    if isinstance(processor.family, UnicornFamily):
        from etmgen.verify.unicorn_machine import UnicornMachine

        return UnicornMachine
    from etmgen.verify.avr_machine import AvrMachine

    return AvrMachine


class EmulatedController(HarnessedController):
    """Where counting is slow, it keeps a seeded sample of the calls, and counts those later."""

    def __init__(
        self,
        design: Design,
        directory: Folder | None,
        processor: Processor,
        flags: Sequence[str],
        end: End | None = None,
    ) -> None:
        if design.precision == "float64" and not processor.family.has_float64:
            cause = f"{processor.name} has no float64: its `double` has 32 bits"
            raise InputError.at("target.precision", cause, "use float32, or another --target")
        self.design = design
        self._processor = processor
        self._emulator = emulator_of(processor)
        with tempfile.TemporaryDirectory(prefix="etmgen-", ignore_cleanup_errors=True) as scratch:
            source = find_source(design, directory, Path(scratch), end.stem if end else "")
            self._harness = Harness(design, source, Path(scratch), end)
            needs_libm = b"<math.h>" in source.read_bytes()
            # At -O2, GCC turns products with constants into longer chains of shifts.
            level = "-Os" if design.counts else "-O2"
            compiler = CrossCompiler(processor, flags, Path(scratch), needs_libm, level)
            self.command = compiler.command
            self.cautions = tuple(filter(None, [processor.family.libm_caution * needs_libm]))
            self._build(compiler, source)
        self._multiply_adds = multiply_adds(design.program.step.body)
        self._most = _MOST_PER_PRODUCT * (self._multiply_adds + 200) * (50 if needs_libm else 1)
        self._random = np.random.default_rng(0)
        self._costs: dict[_Kind, list[CallCost]] = defaultdict(list)
        self._kept: dict[_Kind, list[_Case]] = defaultdict(list)
        self._seen: Counter[_Kind] = Counter()
        self._resets = 0

    def _build(self, compiler: CrossCompiler, source: Path) -> None:
        runtime = self._harness.path.with_name("etmgen-runtime.c")
        runtime.write_text(render("runtime.c.j2", {}))
        own = compiler.compile(source)
        support = compiler.compile(runtime)
        around = compiler.compile(self._harness.path, "-w", "-I", str(source.resolve().parent))
        roots = [f"{self._harness.stem}_{function}" for function in self._harness.entries]
        self._own = Image.read(own, self._processor.family)
        self._alone = compiler.link([own, support], roots)
        self._image = compiler.link([own, around, support], [*roots, *self._harness.exports])

    @cached_property
    def _machine(self) -> Machine:
        """Loaded at the first call, where an image that does not fit is a fault like any other."""
        return self._emulator(self._processor, self._image)

    def _call(self, function: str, *arrays: NDArray[Any]) -> None:
        try:
            if function in _COUNTED_FUNCTIONS:
                self._call_and_count(function, arrays)
            else:
                self._machine.call_for_runs(PREFIX + function, arrays, self._most)
        except MachineFault as fault:
            if self.design.link:
                raise MachineFault(f"in {self._harness.stem}.c, {fault}") from None
            raise

    def _call_and_count(self, function: str, arrays: Sequence[NDArray[Any]]) -> None:
        runs = len(arrays[0])
        arguments = [arrays[0].copy()]
        results = np.zeros((runs, 1), dtype=int)
        variables = self._harness.functions[function].variables
        for variable, array in zip(variables, arrays[1:], strict=True):
            if variable.size:
                arguments.append(array.copy())
            else:
                results = array
        watched = f"{self._harness.stem}_{function}"
        costs = self._machine.call_for_runs(PREFIX + function, arrays, self._most, watched)
        draws = self._random.random(runs)
        for run, result in enumerate(results.ravel().tolist()):
            kind = _Kind(function, self._resets, result)
            self._seen[kind] += 1
            if costs:
                self._costs[kind].append(costs[run])
            else:
                self._keep(kind, [each[run].copy() for each in arguments], draws[run])

    def _keep(self, kind: _Kind, case: _Case, draw: float) -> None:
        kept = self._kept[kind]
        place = int(draw * self._seen[kind])
        if len(kept) < _KEPT_PER_KIND:
            kept.insert(place, case)
        elif place < _KEPT_PER_KIND:
            kept[place] = case

    def reset(self, runs: int | None = None) -> None:
        super().reset(runs)
        self._resets += 1

    def first_step_instructions(self, sample: Array) -> int:
        super().reset()
        program = self.design.program
        u = np.zeros(program.command.length, c_type(program.command.format).dtype)
        return self._count("step", [self._structs[0], to_c(sample, program.sample), u]).instructions

    def instructions_of_trial(self) -> int:
        """The worst call so far of each function, summed. These calls then count for nothing."""
        instructions = sum(call.worst_instructions for call in self.end_footprint().calls)
        self._costs.clear()
        self._seen.clear()
        return instructions

    def footprint(self) -> Footprint:
        end = self.end_footprint()
        step = end.calls[0]
        return Footprint(
            target=end.target,
            worst_instructions=step.worst_instructions,
            mean_instructions=step.mean_instructions,
            counted_steps=step.counted_calls,
            multiply_adds=self._multiply_adds,
            flash_bytes=end.flash_bytes,
            library_bytes=end.library_bytes,
            ram_bytes=end.ram_bytes,
            library_ram_bytes=end.library_ram_bytes,
            stack_bytes=end.stack_bytes,
            worst_cycles=step.worst_cycles,
            mean_cycles=step.mean_cycles,
        )

    def end_footprint(self) -> EndFootprint:
        for kind, cases in self._kept.items():
            self._costs[kind] += self._count_some(kind.function, cases)
        self._kept.clear()
        called = {kind.function for kind in self._costs}
        return EndFootprint(
            name=self._harness.stem,
            target=self._processor.name,
            calls=tuple(self._cost_of(each) for each in _COUNTED_FUNCTIONS if each in called),
            flash_bytes=self._own.flash,
            library_bytes=max(0, self._alone.flash - self._own.flash),
            ram_bytes=self._struct_type.itemsize + self._own.ram,
            library_ram_bytes=max(0, self._alone.ram - self._own.ram),
            stack_bytes=self._machine.stack_bytes(),
        )

    def _cost_of(self, function: str) -> CallFootprint:
        """The mean is over the first set of runs that called it, and the worst over all."""
        costs = {kind: found for kind, found in self._costs.items() if kind.function == function}
        instructions = {kind: [each.instructions for each in costs[kind]] for kind in costs}
        cycles = {kind: [each.cycles for each in costs[kind] if each.cycles] for kind in costs}
        has_cycles = all(cycles.values())
        return CallFootprint(
            function=function,
            counted_calls=sum(map(len, costs.values())),
            worst_instructions=max(map(max, instructions.values())),
            mean_instructions=self._mean(instructions),
            worst_cycles=max(map(max, cycles.values())) if has_cycles else None,
            mean_cycles=self._mean(cycles) if has_cycles else None,
        )

    def _mean(self, counts: dict[_Kind, list[int]]) -> float:
        resets = min(kind.resets for kind in counts)
        first = [kind for kind in counts if kind.resets == resets]
        means = [np.mean(counts[kind]) for kind in first]
        weights = [self._seen[k] for k in first]
        return float(np.average(means, weights=weights))

    def _count_some(self, function: str, cases: Sequence[_Case]) -> list[CallCost]:
        costs = []
        spent = 0
        for case in cases:
            costs.append(self._count(function, case))
            spent += costs[-1].instructions
            if spent * len(self._kept) > _COUNTED_INSTRUCTIONS:
                break
        return costs

    def _count(self, function: str, case: _Case) -> CallCost:
        arrays = [each.copy() for each in case]
        return self._machine.count(f"{self._harness.stem}_{function}", arrays, self._most)
