"""The generated C around a plant that shares no code with etmgen, and its printed figures."""

import re
import subprocess

import numpy as np
import scipy.linalg
import yaml

import etmgen
from tests.support import ROOT, require
from tests.support.printed import Printed

NUMBER = r"\d[\d.]*(?:e[-+]\d+)?"


def spec_of(text, **sections):
    spec = yaml.load(text, yaml.BaseLoader) | {"name": "loop"}
    return {key: value for key, value in (spec | sections).items() if value is not None}


class OwnLoop:
    def __init__(self, spec, folder):
        self.design, self._folder = etmgen.make_design(etmgen.parse_spec(spec)), folder
        etmgen.write_code(self.design, folder)
        printed = Printed(self.design)
        self.P = printed.P
        self.claim = printed.claim

    def figures(self, number, pattern):
        """The numbers that stand at each # of the pattern."""
        found = re.search(pattern.replace("#", f"({NUMBER})"), self.claim(number))
        return [float(each) for each in found.groups()]

    def per_unit(self, part):
        """G7's figures for a `jump`, a `move` or `Noise`."""
        text = re.search(rf"{part}.*?(?:;|\. |\.$)", self.claim("G7"))[0]
        return np.array(re.findall(rf"({NUMBER}) per", text), dtype=float)

    def total(self, number, lead, **sizes):
        """A printed sum such as `0.1 + 0.2 |setpoint|`. `sizes` are by a word of each term."""
        term = rf"{NUMBER}(?: \|[^|]*\|| peak\b| sqrt\(b'Pb\))?"
        text = re.search(rf"{lead} ({term}(?: \+ {term})*)", self.claim(number))[1]
        result = 0.0
        for each in re.findall(term, text):
            factor, _, meaning = each.partition(" ")
            word = next((w for w in ("load", "setpoint", "Pb", "peak") if w in meaning), "input")
            result += float(factor) * (sizes[word] if meaning else 1.0)
        return result

    def size(self, deviation):
        return np.sqrt(np.vecdot(deviation @ self.P, deviation))

    def run(self, start, ticks, events, stride=1):
        """`events` has, by tick, a `jump`, and from then on a `drive`, `noise` and `setpoint`."""
        design, plant = self.design, self.design.spec.plant
        (n, m), delay = design.B.shape, design.spec.target.delay
        C = np.array(plant.C or np.eye(n))
        generator = np.zeros((2 * n + m, 2 * n + m))
        generator[:n] = np.hstack([design.A, design.B, np.eye(n)])
        arrays = {
            "BEFORE": scipy.linalg.expm(generator * delay)[:n],
            "AFTER": scipy.linalg.expm(generator * (design.step - delay))[:n],
            "C": C,
            "X_OP": np.zeros(n) + (plant.operating_point.x or 0),
            "U_OP": np.zeros(m) + (plant.operating_point.u or 0),
        }
        sizes = {"N": n, "M_IN": m, "P": len(C), "TICKS": ticks, "STRIDE": stride}
        lines = [f"#define {name} {value}" for name, value in sizes.items()]
        for name, array in arrays.items():
            values = str(array.tolist()).replace("[", "{").replace("]", "}")
            shape = "".join(f"[{length}]" for length in array.shape)
            lines.append(f"static const double {name}{shape} = {values};")
        (self._folder / "plant.h").write_text("\n".join(lines))
        sources = [ROOT / "tests/data/closed_loop.c", "loop.c"]
        subprocess.run([require("gcc"), "-O2", "-I.", *sources], cwd=self._folder, check=True)

        widths, lasting, rows = {"jump": n, "drive": n, "noise": len(C), "setpoint": m}, {}, []
        for tick, event in sorted(({0: {}} | events).items()):
            lasting |= {"jump": start if tick == 0 else 0} | event
            rows += [[tick], *(np.resize(lasting.get(k, 0), w) for k, w in widths.items())]
        given = np.concatenate(rows).astype(float).tobytes()
        result = subprocess.run([self._folder / "a.out"], input=given, capture_output=True)
        assert result.returncode == 0
        x, u = np.hsplit(np.frombuffer(result.stdout).reshape(-1, n + m), [n])
        return np.arange(len(x)) * stride * design.step, x, u
