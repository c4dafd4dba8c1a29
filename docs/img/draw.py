"""Redraws the README's picture and the tutorial's, beside this script."""

from pathlib import Path

import etmgen
from etmgen.experiments.recorded_run import beside_every_tick
from etmgen.report.figures import image_bytes
from etmgen.report.output_plot import OutputPlot
from etmgen.report.run_plots import outputs_figure, run_figure
from etmgen.sim.simulation import Recording, Simulation

ROOT = Path(__file__).resolve().parents[2]


def first_run(example):
    simulation = Simulation.for_spec(etmgen.load_spec(ROOT / "examples" / example))
    recording = Recording(0)
    simulation.run([recording], True)
    return simulation, beside_every_tick(simulation, recording.samples)


def main():
    simulation, run = first_run("hotend.yaml")
    figure = outputs_figure(OutputPlot.of(simulation.design, run))
    (ROOT / "docs/img/hotend.png").write_bytes(image_bytes(figure, "png"))
    figure = run_figure(*first_run("cart_pendulum.yaml"))
    (ROOT / "docs/img/cart.png").write_bytes(image_bytes(figure, "png"))


if __name__ == "__main__":
    main()
