"""Each printed bound against the true plant. A result is the largest share of it that was used."""

import math
import re

import numpy as np

from tests.support.integer_board import NUMBER, UPDATE

_TERM = rf"({NUMBER})( \|[^|]*\|| peak\b| sqrt\(b'Pb\))?"


class Trial:
    """One plant of the set, with one setpoint and load. `ideal` is the same spec in float64."""

    def __init__(self, board, ideal, random, scale):
        self.board, self.ideal, self.random, record = board, ideal, random, board.record
        least, most = np.transpose(record["sample_range"])
        rest = board.C @ board.x_op
        self.size = scale * np.minimum(rest - least, most - rest).min()
        self.given = {"gain": random.choice([0.9, 1.1]) if "uncertain" in record else 1.0}
        self.move, self.load = np.zeros(len(board.tracked)), np.zeros(board.m)
        if len(board.tracked):
            first = board.tracked @ board.x_op
            wish = first + self.size * random.uniform(-0.5, 0.5, len(first))
            self.given["setpoint"] = np.rint(wish / board.per_setpoint) * board.per_setpoint
            self.move = self.given["setpoint"] - first
        self.adapts = "controller" in record or "integral_time" in record
        if self.adapts:
            self.given["load"] = self.load = self.size * random.uniform(-0.5, 0.5, board.m)

    def _start(self):
        return self.size * self.random.uniform(-1, 1, self.board.n)

    def _sum(self, number, lead, bound=0.0):
        text = re.search(rf"{lead} ((?:{_TERM}(?: \+ )?)+)", self.board.claim(number))
        sizes = {"": 1.0, "peak": bound, "Pb": 0.0}
        sizes |= {"setpoint": abs(self.move).max(initial=0), "load": abs(self.load).max()}
        terms = re.findall(_TERM, text[1]) if text else []
        return sum(
            float(factor) * sizes[next((w for w in sizes if w and w in meaning), meaning)]
            for factor, meaning in terms
        )

    def _per_unit(self, part):
        text = re.search(rf"{part}.*?(?:;|\. |\.$)", self.board.claim("G7"))[0]
        return np.array(re.findall(rf"({NUMBER}) per", text), dtype=float)

    def _rest(self, width):
        """Of the loop's state; for the paper's design, of the plant's."""
        board, record = self.board, self.board.record
        if self.adapts and record["design"] == "sampled":
            ticks = math.ceil(25 / record["lambda"] / record["step"])
            run = self.ideal.run(min(ticks, 6000), every_tick=True, **self.given)
            is_still = abs(run.left[-1] - run.whole[-1]).max() < 1e-8
            return run.left[-1] if run.is_free[-1] and is_still else None
        rest = np.zeros(width)
        if len(self.move):
            rest[: board.n] = record["state_per_setpoint"] @ self.move
            if "acts during" in board.claim("G1") or "newest first" in board.claim("G1"):
                pending = width - board.n - len(board.field("prediction"))
                rest[-pending:] = np.resize(record["input_per_setpoint"] @ self.move, pending)
        return rest

    def shares(self, ticks):
        if self.board.record["rule"] == "deadband":
            return self._closeness(ticks)
        P, record = np.array(self.board.record["P"]), self.board.record
        if record["design"] == "paper" and self.adapts:
            return self._settling(ticks)
        if (rest := self._rest(len(P))) is None:
            return {}

        def size(states):
            off = states[..., : len(P)] - rest
            return np.sqrt(np.vecdot(off @ P, off))

        found = self._decay(ticks, size, rest) | self._settling(ticks)
        if record["design"] == "sampled" or not ("L" in record or "delay" in record):
            found |= self._each_tick(ticks, size, rest)
        return found

    def _decay(self, ticks, size, rest):
        """G1, with G7's noise in every other trial, and G11."""
        board, record, random = self.board, self.board.record, self.random
        rate, level = board.figures("G1", r"exp\(-# t\) \+ #")
        amount = board.per_sample * random.choice([0, 3])
        noise = amount * np.repeat(random.choice([-1, 1], (ticks, len(amount))), 7, axis=0)
        run = board.run(ticks, self._start(), noise=noise, **self.given)
        states, first = run.acting, 0
        if record["design"] == "sampled":
            # The first sample sets the struct, so it shows the loop's state only after that.
            states, first = run.whole, int(len(run.whole[0]) > board.n)
        sizes, t = size(states[first:]), run.t[: ticks - first]
        bound = np.sqrt((sizes[0] ** 2 + run.eta[first]) * np.exp(-rate * t) + level)
        if record["design"] == "paper" and "L" in record:
            factor, fading = board.figures("G11", r"E = # sqrt\(e'Pe\) exp\(-# t\)")
            unseen = (np.eye(board.n) - record["first_guess"] @ board.C) @ (run.x[0] - rest)
            bound += factor * size(unseen + rest) * np.exp(-fading * t)
        bound += self._per_unit("Noise") @ amount
        bound += self._sum("G1", "D =", max(bound.max(), size(run.whole[0])))
        count = _while(run.is_free) - first
        found = {"G1": (sizes / bound)[:count].max()} if count > 0 else {}
        if most := record.get("silent_ticks"):
            sent = np.flatnonzero(run.status[: _while(run.is_free)] == UPDATE)
            found["G9"] = np.diff(sent).max(initial=0) / most
        return found

    def _each_tick(self, ticks, size, rest):
        """What G1 rests on: V + eta decays in every tick, from wherever the state is thrown."""
        board, record, random = self.board, self.board.record, self.random
        rho, level = math.exp(-record["lambda"] * record["step"]), record["tolerance_level"]
        rest, n = rest[: board.n], board.n

        def push(tick, x):
            if random.random() < 0.1:
                x = rest + self._start() * 10 ** random.uniform(-2.5, 0)
            if len(board.C) < n:
                return x
            # To the edge of its count, where the sample is farthest from the truth.
            counts = np.rint((x + board.x_op) / board.per_sample) + random.choice(
                [-0.499, 0.499], n
            )
            return counts * board.per_sample - board.x_op

        run = board.run(ticks, push=push, **self.given)
        bound = np.sqrt(rho * (size(run.whole) ** 2 + run.eta) + (1 - rho) * level)
        # The header gives the unit of eta to six digits.
        bound += self._sum("G1", "D =", bound) + 1e-6 * np.sqrt(run.eta)
        shares = np.sqrt(size(run.left) ** 2 + run.eta_left) / bound
        return {"tick": shares[1:][run.is_free[1:]].max(initial=0)}

    def _settling(self, ticks):
        """G12, at the end of a run from rest."""
        board, record = self.board, self.board.record
        if "of the setpoint" not in board.claim("G12"):
            return {}
        fading = math.ceil(14 / record["push_rate"] / record["step"])
        run = board.run(min(fading, 6000) + ticks, **self.given)
        if fading > 6000 or not run.is_free.all():
            return {}
        is_late = record["design"] == "paper"
        off = (run.acting if is_late else run.x)[-ticks:] @ board.tracked[0] - self.move[0]
        return {"G12": abs(off).max() / self._sum("G12", "settles within")}

    def _closeness(self, ticks):
        board, start = self.board, self._start()
        noise = self.size * 0.01 * self.random.uniform(-1, 1, (ticks, len(board.C)))
        given = self.given | {"noise": noise * self.random.integers(2)}
        run = board.run(ticks, start, **given)
        ideal = self.ideal.run(ticks, start, every_tick=True, **given)
        if not (count := _while(run.is_free & ideal.is_free)):
            return {}
        bounds = np.array(re.findall(rf"stays within ({NUMBER})", board.claim("G17")), float)
        rows = board.C if "num" in board.record else np.eye(board.n)
        return {"G17": (abs((run.x - ideal.x)[:count] @ rows.T) / bounds).max()}


def _while(holds):
    return int(np.argmin(np.append(holds, False)))
