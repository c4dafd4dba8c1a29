"""What a receiver does with a message's values, and in a tick. Its protocol is in the templates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from etmgen.formats import FloatFormat
from etmgen.model.counts import LEAST, MOST
from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array
from etmgen.step.link.sent_ranges import sent_ranges
from etmgen.step.program import (
    ONE,
    ZERO,
    Assign,
    Block,
    Compare,
    Condition,
    Constant,
    If,
    IsSet,
    Joined,
    Program,
    Statement,
    Usable,
    Variable,
    Whole,
    fields_of,
)

_MACROS = {"least": "MIN", "most": "MAX"}


@dataclass(frozen=True, eq=False)
class Receiver:
    fields: tuple[Variable, ...]
    takes: tuple[Block, ...]
    """For each sender: stores a message's values, which are its inputs, if they are sound."""
    values: tuple[tuple[Variable, ...], ...]
    """Those inputs, in the order of the message."""
    ranges: tuple[tuple[Ends | None, ...], ...]
    """Outside these, a value is refused."""
    tick: Block
    public: tuple[Block, ...] = ()
    received: Variable | None = None
    """The latest samples, if the controller is here."""

    @property
    def reset(self) -> Block:
        starts = [Assign(field, field.initial) for field in self.fields if field.initial]
        return Block("reset", "", starts)


def _sample_limit(program: Program) -> Constant | None:
    macros = (each for group in program.macros for each in group)
    return next((each for each in macros if each.name == "X_LIMIT"), None)


def _take(
    name: str,
    values: Sequence[tuple[Variable, Ends | None, Constant | None]],
    body: Sequence[Statement],
    samples: Sequence[str] = (),
) -> Block:
    """Each value comes with its ends, and the limit on samples if it must be under that."""
    checks: list[Condition] = []
    for value, ends, sample_limit in values:
        if sample_limit and isinstance(value.format, FloatFormat):
            checks.append(Usable(value, sample_limit))
        for word, end in ends._asdict().items() if ends else ():
            if np.isfinite(end).any():
                names = tuple(f"SAMPLE_{_MACROS[word]}_{name}" for name in samples)
                bound = end if names else _finite(end, value)
                label = word if len(values) == 1 else f"{value.name}_{word}"
                limit = Constant(label, value.format, value.size, value=bound, macros=names)
                checks.append(Compare(value, ">=" if word == "least" else "<=", limit))
    taken = Variable("is_sound", Whole.FLAG)
    stores: list[Statement] = [*body, Assign(taken, ONE)]
    guarded: list[Statement] = (
        [Assign(taken, ZERO), If(Joined(checks), stores)] if checks else stores
    )
    return Block(name, "Stores a message's values, if they are in range.", guarded, (taken,))


def _finite(end: Array, value: Variable) -> Array:
    """An array of the C needs a number for each entry, also for one that has no end."""
    if isinstance(value.format, FloatFormat):
        return end.clip(-value.format.huge, value.format.huge)
    return end.clip(LEAST, MOST)


def of_inputs(sender: Program, wiring: Wiring) -> Receiver:
    """For a sender of inputs or of predictions. `wiring` is in the program's own units."""
    u = sender.command
    prediction = sender.prediction
    held = next(field for field in sender.fields if field.name == "u_held")
    ranges = sent_ranges(sender, wiring)
    limit = _sample_limit(sender)
    values = [
        (field.like("u"), ranges[field], None)
        if field is held
        else (field.like(field.name), ranges[field], limit)
        for field in sender.message
    ]
    body: list[Statement] = [
        Assign(field, value) for field, (value, *_) in zip(sender.message, values, strict=True)
    ]
    tick: list[Statement] = [Assign(u, held)]
    if prediction:
        is_new = Variable(
            "is_new", Whole.FLAG, meaning="A message came in this tick.", initial=ZERO
        )
        body.append(Assign(is_new, ONE))
        tick.insert(
            0, If(IsSet(is_new), [prediction.adopt, Assign(is_new, ZERO)], [prediction.coast])
        )
    take = _take("take", values, body)
    return Receiver(
        fields_of([*take.body, *tick]),
        (take,),
        (tuple(value for value, *_ in values),),
        (tuple(ranges[field] for field in sender.message),),
        Block("tick", "", tick, (u,)),
    )


def of_measurements(
    controller: Program,
    wiring: Wiring,
    nodes: Sequence[tuple[str, Sequence[int], Program]],
    names: Sequence[str],
) -> Receiver:
    """Each node has its name and its rows of the sample. `wiring` is in the program's units."""
    received = controller.sample.like("received", "The latest samples from every node.", ZERO)
    takes = []
    ranges = []
    for name, rows, node in nodes:
        into = np.eye(received.length)[:, [*rows]]
        y = node.sample
        ends = wiring.ranges and Ends(*(end[[*rows]] for end in wiring.ranges.samples))
        ranges.append((ends,))
        own = [names[row].upper() for row in rows]
        store = Assign(received, (np.eye(received.length) - into @ into.T) @ received + into @ y)
        takes.append(
            _take(
                "take" + (f"_from_{name}" if name else ""),
                [(y, ends, _sample_limit(node))],
                [store],
                own,
            )
        )
    tick = replace(controller.step, name="control", comment="One tick of the controller.")
    public = tuple(controller.between_ticks)
    fields = fields_of([*(s for b in (tick, *public, *takes) for s in b.body)])
    values = tuple((node.sample,) for *_, node in nodes)
    return Receiver(fields, tuple(takes), values, tuple(ranges), tick, public, received)
