"""A 32-bit processor in Unicorn, which counts instructions but knows nothing of cycles."""

import mmap
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
import unicorn
from numpy.typing import NDArray
from unicorn import arm_const, riscv_const

from etmgen.errors import InputError
from etmgen.targets import Processor, UnicornFamily
from etmgen.verify.cross import Image
from etmgen.verify.machine import Arrays, CallCost, MachineFault

Argument = int | NDArray[Any]
"""An array is passed by address, and read back after the call."""

_FLASH_BYTES = 0x40_0000
_STATIC_BYTES = 0x1_0000
_BUFFER_BYTES = 0x800_0000
_STACK_BYTES = 0x8000
# For translated code. Unicorn's default is 1 GiB.
_TRANSLATION_BYTES = 0x200_0000
# Apart from the rest, so that an overflow faults.
_STACK_TOP = 0x3000_0000
_PAINT = b"\xa5"
_NAMES = vars(unicorn) | vars(arm_const) | vars(riscv_const)


class UnicornMachine:
    def __init__(self, processor: Processor, image: Image) -> None:
        self._fast = _Core(processor, image)
        self._counting = _CountingCore(processor, image)

    def call_for_runs(
        self, function: str, arrays: Arrays, most_instructions: int, watched: str = ""
    ) -> list[CallCost]:
        runs = len(arrays[0])
        self._fast.call(function, [*arrays, runs], most_instructions * runs)
        return []

    def count(self, function: str, arrays: Arrays, most_instructions: int) -> CallCost:
        return CallCost(self._counting.count(function, arrays, most_instructions))

    def stack_bytes(self) -> int:
        return self._counting.stack_bytes()


class _Core:
    def __init__(self, processor: Processor, image: Image) -> None:
        family = processor.family
        assert isinstance(family, UnicornFamily)
        self._family = family
        self._exit = family.flash_start - 0x1000
        self._image = image
        # Unicorn ends the process if it gets no memory. This raises OSError instead.
        mmap.mmap(-1, 2 * _TRANSLATION_BYTES + _BUFFER_BYTES).close()
        self._core: Any = unicorn.Uc(_NAMES[family.architecture], _NAMES[family.mode])
        self._core.ctl_set_cpu_model(_NAMES[processor.model])
        self._core.ctl_set_tcg_buffer_size(_TRANSLATION_BYTES)
        read_write = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        self._core.mem_map(self._exit, _FLASH_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self._core.mem_map(family.ram_start, _STATIC_BYTES + _BUFFER_BYTES, read_write)
        self._core.mem_map(_STACK_TOP - _STACK_BYTES, _STACK_BYTES, read_write)
        for address, data in image.sections:
            try:
                self._core.mem_write(address, data)
            except unicorn.UcError:
                cause = f"the image has data at 0x{address:X}, outside the emulated memory"
                raise InputError.at("", cause, "check CROSS_CC and CROSS_CFLAGS") from None

    def call(self, function: str, arguments: Sequence[Argument], most_instructions: int) -> None:
        core = self._core
        family = self._family
        words = []
        arrays = []
        free = family.ram_start + _STATIC_BYTES
        for argument in arguments:
            if isinstance(argument, int):
                words.append(argument)
                continue
            core.mem_write(free, argument.tobytes())
            words.append(free)
            arrays.append((free, argument))
            free += argument.nbytes + -argument.nbytes % 8
        on_stack = words[len(family.arguments) :]
        self._stack_start = _STACK_TOP - 16
        core.mem_write(self._stack_start, struct.pack(f"<{len(on_stack)}I", *on_stack))
        for register, word in zip(family.arguments, words, strict=False):
            core.reg_write(self._register(register), word)
        core.reg_write(self._register("SP"), self._stack_start)
        core.reg_write(self._register(family.return_address), self._exit | family.address_bit)

        start = self._image.symbols[function] | family.address_bit
        try:
            core.emu_start(start, self._exit, count=most_instructions)
        except unicorn.UcError as error:
            raise MachineFault(f"it faults near {self._place()}: {error}") from None
        if core.reg_read(self._register("PC")) != self._exit:
            limit = f"{most_instructions:,} instructions"
            raise MachineFault(f"it hangs: still at {self._place()} after {limit}")
        for address, array in arrays:
            data = core.mem_read(address, array.nbytes)
            array[...] = np.frombuffer(data, array.dtype).reshape(array.shape)

    def _register(self, name: str) -> int:
        return int(_NAMES[self._family.register_prefix + name])

    def _place(self) -> str:
        return self._image.place_of(self._core.reg_read(self._register("PC")))


class _CountingCore(_Core):
    """Far slower, because Python sees every block of instructions."""

    def __init__(self, processor: Processor, image: Image) -> None:
        super().__init__(processor, image)
        self._lengths: dict[tuple[int, int], int] = {}
        self._instructions = 0
        self._lowest = _STACK_TOP
        self._stack_pointer = self._register("SP")
        self._core.mem_write(_STACK_TOP - _STACK_BYTES, _PAINT * _STACK_BYTES)
        self._core.hook_add(unicorn.UC_HOOK_BLOCK, self._see_block)

    def count(self, function: str, arguments: Sequence[Argument], most_instructions: int) -> int:
        """Instructions from entry to return. One that its condition skips counts too."""
        self._instructions = 0
        self.call(function, arguments, most_instructions)
        return self._instructions

    def stack_bytes(self) -> int:
        """The deepest that any call so far has written, or moved the stack pointer."""
        stack = bytes(self._core.mem_read(_STACK_TOP - _STACK_BYTES, _STACK_BYTES))
        written = _STACK_TOP - len(stack.lstrip(_PAINT))
        return max(0, self._stack_start - min(written - written % 4, self._lowest))

    def _see_block(self, core: Any, address: int, size: int, _: object) -> None:
        if (address, size) not in self._lengths:
            halfwords = iter(struct.unpack(f"<{size // 2}H", core.mem_read(address, size)))
            self._lengths[address, size] = 0
            for halfword in halfwords:
                self._lengths[address, size] += 1
                if halfword & self._family.long_mask >= self._family.long_from:
                    next(halfwords, None)
            self._lowest = min(self._lowest, core.reg_read(self._stack_pointer))
        self._instructions += self._lengths[address, size]
