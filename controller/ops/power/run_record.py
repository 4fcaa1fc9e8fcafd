"""What the store holds of a monitor run, in the terms that energy accounting needs."""

import bisect
import itertools
import statistics
from dataclasses import dataclass

from ....analysis.errors import InputError
from ....analysis.power.timetable import LinkCells, Slots, Timetable
from ....analysis.radio import TX_SETUP_S
from ....analysis.survey import DEFAULT_CHANNEL
from ....analysis.tree import Tree
from ....db import Store
from ....db.deployments import Deployment, load_deployment
from ....db.power import delivered_packets
from ....db.rounds import Round, count_rounds, load_rounds, load_tree_changes
from ....db.runs import Run, load_run
from ...protocol import schedule
from ...protocol.plan import MotePlan
from ...protocol.wire import TICKS_PER_SECOND

_SHORTEST_BEAT_S = 2.0  # firmware/core/run.c halves a period until it is at most twice this


@dataclass(frozen=True)
class RunRecord:
    run: Run
    deployment: Deployment
    rounds: int
    trees: list[tuple[int, Tree]]  # each with the number of its first round

    @property
    def period_s(self) -> float:
        return int(self.run.settings["period_ticks"]) / TICKS_PER_SECOND

    def tree_index(self, number: int) -> int:
        return bisect.bisect_right(self.trees, number, key=lambda entry: entry[0]) - 1

    @property
    def shares(self) -> list[tuple[float, Tree]]:
        """Each tree that was used, with its share of the rounds."""
        firsts = [min(first, self.rounds) for first, _ in self.trees]
        stretches = zip(self.trees, firsts, [*firsts[1:], self.rounds], strict=True)
        return [((b - a) / self.rounds, tree) for (_, tree), a, b in stretches if b > a]


def load_record(store: Store, run_id: int) -> RunRecord:
    run = load_run(store, run_id)
    rounds = count_rounds(store, run_id).rounds
    if not rounds or run.deployment_id is None:
        raise InputError(
            f"Run {run_id} ({run.kind}) has no rounds. Choose a `monitor` run from `testbed runs`."
        )
    deployment = load_deployment(store, run.deployment_id)
    changes = load_tree_changes(store, run_id)
    trees = [(change.round, Tree(deployment.tree.sink, change.parents)) for change in changes]
    return RunRecord(run, deployment, rounds, [(0, deployment.tree), *trees])


def timetables(store: Store, record: RunRecord, mote: int) -> list[Timetable]:
    """One for each stretch of the run between restarts."""
    plan = MotePlan(record.deployment.plan)
    shape = plan.shape
    guard = int(record.run.settings["guard_ticks"])
    mark_s = shape.cell_at(shape.motes - 1, 0, guard) / TICKS_PER_SECOND - TX_SETUP_S
    mark_length_s = schedule.MARK_TICKS / TICKS_PER_SECOND + TX_SETUP_S
    slots_s = mark_s + schedule.TAIL_TICKS / TICKS_PER_SECOND
    quiet_s = min(record.period_s, max(_SHORTEST_BEAT_S, slots_s))
    spare_s = quiet_s - mark_s - 2 * mark_length_s
    data_ticks = shape.cell_at(0, 0, guard) - guard - schedule.DATA_SLOT_TICKS / 2
    slots = [_slots(tree, mote, plan, guard) for _, tree in record.trees]
    delivered = delivered_packets(store, record.run.id, mote)
    rounds = load_rounds(store, record.run.id, motes=False)
    stretches = [list(group) for _, group in itertools.groupby(rounds, lambda each: each.segment)]
    first_s = _zero_s(stretches[0], record) + rounds[0].air_round * record.period_s
    return [
        Timetable(
            period_s=record.period_s,
            quiet_s=quiet_s,
            guard_s=guard / TICKS_PER_SECOND,
            ack_s=schedule.ACK_TICKS / TICKS_PER_SECOND,
            ack_guard_s=schedule.ACK_GUARD_TICKS / TICKS_PER_SECOND,
            wake_s=min((schedule.ROUND_LEAD_TICKS + guard) / TICKS_PER_SECOND, spare_s),
            data_s=data_ticks / TICKS_PER_SECOND,
            mark_s=mark_s,
            mark_length_s=mark_length_s,
            slots=[
                (next(same).air_round, slots[index])
                for index, same in itertools.groupby(
                    stretch, lambda each: record.tree_index(each.number)
                )
            ],
            numbers={each.air_round: each.number for each in stretch},
            zero_s=_zero_s(stretch, record) - first_s,
            delivered=delivered,
        )
        for stretch in stretches
    ]


def _zero_s(stretch: list[Round], record: RunRecord) -> float:
    """The host's time for on-air round 0, going by the first few rounds."""
    return statistics.median(each.time_s - each.air_round * record.period_s for each in stretch[:9])


def _slots(tree: Tree, mote: int, plan: MotePlan, guard: int) -> Slots:
    slot_of, shape = schedule.data_slots(tree), plan.shape

    def cells(sender: int) -> LinkCells:
        channels, acknowledged = plan.tries(sender, tree.parents[sender], DEFAULT_CHANNEL)
        child, early = (None, 0) if sender == mote else (sender, guard)
        sfds = (shape.cell_at(slot_of[sender], each, guard) for each in range(len(channels)))
        on_s = tuple((sfd - early) / TICKS_PER_SECOND - TX_SETUP_S for sfd in sfds)
        return LinkCells(child, on_s, acknowledged)

    senders = (child for child, parent in tree.parents.items() if mote in (child, parent))
    return tuple(map(cells, sorted(senders, key=slot_of.__getitem__)))
