"""What each mote of a run is expected to do, going by the plan and the surveys alone."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ....analysis.power.parts import Role
from ....analysis.radio import Spending, listening, sending
from ....analysis.survey import Floats
from ....analysis.sync_tree import prr_among
from ....analysis.tree import Tree
from ....analysis.tries import HOPS
from ....analysis.upkeep import CONTROL_BYTES, Upkeep
from ....db import Store
from ....db.deployments import Deployment
from ....db.surveys import list_surveys, load_survey
from ...protocol.plan import MotePlan

_UNSURVEYED_PRR = 0.9


class Roles:
    """Without a `store` the surveys are not consulted, which will do for motes that report."""

    def __init__(self, deployment: Deployment, store: Store | None = None) -> None:
        self._deployment, self._store = deployment, store
        self.plan = MotePlan(deployment.plan)
        self._labels = {mote: label for label, mote in enumerate(self.plan.motes)}
        self._links: dict[tuple[int, int], tuple[float, float, float, bool]] = {}

    def under(self, parents: Mapping[int, int]) -> dict[int, Role]:
        own = dict.fromkeys(self._labels, (0.0, 0.0))
        sums = {mote: [0.0] * 4 for mote in self._labels}
        for child, parent in parents.items():
            sends, listens, heard, acknowledged = self._link(child, parent)
            own[child] = sends, float(acknowledged)
            for index, more in enumerate((1, listens, heard, heard * acknowledged)):
                sums[parent][index] += more
        return {
            mote: Role(children, *own[mote], listens, heard, answered / heard if heard else 0.0)
            for mote, (children, listens, heard, answered) in sums.items()
        }

    def upkeep(self, tree: Tree, period: int, adapt: bool, all_sync: bool) -> dict[int, Spending]:
        """`all_sync` is for runs of the first firmware, in which every mote sent sync."""
        rhythm, sync = self.plan.shape.rhythm(period, adapt=adapt), self.plan.sync
        model = Upkeep(rhythm, sync, self._control_prr)
        speaking = rhythm.syncs * (sending(CONTROL_BYTES) + listening(0, rhythm.guard, 0))
        children, relays, spent = tree.child_counts(), sync.relays, {}
        for mote, label in self._labels.items():
            parent = self._labels[tree.parents[mote]] if label else None
            spent[mote] = model.of(label, parent, children[mote])
            if all_sync and label not in relays and not (rhythm.probes and children[mote]):
                spent[mote] = spent[mote] + speaking
        return spent

    def delivery(self, child: int, parent: int) -> float:
        """Over all the link's tries, taken as independent."""
        return self._link(child, parent)[2]

    def _link(self, child: int, parent: int) -> tuple[float, float, float, bool]:
        """Sends, listens, packets heard, and whether they are acknowledged."""
        if (child, parent) not in self._links:
            channels, acknowledged = self.plan.tries(child, parent, self._deployment.channel)
            up = self._labels[child], self._labels[parent]
            lost, unanswered, sends, listens = 1.0, 1.0, 0.0, 0.0
            for prr in map(self._prr, channels):
                sends, listens = sends + (unanswered if acknowledged else 1), listens + lost
                unanswered -= lost * prr[up] * prr[up[::-1]]
                lost *= 1 - prr[up]
            self._links[child, parent] = float(sends), float(listens), float(1 - lost), acknowledged
        return self._links[child, parent]

    @cached_property
    def _control_prr(self) -> Floats:
        """Control frames take turns on the channels that the links use most."""
        links = self._deployment.tree.parents.items()
        used = Counter(c for link in links for c in self.plan.tries(*link, self._channel).channels)
        mean: Floats = np.mean([self._prr(each) for each, _ in used.most_common(HOPS)], axis=0)
        return mean

    @property
    def _channel(self) -> int:
        return self._deployment.channel

    def _prr(self, channel: int) -> Floats:
        return self._surveyed.get(channel, self._surveyed[self._channel])

    @cached_property
    def _surveyed(self) -> Mapping[int, Floats]:
        """The deployment's survey, and of each other channel the one stored nearest to it."""
        own, store, motes = self._deployment.survey_id, self._store, self.plan.motes
        if store is None or own is None:
            return {self._channel: _UNSURVEYED_PRR * (1 - np.eye(len(motes)))}
        chosen = {}
        if self.plan.shape.retries:
            stored = list_surveys(store)
            alike = next((info.power, info.simulated) for info in stored if info.id == own)
            chosen = {
                info.channel: info.id
                for info in sorted(stored, key=lambda info: -abs(info.id - own))
                if info.channel and info.complete and (info.power, info.simulated) == alike
                if {*motes} <= {*info.motes}
            }
        chosen.setdefault(self._channel, own)
        return {each: prr_among(load_survey(store, n), motes) for each, n in chosen.items()}


def predicted_links(
    store: Store, deployment: Deployment, links: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], float]:
    """The chance that each (child, parent) delivers in a round, where a survey tells."""
    deployed = deployment.tree.parents
    predicted = {(child, deployed[child]): prr for child, prr in deployment.link_prr.items()}
    if (others := {*links} - {*predicted}) and deployment.survey_id is not None:
        roles = Roles(deployment, store)
        predicted |= {link: roles.delivery(*link) for link in others}
    return predicted
