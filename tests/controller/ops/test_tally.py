import random

import pytest

from testbed.analysis.tree import Tree
from testbed.controller.ops.network.tally import tally
from testbed.controller.protocol.messages import Report


def play(rng, size, number, prr=0.9):
    """A round on a random tree whose ids are its labels: the tree, the reports and the truth."""
    parents = {child: rng.randrange(max(0, child - 20), child) for child in range(1, size)}
    delivered = {child: rng.random() < prr for child in parents}
    readings = [rng.randrange(1, 4096) for _ in range(size)]
    holds = [{mote} for mote in range(size)]
    heard = [0] * size
    for child in reversed(parents):
        if delivered[child]:
            holds[parents[child]] |= holds[child]
            heard[parents[child]] |= 1 << child
    page = number % ((size + 63) // 64)
    reports = {}
    for mote in range(size):
        values = [readings[member] for member in holds[mote]]
        members = sum(1 << member % 64 for member in holds[mote] if member // 64 == page)
        head = 1, number, 0, parents.get(mote, 255), 0, readings[mote]
        aggregate = len(values), sum(values), min(values), max(values)
        reports[mote] = Report(*head, *aggregate, 1, 1, 1, 0, members, heard[mote])
    return Tree(0, parents), reports, delivered, holds[0]


@pytest.mark.parametrize("size", [2, 9, 64, 65, 150])
@pytest.mark.parametrize("lost", [0, 0.3, 1])
def test_nothing_false_is_concluded_from_part_of_the_reports(size, lost):
    rng = random.Random(size)
    for number in range(30):
        tree, reports, delivered, reached = play(rng, size, number)
        arrived = {m: report for m, report in reports.items() if not m or rng.random() >= lost}
        complete, correct, rows = tally(
            range(size), tree, arrived, range(size) if lost < 1 else [0]
        )
        assert complete == (len(reached) == size)
        assert correct is (True if reached <= arrived.keys() else None)
        for row in rows[1:]:
            assert row.delivered in (None, delivered[row.mote])
            assert row.reached in (None, row.mote in reached)
            assert row.delivered is not None or lost
            assert row.reached is not None or (lost and size > 64)


@pytest.mark.parametrize("field", ["readings", "sum", "min", "max", "members"])
def test_a_wrong_aggregate_is_caught(field):
    tree, reports, _, _ = play(random.Random(1), 9, 0, prr=1)
    reports[0] = reports[0]._replace(**{field: getattr(reports[0], field) - 1})
    assert tally(range(9), tree, reports, range(9)).aggregate_ok is False


def test_the_sink_alone_can_catch_an_impossible_aggregate():
    tree, reports, _, _ = play(random.Random(1), 9, 0, prr=1)
    impossible = reports[0]._replace(sum=9 * reports[0].max + 1)
    assert tally(range(9), tree, {0: impossible}, [0]).aggregate_ok is False
