"""What a monitor run tells its caller, as it goes and at its end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....db import runs
from ....db.deployments import Deployment
from ....db.rounds import Round, TreeChange
from ...protocol.plan import MotePlan
from .settings import MonitorSettings
from .totals import Totals


@dataclass(frozen=True)
class MonitorProgress:
    wanted: int | None  # rounds; None until Ctrl-C
    totals: Totals
    joined: int | None  # how many motes, while the run is still waiting for them
    last: Round | None
    changes: int
    seconds_left: float | None = None
    deployment: Deployment | None = None


@dataclass(frozen=True)
class MonitorResult:
    run: int
    status: runs.RunStatus
    simulated: bool
    settings: MonitorSettings
    deployment: Deployment
    totals: Totals
    changes: Sequence[TreeChange]
    problems: Sequence[str]  # why the status is not "done"

    @property
    def rounds_left(self) -> float:
        totals = self.totals
        return self.settings.rounds_left(totals.rounds, totals.recorded, self.settings.period or 1)

    def as_json(self) -> dict[str, Any]:
        keys = ("round", "cause", "mover", "old_parent", "new_parent", "messages")
        return {
            "run": self.run,
            "status": self.status,
            "simulated": self.simulated,
            "deployment": self.deployment.id,
            "label": self.settings.label,
            "period_s": self.settings.period,
            **self.totals.as_json(),
            "predicted_reliability": self.deployment.predicted_reliability,
            "expected_reliability": self.deployment.expected_reliability,
            "motes": mote_rows(self.totals, self.deployment),
            "changes": [{key: getattr(change, key) for key in keys} for change in self.changes],
            "problems": list(self.problems),
        }


def mote_rows(totals: Totals, deployment: Deployment) -> list[dict[str, Any]]:
    """Each mote's totals, with how the plan has it send to its latest parent."""
    plan, rows = MotePlan(deployment.plan), totals.motes_as_json()
    for row in rows:
        row["channels"] = row["acknowledged"] = None
        if row["parent"] is not None:
            tries = plan.tries(row["mote"], row["parent"], deployment.channel)
            row.update(channels=list(tries.channels), acknowledged=tries.acknowledged)
    return rows
