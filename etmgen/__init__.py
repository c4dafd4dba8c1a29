"""Design event-triggered controllers, generate their C, and test it on the host.

The names here are the public Python API; the submodules are internal. Each loads on first use,
so that the command line pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from etmgen.codegen import write_code as write_code
    from etmgen.design import Design as Design
    from etmgen.design import LinearDesign as LinearDesign
    from etmgen.design import NonlinearDesign as NonlinearDesign
    from etmgen.design import SampledDesign as SampledDesign
    from etmgen.design import make_design as make_design
    from etmgen.errors import InputError as InputError
    from etmgen.loading import load_spec as load_spec
    from etmgen.loading import parse_spec as parse_spec
    from etmgen.reference.controller import ReferenceController as ReferenceController
    from etmgen.reference.interface import Controller as Controller
    from etmgen.reference.interface import Status as Status
    from etmgen.reference.nonlinear_plant import NonlinearPlant as NonlinearPlant
    from etmgen.reference.plant import LinearPlant as LinearPlant
    from etmgen.sim.loop import Trace as Trace
    from etmgen.sim.loop import run_loop as run_loop
    from etmgen.spec import Spec as Spec
    from etmgen.verify.compiled import CompiledController as CompiledController
    from etmgen.verify.run import check_trace as check_trace
    from etmgen.verify.run import verify_design as verify_design
    from etmgen.verify.verdict import Check as Check
    from etmgen.verify.verdict import Footprint as Footprint
    from etmgen.verify.verdict import Verdict as Verdict
else:
    _NAMES_BY_MODULE = {
        "codegen": "write_code",
        "design": "Design LinearDesign NonlinearDesign SampledDesign make_design",
        "errors": "InputError",
        "reference.interface": "Controller Status",
        "sim.loop": "Trace run_loop",
        "reference.nonlinear_plant": "NonlinearPlant",
        "reference.plant": "LinearPlant",
        "reference.controller": "ReferenceController",
        "loading": "load_spec parse_spec",
        "spec": "Spec",
        "verify.compiled": "CompiledController",
        "verify.run": "check_trace verify_design",
        "verify.verdict": "Check Footprint Verdict",
    }
    _HOMES = {name: home for home, names in _NAMES_BY_MODULE.items() for name in names.split()}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'etmgen' has no attribute {name!r}")
        return getattr(import_module(f"etmgen.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
