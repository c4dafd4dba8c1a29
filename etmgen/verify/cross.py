"""Builds the generated C for a microcontroller, and reads the image back."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from etmgen import compiler
from etmgen.codegen.render import render
from etmgen.compiler import AS_C, run_compiler, shown, zig_compiler
from etmgen.errors import InputError
from etmgen.targets import Family, Processor

# The GNU dialect is the compilers' default, and lets them fuse a multiply and an add.
_FLAGS = "-std=gnu99 {level} -ffreestanding -fbuiltin -ffunction-sections -fdata-sections"
_FIX = "check CROSS_CC and CROSS_CFLAGS; if the C was edited, run `etmgen design`"


@dataclass(frozen=True)
class Image:
    sections: Sequence[tuple[int, bytes]]
    symbols: dict[str, int]
    flash: int
    ram: int
    stored: Sequence[tuple[int, bytes]]
    """What a programmer would write: the code, and what start-up code copies into the RAM."""

    @classmethod
    def read(cls, path: Path, family: Family) -> "Image":
        try:
            return cls._parse(path, family)
        except (FileNotFoundError, ELFError):
            cause = f"the C compiler did not write {path.name} as machine code in an ELF file"
            raise InputError.at("", cause, _FIX) from None

    @classmethod
    def _parse(cls, path: Path, family: Family) -> "Image":
        with path.open("rb") as file:
            elf = ELFFile(file)
            used = [each for each in elf.iter_sections() if each["sh_flags"] & SH_FLAGS.SHF_ALLOC]
            used = [each for each in used if not each.name.startswith((".ARM", ".eh_frame"))]
            tables = [each for each in elf.iter_sections() if isinstance(each, SymbolTableSection)]
            symbols = [symbol for table in tables for symbol in table.iter_symbols()]
            in_ram = [each for each in used if each["sh_flags"] & SH_FLAGS.SHF_WRITE]
            if family.constants_in_ram:
                in_ram += [s for s in used if s.name.startswith(".rodata") and s not in in_ram]
            loaded = [each for each in elf.iter_segments("PT_LOAD") if each["p_filesz"]]
            return cls(
                [(each["sh_addr"], each.data()) for each in used],
                {s.name: s["st_value"] for s in symbols if s.name and s.name[0] not in "$."},
                sum(each["sh_size"] for each in used if each["sh_type"] != "SHT_NOBITS"),
                sum(each["sh_size"] for each in in_ram),
                [(each["p_paddr"], each.data()) for each in loaded],
            )

    def place_of(self, address: int) -> str:
        before = {name: start for name, start in self.symbols.items() if 0 < start <= address + 1}
        inside = any(start <= address < start + len(data) for start, data in self.sections)
        return f"0x{address:X}" + (f" in {max(before, key=before.__getitem__)}" if inside else "")


class CrossCompiler:
    """CROSS_CC, or else the usual cross gcc on PATH, or else the ziglang package."""

    def __init__(
        self,
        processor: Processor,
        flags: Sequence[str],
        folder: Path,
        needs_libm: bool = False,
        level: str = "-O2",
    ) -> None:
        self._folder = folder
        self._family = processor.family
        needs_libm |= processor.family.floats_need_libm
        self._program = (
            compiler.named_compiler("CROSS_CC")
            or self._gcc(processor, needs_libm)
            or _zig(processor)
        )
        is_zig = processor.zig_flags and any("zig" in Path(word).name for word in self._program)
        for_target = (processor.zig_flags if is_zig else processor.gcc_flags).split()
        usual = _FLAGS.format(level=level).split()
        self._flags = [*for_target, *usual, *compiler.words_of("CROSS_CFLAGS"), *flags]
        self.command = " ".join([*shown(self._program), *self._flags])
        if is_zig:
            self._libraries = ["-rtlib=compiler-rt"]
        else:
            self._libraries = ["-lm", "-lc", "-lgcc"] if needs_libm else ["-lgcc"]
        if is_zig and needs_libm:
            self._add_zig_libm(for_target)

    def _gcc(self, processor: Processor, needs_libm: bool) -> list[str]:
        """Not one that lacks a math.h, if the C needs it."""
        probe = "#include <math.h>\n" if needs_libm else ""
        for name in filter(shutil.which, processor.family.gcc_names):
            for command in ([name], [name, "--specs=picolibc.specs"]):
                if compiler.compiles(command, probe, self._folder):
                    return command
        return []

    def _add_zig_libm(self, for_target: Sequence[str]) -> None:
        """From zig's standard library, so the counts say little about the user's libm."""
        headers = self._folder / "include"
        source = self._folder / "math.zig"
        headers.mkdir()
        (headers / "math.h").write_text(render("zig/math.h.j2", {}))
        source.write_text(render("zig/math.zig.j2", {}))
        result = source.with_suffix(".zig.o")
        options = ["-OReleaseFast", "-ffunction-sections", f"-femit-bin={result}"]
        command = [*self._program[:-1], "build-obj", str(source), *for_target, *options]
        run_compiler(command, self._folder, _FIX)
        self._flags += ["-I", str(headers)]
        self._libraries.append(str(result))

    def compile(self, source: Path, *extra: str) -> Path:
        result = self._folder / f"{source.stem}.o"
        self._run(*extra, *AS_C, str(source.resolve()), "-o", str(result))
        return result

    def link(self, objects: Sequence[Path], roots: Sequence[str]) -> Image:
        script = self._folder / "image.ld"
        result = self._folder / "image.elf"
        script.write_text(render("image.ld.j2", {"roots": roots, "family": self._family}))
        options = ["-nostdlib", "-Wl,--gc-sections", "-T", str(script), "-o", str(result)]
        self._run(*options, *map(str, objects), *self._libraries)
        image = Image.read(result, self._family)
        for root in roots:
            if not image.symbols.get(root):
                raise InputError.at("", f"the linked image has no symbol {root}", _FIX)
        return image

    def _run(self, *words: str) -> None:
        run_compiler([*self._program, *self._flags, *words], self._folder, _FIX)


def _zig(processor: Processor) -> list[str]:
    if not (command := zig_compiler() if processor.zig_flags else []):
        or_zig = ", or run `pip install ziglang`" if processor.zig_flags else ""
        raise InputError.at(
            "--target",
            f"no compiler for {processor.name} was found",
            f"install {processor.family.gcc_names[0]} with its C library, or set CROSS_CC{or_zig}",
        )
    return command
