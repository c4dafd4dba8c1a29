"""What all plots share: colours, and saving the same bytes for the same data."""

import io
import re
import textwrap
import warnings

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from etmgen.spec.signals import Signal

# From the Okabe-Ito palette, which stays distinct for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#555555"
WIDTH_INCHES = 10.0
# About what fits beside the lowest panel that has a signal's label.
_LABEL_COLUMNS = 16


def new_figure(height: float) -> Figure:
    # A matplotlibrc in the working folder is read whatever the environment says.
    matplotlib.rcdefaults()
    return Figure(figsize=(WIDTH_INCHES, height), layout="constrained")


def tidy(axes: Axes, x_label: str = "", y_label: str = "") -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e4e4e4", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def label_signal(axes: Axes, signal: Signal) -> None:
    """A long name breaks after an underscore, so that it stays beside its own panel."""
    words = signal.name.replace("_", "_ ")
    lines = [line.replace(" ", "") for line in textwrap.wrap(words, _LABEL_COLUMNS)]
    if signal.unit:
        lines += textwrap.wrap(f"({signal.unit})", _LABEL_COLUMNS)
    axes.set_ylabel("\n".join(lines), parse_math=False)


def image_bytes(figure: Figure, kind: str) -> bytes:
    """`kind` is png or svg."""
    metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "etmgen"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a unit's letter is drawn as a box
        figure.savefig(buffer, format=kind, dpi=120, metadata=metadata)
    return _with_numbered_clips(buffer.getvalue()) if kind == "svg" else buffer.getvalue()


def _with_numbered_clips(svg: bytes) -> bytes:
    """matplotlib names a clip path by a hash of its corners, whose last bits vary by run."""
    for number, name in enumerate(re.findall(rb'<clipPath id="(\w+)"', svg)):
        svg = svg.replace(b'id="%s"' % name, b'id="clip%d"' % number)
        svg = svg.replace(b"url(#%s)" % name, b"url(#clip%d)" % number)
    return svg
