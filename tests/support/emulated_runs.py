"""Runs on emulated motes, started by bare commands and kept in virtual time."""

from testbed.analysis.survey import DEFAULT_CHANNEL, Survey
from testbed.analysis.tree import Tree
from testbed.controller.protocol import dialogues, messages, schedule, wire
from testbed.controller.protocol.plan import make_plan

SINK = 1


def start_run(emulation, parents, *, flags=0, period=1.0, bound=250, survey=None):
    """Install a plan, which may name more motes than are emulated, and start it at the sink.

    Returns the plan and the period in seconds.
    """
    tree = Tree(SINK, parents)
    if survey is None:
        links = {*parents.items(), *((parent, child) for child, parent in parents.items())}
        survey = Survey.from_prr(dict.fromkeys(links, 1.0))
    plan = make_plan(tree, survey, dict.fromkeys(survey.motes, bound))
    settings = start_plan(emulation, plan, flags=flags, period=period)
    return plan, settings.period_ticks / wire.TICKS_PER_SECOND


def start_plan(emulation, plan, *, flags=0, period=1.0, channel=DEFAULT_CHANNEL):
    """Returns the run's settings."""
    motes = zip(emulation.ids, emulation.link.motes, strict=True)
    outcome = emulation.link.run({port: dialogues.install(plan, mote) for mote, port in motes})
    assert not outcome.failures, outcome.failures
    ticks = max(schedule.ticks(period), plan.shape.shortest_period)
    guard = plan.shape.guard(ticks)
    settings = messages.RunSettings(7, ticks, guard, channel, 31, wire.RunFlag(flags))
    # At any mote but the sink, which comes last, this only sets the channel.
    for mote in reversed(emulation.ids) if channel != DEFAULT_CHANNEL else [SINK]:
        emulation.call(mote, messages.start(settings, 0, 3000))
    return settings


def binary_tree(motes):
    return {mote: mote // 2 for mote in range(2, motes + 1)}


def radio_bursts(trace):
    """Each time on the air as {radio state: the tick at which it first began}, "end" included."""
    bursts, current = [], None
    for seconds, state in trace:
        tick = seconds * wire.TICKS_PER_SECOND
        if state.startswith(("TX_", "RX_")):
            current = current or {}
            current.setdefault(state, tick)
        elif current:
            bursts.append(current | {"end": tick})
            current = None
    return bursts
