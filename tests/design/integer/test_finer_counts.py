"""A tolerance that some counts keep is kept by finer counts too."""

import numpy as np
import pytest

import etmgen
from etmgen.design.integer.choice import best_fit
from etmgen.model.counts import Counts
from tests.design.integer.test_true_plant import worst_shares
from tests.support import design_of
from tests.support.integer_board import Board
from tests.support.integer_compiling import with_any_counts
from tests.support.integer_loops import GAIN, HOT_END, changed, in_doubles, random_loop

TINY = 1e-7
LOOPS = [
    HOT_END,
    random_loop(0, "gain", "deadband"),
    random_loop(0, "observer", "deadband"),
    random_loop(6, "integral", "dynamic"),
    random_loop(0, "Ki", "deadband"),
    random_loop(2, "compensator", "dynamic"),
]


def with_counts(spec, **counts):
    return spec | {"target": spec["target"] | {"counts": counts}}


class LeastTolerance:
    """Of one loop, for any counts."""

    def __init__(self, spec):
        self._spec = changed(spec, trigger={"tolerance": TINY})
        self.real = design_of(in_doubles(self._spec))
        self.default = Counts.of(etmgen.parse_spec(with_counts(self._spec)), self.real.wiring)

    def __call__(self, **counts):
        spec = etmgen.parse_spec(with_counts(self._spec, **counts))
        return TINY * best_fit(self.real, spec).fit.least_share


@pytest.mark.parametrize("samples", [1 / 32, 1 / 64, 1 / 100, 0])
@pytest.mark.parametrize("inputs", [1 / 4, 0])
def test_a_hot_end_designs_with_any_finer_counts(samples, inputs):
    given = {key: size for key, size in {"samples": samples, "inputs": inputs}.items() if size}
    assert design_of(with_counts(HOT_END, **given)).precision == "int16"


def test_the_default_counts_of_an_input_do_as_well_as_coarser_ones():
    spec = changed(GAIN, trigger={"rule": "deadband", "tolerance": 6e-4})
    assert design_of(with_counts(spec, inputs=8 / 16000)).precision == "int16"
    assert design_of(spec).precision == "int16"


@pytest.mark.parametrize("seed", range(len(LOOPS)))
def test_the_least_tolerance_falls_with_the_counts(seed):
    random = np.random.default_rng(seed)
    least = LeastTolerance(LOOPS[seed])
    default = least.default
    at_default = least()

    # Each step is from a few percent to a factor of 2.5, and the last is to the default.
    factors = np.cumprod(random.uniform(1.03, 2.5, 3))
    by_inputs = [least(inputs=(factor * default.per_input).tolist()) for factor in factors]
    assert (np.diff([at_default, *by_inputs]) > 0).all()

    if least.real.wiring.first_setpoint.any():
        # It may lie nearer to a coarser count, unless that is a whole number of finer ones.
        factors = np.cumprod(random.integers(2, 4, 3))
    by_samples = [least(samples=(factor * default.per_sample).tolist()) for factor in factors]
    if least.real.rule == "deadband":
        # A sample's rounding is noise there, so it takes none of the tolerance.
        assert by_samples == pytest.approx([at_default] * 3, rel=0.01)
    else:
        assert (np.diff([at_default, *by_samples]) > 0).all()


@pytest.mark.parametrize(
    "spec",
    [
        with_counts(random_loop(3, "compensator", "deadband")),
        with_counts(random_loop(0, "observer", "deadband")),
        with_counts(random_loop(1, "observer", "dynamic")),
    ],
)
def test_the_bounds_hold_just_above_the_least_tolerance(tmp_path, spec):
    spec = changed(spec, trigger={"tolerance": 1.05 * LeastTolerance(spec)()})
    board = Board(spec, tmp_path)
    worst = worst_shares(board, Board(in_doubles(spec), tmp_path / "ideal"), scales=(0.03, 0.002))
    assert 0 < max(worst.values()) <= 1, worst
    assert with_any_counts(board).returncode == 0


def test_the_hot_end_verifies():
    assert etmgen.verify_design(design_of(HOT_END))
