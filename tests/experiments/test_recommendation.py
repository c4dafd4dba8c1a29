"""Every sentence of the advice is true of the table as it is printed."""

import re
from collections import Counter, namedtuple
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.recommendation import recommend
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report import advice
from etmgen.report.text import figure
from tests.support import simulation_of

REACTOR = {
    "name": "reactor",
    "plant": {
        "A": [
            [1.38, -0.208, 6.715, -5.676],
            [-0.581, -4.29, 0, 0.675],
            [1.067, 4.273, -6.654, 5.893],
            [0.048, 4.273, 1.343, -2.104],
        ],
        "B": [[0, 0], [5.679, 0], [1.136, 3.146], [1.136, 0]],
    },
    "controller": {
        "K": [[0.518, -1.973, -0.448, -2.1356], [-3.812, -0.0231, -2.7961, 1.671]],
        "law": "u = Kx",
    },
    "trigger": {"max_silence": 0.2},
    "target": {"step": 0.01},
    "scenario": {
        "duration": 10,
        "repeats": 5,
        "noise": 0.005,
        "disturbances": [{"time": 3, "duration": 1, "input": [0.5, 0.5]}],
    },
}


@pytest.fixture(scope="module")
def table():
    base = simulation_of(scenario={"duration": 0.01}).run()
    return lambda *rows: [
        Outcome(Setting("dynamic", 0.1, i), i, rate, replace(base, updates=updates), cost)
        for i, (rate, updates, cost) in enumerate(rows)
    ]


def test_a_cheap_row_with_many_updates_does_not_rule_out_the_best():
    settings = [Setting("dynamic", 0.1), Setting("envelope", 0.1), Setting("dynamic", 0.01, 2)]
    own, envelope, cheapest = ran = sweep(simulation_of(REACTOR), settings).ran
    assert own.score < 1.1 * cheapest.score < envelope.score
    assert recommend(own, ran).best == envelope


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(1, 100, 1), (1, 96, 1.01), (None, 5, 0.5)], (0, None, None)),
        ([(1, 148, 1.43), (1, 146, 1.38), (0.5, 145, 1.37)], (1, None, 2)),
        ([(1, 100, 1), (2, 80, 1.05), (0.5, 40, 1)], (1, None, 2)),
        ([(1, 100, 1), (1, 10, 1.2)], (0, 1, None)),
        ([(1, 100, 1.5), (1, 106, 0.6)], (1, None, None)),
        ([(5.6149, 100, 1), (5.6101, 50, 1)], (1, None, None)),
        ([(None, 5, 0.5), (1, 100, 1)], (1, None, None)),
        ([(1, 5, None), (1, 1, None), (1, 100, 1)], (2, None, None)),
    ],
    ids=[
        "barely",
        "better in both",
        "slower",
        "dearer",
        "cheaper",
        "rates alike",
        "no guarantee",
        "diverged",
    ],
)
def test_the_choice(table, rows, expected):
    ran = table(*rows)
    choice = recommend(ran[0], ran)
    assert tuple(o and o.theta for o in (choice.best, choice.dearer, choice.slower)) == expected


def test_a_printed_rate_is_never_more_than_the_guarantee(table):
    rates = [row.shown_rate for row in table((5.6069, 1, 1), (0.1 + 0.7, 1, 1))]
    assert rates == [5.6, 0.8]


Row = namedtuple("Row", "rate updates cost")


def printed(outcome):
    rate, cost = (v and Fraction(figure(v)) for v in (outcome.shown_rate, outcome.score))
    return Row(rate, outcome.statistics.updates, cost)


def meant(sentence, own, rows):
    """The rows that a sentence says it chooses from."""
    rows = [row for row in rows if row.cost is not None]
    if "keep your guaranteed decay rate" in sentence:
        rows = [row for row in rows if row.rate and row.rate >= own.rate]
    if "guarantee a decay, which yours does not" in sentence:
        assert own.rate is None
        rows = [row for row in rows if row.rate]
    if percent := re.search(r"cost at most (\d+)% more than yours", sentence):
        rows = [row for row in rows if 100 * row.cost <= (100 + int(percent[1])) * own.cost]
    return rows


def check_change(sentence, new, old):
    assert f"{new.updates:,} updates in place of {old.updates:,}" in sentence
    if "the same cost" in sentence:
        assert new.cost == old.cost
    elif old.cost is not None:
        assert f"a cost of {float(new.cost):g} in place of {float(old.cost):g}." in sentence


def test_the_advice_on_made_up_tables(table):
    random, seen = np.random.default_rng(0), Counter()

    def row():
        rate = random.choice([0.5, 1.234, 1.234, 2]) * (1 + random.normal(0, 2e-3))
        cost = random.lognormal(0, 0.1) if random.random() < 0.9 else None
        return rate if random.random() < 0.85 else None, int(random.lognormal(7, 0.4)), cost

    for _ in range(2000):
        ran = table(*(row() for _ in range(random.integers(1, 9))))
        choice, rows = recommend(ran[0], ran), list(map(printed, ran))
        own, best, sentence = rows[0], printed(choice.best), advice.reason_for(choice)
        field = meant(sentence, own, rows)
        seen[sentence.split()[0]] += 1
        if sentence.startswith("A run diverges"):
            assert not [r for r in field if (r.rate or 0) >= (own.rate or 0)]
            continue
        lowest = min(r.updates * r.cost for r in field)
        assert best in field
        better = [r for r in field if r.updates <= best.updates and r.cost <= best.cost]
        assert all(r[1:] == best[1:] for r in better)
        if sentence.startswith("Keep your setting"):
            percent = int(re.search(r"by more than (\d+)%", sentence)[1])
            assert best == own and 100 * lowest >= (100 - percent) * own.updates * own.cost
        else:
            assert best.updates * best.cost == lowest
            check_change(sentence, best, own)
        for offer in advice.alternatives(choice, "1/s"):
            other = rows[int(re.search(r"theta: (\d+)", offer)[1])]
            check_change(offer, other, best)
            seen[offer.split()[2]] += 1
            if rate := re.search(r"decay rate of (\S+)", offer):
                assert Fraction(rate[1]) == other.rate < own.rate
            else:
                assert other.cost > best.cost and (other.rate or 0) >= (own.rate or 0)
    assert seen.keys() == {"A", "Keep", "Of", "higher", "decay"}
