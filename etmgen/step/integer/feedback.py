"""A linear controller's statements in integers: a scale for each value, and what each sum loses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from etmgen.formats import PrecisionLimit
from etmgen.model.counts import Counts, nearest
from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step.errors import ErrorBound
from etmgen.step.feedback import Feedback
from etmgen.step.integer import scaling, two_words
from etmgen.step.integer.angles import IntegerAngles, no_loss
from etmgen.step.integer.ports import IntegerPorts, bits_of, fixed, units_of
from etmgen.step.program import (
    ONE,
    ZERO,
    Accumulate,
    Assign,
    Block,
    Call,
    Clamp,
    Constant,
    Gate,
    If,
    Statement,
    Variable,
    Whole,
    Wrap,
    block,
    nested,
)

# A value fills at most this much of an int16. The rest is for its rounding.
_FULL = 32000
_MOST_FINER = 29
# At the finest resolution the wanted input gets this many more bits, where its sum has the room.
_MORE_INPUT_BITS = 8


class Resolution(Enum):
    """How many bits the controller's values have, from the fastest C to the most exact."""

    ONE_WORD = auto()
    TWO_WORDS = auto()
    """But for the first value of a filter or an observer, and for the wanted input."""
    FINEST = auto()
    """Two words throughout, so that the errors of the counts themselves are all that matter."""


class IntegerFeedback:
    """`field_sizes` bound the fields whatever the samples. Raises PrecisionLimit.

    The signals of `real` count from their zeros, and so do all values and sizes here.
    """

    def __init__(
        self,
        real: Feedback,
        wanted: Call,
        counts: Counts,
        field_sizes: Mapping[Variable, Array],
        resolution: Resolution,
    ) -> None:
        self.real = real
        self.counts = counts.without_zeros()
        given = real.ports
        self.wiring = self.counts.in_counts(real.wiring)
        self.ports = ports = IntegerPorts(given, counts, self.wiring)
        names = ("sample", "command", "u_held", "wanted")
        self.whole: dict[Variable, Variable] = {getattr(given, n): getattr(ports, n) for n in names}
        """Each real variable's integer one."""
        self.lows: dict[Variable, Variable] = {}
        """The second word of each real variable that has one."""
        self.resolution = resolution
        self._has_two_words = resolution is not Resolution.ONE_WORD
        self.losses: dict[Statement, ErrorBound] = {}
        self._ends = {field: Ends(-size, size) for field, size in field_sizes.items()}
        self._given_ends()
        for signal in real.stored:
            self._store_in_counts(signal)
        first = real.wiring.first_setpoint
        self.setpoint_error = abs(first - SETPOINT.rounded(first, self.counts))
        self._setting = [each for stored in real.stored.values() for each in stored.on_set]

        [as_given] = wanted.block.body
        wanted = _with_arguments(wanted)
        parts = [*real.sense, wanted, *real.remember, *self._setting, *real.on_take_over]
        everything = [*nested(parts, into_calls=True)]
        self._sums = [each for each in everything if isinstance(each, Accumulate)]
        self._sensing = [*nested(real.sense, into_calls=True)]
        self._caps = {each.target: each for each in everything if isinstance(each, Clamp)}
        self._periods = {s.target: s.period.values for s in everything if isinstance(s, Wrap)}
        self._angles: dict[Variable, IntegerAngles] = {}
        self._blocks: dict[Block, Call] = {}
        """Those that are lowered already, since one may be called twice."""
        self._first_remainder: Variable | None = None
        """The remainder that keeps the second word of a field's first value, if one does."""
        if resolution is Resolution.FINEST:
            starts = (s for s in self._sums if s.base is real.prior and s.base is not s.target)
            self._first_remainder = next((each.remainder for each in starts), None)
        self._choose_scales([each for each in everything if isinstance(each, Assign)], field_sizes)
        if resolution is Resolution.FINEST:
            self._refine_wanted(wanted)
        self._turning: Mapping[Statement, Statement] = {}
        self.turn_errors = np.zeros(0)
        """The most that the first field is rounded by on a tick that moves it by whole turns."""
        if turn := real.same_turn:
            angles = self._angles[turn.wrap.target]
            self._turning, self.turn_errors = angles.into_same_turn(turn, self.whole, self.sizes)
        reading = self._read_low_words() if self._has_two_words and real.fields else []
        self.sense = [*reading, *self.lowered(real.sense)]
        [self.find_wanted] = self.lowered([wanted])
        self.remember = self.lowered(real.remember)
        self.on_set = {signal: self.lowered(each.on_set) for signal, each in real.stored.items()}
        # Only a tick reads the second word of a field.
        lows_of_fields = {f: self.lows.pop(f) for f in real.fields if f in self.lows}
        self.on_take_over = self.lowered(real.on_take_over)
        self.lows |= lows_of_fields
        self.on_clamp = self.lowered(real.on_clamp)
        self.losses[as_given] = self.losses[wanted.block.body[0]]

    @property
    def sizes(self) -> dict[Variable, Array]:
        """The largest real size of each variable; for the wanted input, within its limits."""
        return {each: abs(np.array(ends)).max(axis=0) for each, ends in self._ends.items()}

    def _given_ends(self) -> None:
        counts = self.counts
        given = self.real.ports
        self._ends[given.sample] = _in_units(counts.samples, counts.per_sample)
        for variable in (given.command, given.u_held, given.wanted):
            self._ends[variable] = _in_units(counts.inputs, counts.per_input)

    def _store_in_counts(self, signal: RunTimeSignal) -> None:
        """The field counts from a whole count, so it is exact."""
        real = self.real
        stored = real.stored[signal]
        argument = real.ports.arguments[signal]
        unit = signal.per_count(self.counts)
        origin = nearest(stored.origin, unit)
        of_argument = signal.ends_in_counts(real.wiring, self.counts)
        of_field = Ends(of_argument.least - origin, of_argument.most - origin)
        bits = 16 if abs(np.array(of_field)).max(initial=0) < 2**15 else 32
        first = nearest(signal.first(real.wiring), unit) - origin
        field = fixed(stored.field, bits, unit, of_field)
        self.whole[argument] = self.ports.arguments[signal]
        self.whole[stored.field] = replace(field, initial=ZERO + first)
        self._ends[argument] = _in_units(of_argument, unit)
        self._ends[stored.field] = _in_units(of_field, unit)

    def _choose_scales(
        self, assigns: Sequence[Assign], field_sizes: Mapping[Variable, Array]
    ) -> None:
        real = self.real
        for field, size in field_sizes.items():
            units = self._units(field, size)
            ends = self._capped(field, np.ceil(size / units), units)
            self.whole[field] = _with_scale(fixed(field, 16, units, ends))
        for each in self._sums:
            if each.base not in self.whole:
                self.whole[each.base] = replace(each.base, format=self.whole[each.target].format)
                self._ends[each.base] = self._ends[each.target]
        changes = {each.change for each in self._sums}
        in_setters = {
            each.target: signal
            for signal, stored in real.stored.items()
            for each in nested(stored.on_set)
            if isinstance(each, Assign) and each.target not in changes
        }
        remainders = {each.remainder for each in self._sums}
        for statement in assigns:
            target = statement.target
            if target in self.whole or target in remainders or isinstance(target.format, Whole):
                continue
            self._ends[target] = _ends_of(statement, self._ends)
            if target in self._periods:
                self._scale_angles(target)
            elif target in in_setters:
                self.whole[target] = fixed(target, 32, in_setters[target].per_count(self.counts))
            elif target not in changes:
                self.whole[target] = fixed(target, 16, self._units(target, self.sizes[target]))
        for remainder in remainders:
            self._scale_changes([s for s in self._sums if s.remainder is remainder], assigns)
        self._scale_gated([each for each in assigns if each.target in changes])

    def _capped(self, field: Variable, most: Array, units: Array) -> Ends:
        """A field is clamped to its ends wherever it is written, so a cap is just such an end.

        It is the nearest count. The remainder is within half of one, so the clamp never acts on an
        integral that is inside the spec's own cap.
        """
        ends = np.array([-most, most])
        if cap := self._caps.get(field):
            assert isinstance(cap.least, Constant) and isinstance(cap.most, Constant)
            ends = np.rint(np.array([cap.least.values, cap.most.values]) / units).clip(-most, most)
        return Ends(*ends)

    def _scale_angles(self, target: Variable) -> None:
        """An angle is never coarser than its sample, so that its period is whole."""
        periods = self._periods[target]
        is_angle = np.isfinite(periods)
        before = self.sizes[target]
        self._ends[target] = Ends(
            *np.where(is_angle, [-periods / 2, periods / 2], self._ends[target])
        )
        units = self._units(target, self.sizes[target])
        units = np.where(is_angle, np.minimum(units, self._base_units(target)), units)
        self.whole[target] = fixed(target, 16, units)
        self._angles[target] = IntegerAngles(self.whole[target], periods)
        if (turn := self.real.same_turn) and turn.wrap.target is target:
            turns = turn.keep.target
            most = before + self.sizes[target]
            self._ends[turns] = Ends(-most, most)
            self.whole[turns] = fixed(turns, 32, units)

    def _scale_gated(self, of_changes: Sequence[Assign]) -> None:
        """What a gate lets into an entry of a change is as fine as that entry, in one word."""
        gated = {each.target for each in self.real.on_clamp if isinstance(each, Gate)}
        for statement in of_changes:
            for matrix, source, _ in statement.value.terms:
                if source in gated:
                    units = units_of(self.whole[statement.target])[abs(matrix).argmax(axis=0)]
                    self.whole[source] = fixed(source, 32, units)

    def _scale_changes(self, sums: Sequence[Accumulate], assigns: Sequence[Assign]) -> None:
        """All that is added to one field is as fine as the coarsest of it must be."""
        units = units_of(self.whole[sums[0].target])
        changes = [each.change for each in sums]
        given = (
            scaling.operands(each.value, len(units), self.whole, self.sizes)
            for each in assigns
            if each.target in changes
        )
        finer = np.min([scaling.most_shifts(each, units, 2**30) for each in given], axis=0)
        if (finer < 0).any():
            raise PrecisionLimit(
                f"a tick changes the {sums[0].target.name} too much", "use float32"
            )
        halves = 2 ** finer.clip(max=_MOST_FINER) / 2
        self.whole |= {change: fixed(change, 32, units / halves / 2) for change in changes}
        ends = Ends(-np.floor(halves), np.ceil(halves) - 1)
        remainder = sums[0].remainder
        self.whole[remainder] = _with_scale(fixed(remainder, 32, units / halves / 2, ends))

    def _units(self, variable: Variable, size: Array) -> Array:
        """A power of two times the count of its like, so that plain sums need no product."""
        base = self._base_units(variable)
        return np.asarray(base * scaling.power_of_two_above(size / base / _FULL))

    def _base_units(self, variable: Variable) -> Array:
        counts = self.counts
        C = self.real.wiring.C
        macro = variable.size and variable.size.macro
        base = np.full(variable.length, counts.per_sample[[*counts.sensors, 0][0]])
        if macro == "NU":
            base = counts.per_input
        elif macro == "NY":
            base = counts.per_sample
        elif macro == "NX":
            base = counts.per_sample[abs(C).argmax(axis=0)]
        return base

    def _refine_wanted(self, find_wanted: Call) -> None:
        [statement] = find_wanted.block.body
        assert isinstance(statement, Assign)
        wanted = self.ports.wanted
        given = scaling.operands(statement.value, wanted.length, self.whole, self.sizes)
        spare_bits = scaling.most_shifts(given, units_of(wanted), 2**30)
        self.ports.refine_wanted(2.0 ** spare_bits.clip(max=_MORE_INPUT_BITS))
        self.whole[self.real.ports.wanted] = self.ports.wanted

    def _read_low_words(self) -> list[Statement]:
        remainders = {each.target: self.whole[each.remainder] for each in self._sums}
        body = [two_words.low_word_of_field(self.whole[f], each) for f, each in remainders.items()]
        self.lows |= {field: each.target for field, each in zip(remainders, body, strict=True)}
        meaning = "The second word of each field, from its remainder."
        return [block("read_low_words", meaning, *body, gives=[each.target for each in body])]

    def lowered(self, statements: Sequence[Statement]) -> list[Statement]:
        return [each for statement in statements for each in self._lowered(statement)]

    def _lowered(self, statement: Statement) -> Sequence[Statement]:
        whole = self.whole
        lows = self.lows
        match statement:
            case Call(called) if called in self._blocks:
                return [self._blocks[called]]
            case Call(called):
                body = self.lowered(called.body)
                outputs = [word[v] for v in called.outputs for word in (whole, lows) if v in word]
                self._blocks[called] = block(called.name, called.comment, *body, gives=outputs)
                return [self._blocks[called]]
            case If(condition, then, otherwise):
                return [If(condition, self.lowered(then), self.lowered(otherwise))]
            case Accumulate(target, base, change, remainder):
                return [Accumulate(whole[target], whole[base], whole[change], whole[remainder])]
            case Gate(target):
                limits = self.ports.limits_now(self.wiring)
                return [Gate(whole[target], self.ports.wanted, *limits)]
            case Clamp():
                return []  # The cap is an end of the field.
            case Wrap(target):
                return self._angles[target].wrap
            case Assign() if statement in self._turning:
                self.losses[statement] = no_loss(statement)
                return [self._turning[statement]]
            case Assign(target) if isinstance(target.format, Whole):
                return [statement]
            case Assign(target) if target is self._first_remainder and statement in self._sensing:
                return []  # The first value of the field has set it already.
            case Assign(target, value) if not value.terms:
                return [Assign(whole[target], ZERO)]
            case Assign(target, Variable() as source) if source in lows:
                lows[target] = two_words.low_word(whole[target])
                return [Assign(words[target], words[source]) for words in (whole, lows)]
        assert isinstance(statement, Assign)
        return self._lowered_sum(statement)

    def _lowered_sum(self, statement: Assign) -> list[Statement]:
        real = self.real
        target = statement.target
        lows = self.lows
        shifts = statement not in self._setting
        scale, loss = scaling.scaled(statement, self.whole, self.sizes, shifts)
        is_kept = target in (*real.fields, real.prior)
        terms = statement.value.terms
        is_exact = not any(scale.shifts) and not any(term.source in lows for term in terms)
        errors = zip(loss.of_terms, terms, strict=True)
        is_exact &= all((by <= 1e-9 * abs(term.matrix)).all() for by, term in errors)
        remainder = self._first_remainder if target is real.prior else None
        # A field starts at a whole count, unless its remainder takes the second word.
        starts_whole = is_kept and not remainder
        before: list[Statement] = []
        if remainder or (self._has_two_words and not (is_exact and not loss.absolute.any())):
            if bits_of(self.whole[target]) == 16 and not is_kept:
                lows[target] = two_words.low_word(self.whole[target])
            read = {v: low for v, low in lows.items() if v is not target or not starts_whole}
            scales, loss = two_words.scaled(statement, self.whole, self.sizes, read, shifts)
            scale = scales.pop()
            before += scales
        if remainder:
            stored, lost = two_words.into_remainder(lows[target], self.whole[remainder])
            before += stored
            loss = ErrorBound(loss.of_terms, loss.absolute + lost)
        elif is_kept and target in lows and not target.initial:
            before.append(Assign(lows[target], ZERO))
        self.losses[statement] = loss
        if target in self._angles:
            scale = replace(scale, target=self._angles[target].unwrapped)
        clamps = is_kept and not isinstance(statement.value, Variable) and bool(real.fields)
        return [*before, replace(scale, clamps=clamps)]


def _in_units(ends: Ends, per_count: Array) -> Ends:
    return Ends(ends.least * per_count, ends.most * per_count)


def _with_scale(field: Variable) -> Variable:
    sizes = ", ".join(f"{unit:.9g}" for unit in units_of(field))
    return replace(field, meaning=f"{field.meaning} A count is {sizes}.")


def _with_arguments(call: Call) -> Call:
    """The same block, written in its arguments' own terms."""
    [statement] = call.block.body
    assert isinstance(statement, Assign)
    terms = (term.matrix @ call.argument(term.source) for term in statement.value.terms)
    return Call(replace(call.block, body=[Assign(statement.target, sum(terms, ZERO))]))


def _ends_of(statement: Assign, ends: Mapping[Variable, Ends]) -> Ends:
    merged: dict[Variable, Array] = {}
    for matrix, source, _ in statement.value.terms:
        merged[source] = merged.get(source, 0.0) + matrix
    middle, radius = np.zeros((2, statement.target.length))
    for source, matrix in merged.items():
        least, most = (np.ones(1),) * 2 if source is ONE else ends[source]
        middle = middle + matrix @ (least + most) / 2
        radius = radius + abs(matrix) @ (most - least) / 2
    return Ends(middle - radius, middle + radius)
