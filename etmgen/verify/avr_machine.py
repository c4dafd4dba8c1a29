"""An AVR in simavr, which counts real cycles. simavr.c, beside this file, drives the library."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np

from etmgen import compiler
from etmgen.errors import InputError
from etmgen.targets import Processor
from etmgen.verify.cross import Image
from etmgen.verify.machine import Arrays, CallCost, MachineFault

HERTZ = 16_000_000
"""An Uno's. Only the peripherals' timing depends on it."""

# The linker puts the data memory here, after the flash, and EEPROM and fuses after that.
_DATA = 0x80_0000
_DATA_END = 0x81_0000
_RETURN_ADDRESS_BYTES = 2
_NOWHERE = 0xFFFF_FFFF
_DONE, _HANGS, _CRASHES, _STOPS, _STRAYS, _OVERFLOWS = range(6)
_FIX = (
    "install simavr with its headers (on Debian: libsimavr-dev); "
    "if it is in an unusual place, give -I and -L in CFLAGS"
)

_ffi = cffi.FFI()
_ffi.cdef("""
    typedef struct { void *avr; uint32_t code_start, code_end, static_end, pc, deepest; } chip_t;
    int chip_open(chip_t *chip, const char *model, uint32_t hertz);
    void chip_close(chip_t *chip);
    uint8_t *chip_flash(chip_t *chip);
    uint8_t *chip_data(chip_t *chip);
    int chip_call(chip_t *chip, uint32_t function, uint32_t watched, uint64_t most, size_t runs,
                  size_t count, void **arrays, const size_t *row_bytes, void *costs);
    int chip_run_until(chip_t *chip, uint64_t cycle);
    void chip_set_analog(chip_t *chip, int channel, uint32_t millivolts);
""")


@cache
def _library() -> Any:
    source = Path(__file__).with_name("simavr.c")
    with tempfile.TemporaryDirectory(prefix="etmgen-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        command = compiler.compile_command(["-w", "-fPIC"], folder)
        if not compiler.compiles(command, "#include <simavr/sim_avr.h>\n", folder):
            raise InputError.at("--target", "the host's C compiler does not find simavr", _FIX)
        built = str(folder / "simavr.o")
        library = str(folder / "simavr.so")
        compiler.run_compiler([*command, *compiler.AS_C, str(source), "-o", built], folder, _FIX)
        link = [*compiler.as_linker(command), "-shared", built, "-lsimavr", "-o", library]
        compiler.run_compiler(link, folder, _FIX)
        try:
            return _ffi.dlopen(library)
        except OSError as error:
            cause = f"simavr does not load: {str(error).partition('.  Additionally')[0]}"
            raise InputError.at("--target", cause, _FIX) from None


class AvrMachine:
    """Its RAM holds one run at a time, so it takes the runs in turn, and counts every one."""

    def __init__(self, processor: Processor, image: Image) -> None:
        assert processor.capacity
        self._image = image
        self._capacity = processor.capacity
        self._shim = _library()
        self._chip = _ffi.gc(_ffi.new("chip_t *"), self._shim.chip_close)
        if not self._shim.chip_open(self._chip, processor.model.encode(), HERTZ):
            raise InputError.at("--target", f"simavr cannot start an {processor.model}", _FIX)
        self._ram_start = processor.family.ram_start - _DATA

        code = [(start, data) for start, data in image.sections if start < _DATA and data]
        statics = [(a - _DATA, data) for a, data in image.sections if _DATA <= a < _DATA_END]
        self._chip.code_start = min(start for start, _ in code)
        self._chip.code_end = max(start + len(data) for start, data in code)
        ends = [start + len(data) for start, data in statics]
        self._chip.static_end = max([self._ram_start, *ends])
        flash = max(self._chip.code_start + image.flash, self._chip.code_end)
        if flash > self._capacity.flash:
            raise MachineFault(
                f"it does not fit: with its libraries and the harness it needs {flash:,} bytes of "
                f"flash, and there are {self._capacity.flash:,}"
            )
        self._require_ram(0)
        for start, data in [*code, *image.stored]:
            if start + len(data) <= self._capacity.flash:
                _ffi.memmove(self._shim.chip_flash(self._chip) + start, data, len(data))
        for start, data in statics:
            _ffi.memmove(self._shim.chip_data(self._chip) + start, data, len(data))

    def call_for_runs(
        self, function: str, arrays: Arrays, most_instructions: int, watched: str = ""
    ) -> list[CallCost]:
        runs = len(arrays[0])
        symbols = self._image.symbols
        costs = self._call(
            function, symbols.get(watched, _NOWHERE), runs, arrays, most_instructions
        )
        # Link-time optimisation may have inlined the watched function.
        return costs if all(cost.instructions for cost in costs) else []

    def count(self, function: str, arrays: Arrays, most_instructions: int) -> CallCost:
        return self._call(function, self._image.symbols[function], 1, arrays, most_instructions)[0]

    def stack_bytes(self) -> int:
        return int(self._chip.deepest)

    def run_until(self, cycle: int) -> None:
        """Runs a whole program, such as a sketch, until that many cycles after its reset."""
        self._check(self._shim.chip_run_until(self._chip, cycle), 0, 0)

    def set_analog(self, channel: int, volts: float) -> None:
        """The ADC's reference is 5 V."""
        self._shim.chip_set_analog(self._chip, channel, round(1000 * min(max(volts, 0), 5)))

    def read(self, address: int, size: int = 1) -> bytes:
        """From the data memory, which has the peripherals' registers too."""
        memory = _ffi.buffer(self._shim.chip_data(self._chip), self._ram_start + self._capacity.ram)
        return bytes(memory[address : address + size])

    def _call(
        self, function: str, watched: int, runs: int, arrays: Arrays, most: int
    ) -> list[CallCost]:
        sizes = [array.nbytes // runs for array in arrays]
        self._require_ram(sum(sizes))
        buffers = [_ffi.from_buffer(array.data) for array in arrays]
        costs = np.zeros((runs, 2), dtype=np.uint64)
        start = self._image.symbols[function]
        counted = _ffi.from_buffer(costs.data)
        ending = self._shim.chip_call(
            self._chip, start, watched, most, runs, len(arrays), buffers, sizes, counted
        )
        self._check(ending, most, sum(sizes))
        return [CallCost(*cost) for cost in costs.tolist()]

    def _require_ram(self, arguments: int) -> None:
        if self._ram_taken(arguments) + _RETURN_ADDRESS_BYTES > self._capacity.ram:
            raise MachineFault(f"it does not fit: {self._ram_in_words(arguments)}")

    def _ram_taken(self, arguments: int) -> int:
        return int(self._chip.static_end) - self._ram_start + arguments

    def _ram_in_words(self, arguments: int) -> str:
        what = "constant tables, struct and arguments" if arguments else "constant tables"
        taken = self._ram_taken(arguments)
        size = self._capacity.ram
        return f"its {what} take {taken:,} bytes of RAM, and there are {size:,}"

    def _check(self, ending: int, most: int, arguments: int) -> None:
        if ending == _DONE:
            return
        place = self._image.place_of(self._chip.pc)
        reasons = {
            _HANGS: f"it hangs: still at {place} after {most:,} instructions",
            _CRASHES: f"it faults near {place}: an invalid address or instruction",
            _STOPS: f"it hangs: asleep at {place}",
            _STRAYS: f"it faults near {place}: a jump out of the program",
            _OVERFLOWS: f"it does not fit: the stack runs out at {place}; besides the stack, "
            + self._ram_in_words(arguments),
        }
        raise MachineFault(reasons[ending])
