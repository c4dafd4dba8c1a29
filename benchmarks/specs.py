"""The specs that several benchmarks run. Those in plants/ are credited in their first lines."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
PAPER = EXAMPLES / "tabuada.yaml"


def plant(name: str) -> Path:
    return ROOT / "benchmarks" / "plants" / f"{name}.yaml"


# In the order of their sizes: 4 to 9 states, and then 30 and 55.
SMALL_PLANTS = [
    plant("batch_reactor"),
    plant("textbook_cart"),
    plant("furuta_pendulum"),
    plant("l1011_aircraft"),
    plant("quadruple_tank"),
    plant("planar_vtol"),
    plant("distillation_column"),
    plant("ammonia_reactor"),
]
LARGE_PLANTS = [plant("j100_jet_engine"), plant("boeing_767")]
