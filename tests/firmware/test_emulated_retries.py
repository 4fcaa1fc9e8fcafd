"""Plans with tries and channels, and lifetimes in days, on emulated motes in virtual time.

`pytest -s` prints the figures.
"""

import itertools
import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from emulated_motes import Emulation, needs_mspsim
from emulated_runs import SINK, radio_bursts, start_plan
from msp430_tools import FIRMWARE, MANIFEST, RAM_ALLOWED, addresses
from rig import air_of, retry_plan
from scipy import stats

from testbed.analysis.durations import DAY_S
from testbed.analysis.radio import STATE_MW
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree
from testbed.analysis.tries import Tries
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.protocol import messages, schedule, wire
from testbed.db import open_store, surveys

pytestmark = [needs_mspsim, pytest.mark.slow, pytest.mark.timeout(1800)]

MOTES = range(1, 17)
CHANNELS = (15, 20, 25, 26)
ROUNDS = 128  # of a second each, and a whole number of the times between syncs
JOINING_ROUNDS, CALMING_ROUNDS = 10, 64
SIGNIFICANCE = 1e-4
CPU_HERTZ = 2**22
CPU_MW, IDLE_RADIO_MW = 5.4, 1.3  # 1.8 and 0.426 mA at 3 V, by the data sheets
LONGEST_ACK_TICKS = 10  # from its SFD to the radio being off; any other frame takes over 20


def grid_by_channel():
    """Four by four. Each pair of motes has a channel on which it hardly works."""
    rng = random.Random(1)
    by_distance = {1: (0.75, 0.95), 2: (0.55, 0.85), 3: (0.3, 0.6)}
    ratios = {channel: {} for channel in CHANNELS}
    for a, b in itertools.combinations(range(16), 2):
        span = by_distance.get(abs(a // 4 - b // 4) + abs(a % 4 - b % 4), (0, 0))
        faded = rng.choice(CHANNELS)
        for channel, link in itertools.product(CHANNELS, [(a + 1, b + 1), (b + 1, a + 1)]):
            ratios[channel][link] = round(rng.uniform(*span) / (8 if channel == faded else 1), 2)
    return ratios


def plan_on(ratios, folder, **request):
    with open_store(str(folder / "lab.db"), create=True) as store:
        given = [Survey.from_prr(links, channel=channel) for channel, links in ratios.items()]
        surveys.import_surveys(store, given)
        return plan_tree(PlanRequest(sink=SINK, period=1, **request), store)


class Outcome(NamedTuple):
    reports: dict  # {mote: {round: report}}
    bursts: dict  # {mote: radio_bursts}
    watts: dict  # by the states of the radio and the CPU


def watts_between(before, after):
    """The powers of sending and listening were measured on whole motes, so include the CPU."""
    spent = {name: vars(after)[name] - value for name, value in vars(before).items()}
    millijoules = (
        STATE_MW["tx"] * spent["tx"]
        + STATE_MW["rx"] * spent["rx"]
        + STATE_MW["off"] * (spent["time"] - spent["tx"] - spent["rx"])
        + IDLE_RADIO_MW * spent["radio_idle"]
        + CPU_MW * spent["cpu_off_air"]
    )
    return millijoules / 1e3 / spent["time"]


def run(planned, ratios, on_usb=MOTES):
    with Emulation(len(MOTES)) as emulation:
        for channel, links in ratios.items():
            emulation.connect(links, channel)
        plan, channel = planned.mote_plan(), planned.channel
        flags = wire.RunFlag.ADAPT if planned.setting.request.adapt else wire.RunFlag(0)
        settings = start_plan(emulation, plan, flags=flags | wire.RunFlag.JOINING, channel=channel)
        emulation.link.sleep(JOINING_ROUNDS)
        emulation.call(SINK, messages.start(replace(settings, flags=flags), 0, 0))
        for mote in set(MOTES) - set(on_usb):
            emulation.tell("usb", mote, 0)
        emulation.link.sleep(CALMING_ROUNDS + 0.95)
        emulation.link.events.clear()
        before = {mote: emulation.state(mote) for mote in MOTES}
        for mote in MOTES:
            emulation.tell("trace", mote)
        emulation.link.sleep(ROUNDS)
        watts = {mote: watts_between(before[mote], emulation.state(mote)) for mote in MOTES}
        assert not any(emulation.call(mote, messages.status()).radio_faults for mote in on_usb)
        assert emulation.warnings() == []
        reports = {m: {r.round: r for r in emulation.events(m, messages.Report)} for m in MOTES}
        bursts = {mote: radio_bursts(emulation.traces[mote]) for mote in MOTES}
    return Outcome(reports, bursts, watts)


def ack_delays(bursts):
    """Ticks from the SFD of each packet that a mote acknowledged to that of its answer."""
    return [
        answer["TX_FRAME"] - heard["RX_FRAME"]
        for heard, answer in itertools.pairwise(bursts)
        if answer["end"] - answer.get("TX_FRAME", -math.inf) < LONGEST_ACK_TICKS
        and "RX_FRAME" in heard
    ]


def check_reported_radio_time(outcome):
    misreported = max(
        abs(
            sum(report.tx_ticks + report.rx_ticks for report in outcome.reports[mote].values())
            / sum(burst["end"] - min(burst.values()) for burst in outcome.bursts[mote])
            - 1
        )
        for mote in MOTES
    )
    print(f"reported radio time is off by at most {misreported:.1%}")
    assert misreported < 0.03


def test_sixteen_motes_run_a_planned_tree_with_retries(tmp_path):
    ratios = grid_by_channel()
    planned = plan_on(ratios, tmp_path, channels=CHANNELS, tries=4, lifetime="55d")
    assert {tries.acknowledged for tries in planned.links.values()} == {True, False}
    outcome = run(planned, ratios)
    labels = {mote: label for label, mote in enumerate(planned.tree.labelled_motes)}
    at_sink = outcome.reports[SINK].values()
    assert len(at_sink) == ROUNDS

    for report in at_sink:
        members = [mote for mote in MOTES if report.members >> labels[mote] & 1]
        readings = [outcome.reports[mote][report.round].reading for mote in members]
        assert (report.readings, report.sum) == (len(members), sum(readings))

    reliability, first_tries = 1.0, []
    for (child, parent), (channels, acknowledged) in planned.links.items():
        reliability *= 1 - math.prod(1 - ratios[channel][child, parent] for channel in channels)
        sent = outcome.reports[child].values()
        assert {report.channel for report in sent} <= set(channels)
        if acknowledged and len(channels) > 1:
            on_first = ratios[channels[0]]
            first_tries += [
                (r.tries == 1, on_first[child, parent] * on_first[parent, child]) for r in sent
            ]
    answered, chances = map(np.array, zip(*first_tries, strict=True))
    complete = sum(report.readings == len(MOTES) for report in at_sink)
    delays = [delay for bursts in outcome.bursts.values() for delay in ack_delays(bursts)]
    print(
        f"\ncomplete rounds: {complete} of {ROUNDS}; the ratios give {reliability:.3f}, "
        f"the planner expects {planned.expectation.mean:.3f}"
        f"\nfirst tries acknowledged: {answered.sum()} of {answered.size}, "
        f"expected {chances.sum():.0f}"
        f"\n{len(delays)} acknowledgements, after {min(delays):.1f} to {max(delays):.1f} ticks"
    )
    check_reported_radio_time(outcome)
    assert planned.reliability == pytest.approx(reliability)
    assert stats.binomtest(complete, ROUNDS, reliability).pvalue > SIGNIFICANCE
    assert abs(answered.sum() - chances.sum()) < 4 * math.sqrt(chances @ (1 - chances))
    assert max(abs(delay - schedule.ACK_TICKS) for delay in delays) < 1.5


@pytest.mark.parametrize(
    "asked",
    [
        {"lifetime": "60d"},
        {"lifetime": "30d", "adapt": True},
        {"lifetime": "55d", "channels": CHANNELS, "tries": 4},
        {"lifetime": "35d", "channels": CHANNELS, "tries": 4, "adapt": True},
    ],
    ids=["single", "single-adapt", "retries", "retries-adapt"],
)
def test_sixteen_motes_on_batteries_last_the_planned_time(tmp_path, asked):
    ratios = {channel: grid_by_channel()[channel] for channel in asked.get("channels", [26])}
    planned = plan_on(ratios, tmp_path, **asked)
    outcome = run(planned, ratios, on_usb=[SINK])
    days = {m: planned.model.energy(m) / outcome.watts[m] / DAY_S for m in MOTES if m != SINK}
    shares = [days[mote] * DAY_S / planned.lifetimes_s[mote] for mote in days]
    expected = planned.as_json()["lifetime_days"]
    print(
        f"\nlifetime: {min(days.values()):.1f} days, planned {expected:.1f}; "
        f"each mote has {min(shares):.3f} to {max(shares):.3f} of its own forecast"
    )
    assert min(days.values()) * DAY_S >= planned.setting.request.lifetime_s
    assert min(days.values()) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("motes", "avoiding"), [(6, False), (6, True), (wire.MOTES_MAX, False)])
def test_the_cpu_keeps_up_with_cells_that_follow_one_another(motes, avoiding):
    """Only each link's last try works, so the next link's first cell follows an acknowledgement."""
    parents = dict.fromkeys(range(2, 7), 2) | {2: SINK} | dict.fromkeys(range(7, motes + 1), SINK)
    air = air_of(dict.fromkeys(parents.items(), 1.0) | {(m, SINK): 1.0 for m in parents})
    own = dict.fromkeys(parents, Tries((11, 12, 13, 26), acknowledged=True))
    plan = retry_plan(
        Tree(SINK, parents), air, channels=(26, 11, 12, 13), hops=1, own=own, bound=250
    )
    with Emulation(6) as emulation:
        emulation.connect(channel=26)
        settings = start_plan(emulation, plan, flags=wire.RunFlag.JOINING, period=0)
        period = settings.period_ticks / wire.TICKS_PER_SECOND
        emulation.link.sleep((200 if avoiding else 3) * period)
        emulation.link.events.clear()
        for mote in emulation.ids:
            emulation.tell("trace", mote)
        emulation.link.sleep(12 * period)
        at_sink = emulation.events(SINK, messages.Report)
        assert {(r.readings, r.avoided_channel > 0) for r in at_sink} == {(6, avoiding)}
        delays = [d for mote in (SINK, 2) for d in ack_delays(radio_bursts(emulation.traces[mote]))]
        stack = max(emulation.state(mote).stack_bytes for mote in emulation.ids)
    print(f"\nanswers after {min(delays):.1f} to {max(delays):.1f} ticks; stack: {stack:.0f} bytes")
    assert len(delays) >= 5 * 11
    assert max(abs(delay - schedule.ACK_TICKS) for delay in delays) < 1.5
    assert MANIFEST["static_ram_bytes"] + stack <= RAM_ALLOWED


def test_sixteen_motes_outlive_a_jammed_channel_and_a_dead_relay(tmp_path):
    ratios = grid_by_channel()
    planned = plan_on(ratios, tmp_path, channels=CHANNELS, tries=4, lifetime="30d", adapt=True)
    parents = planned.tree.parents
    dead = next(parent for parent in parents.values() if parents.get(parent, SINK) != SINK)
    with Emulation(len(MOTES)) as emulation:
        for channel, links in ratios.items():
            emulation.connect(links, channel)
        flags = wire.RunFlag.ADAPT | wire.RunFlag.JOINING
        settings = start_plan(emulation, planned.mote_plan(), flags=flags, channel=planned.channel)
        emulation.link.sleep(JOINING_ROUNDS)
        emulation.call(SINK, messages.start(replace(settings, flags=wire.RunFlag.ADAPT), 0, 0))
        emulation.link.sleep(10)
        emulation.connect({link: 0 for link in ratios[26] if dead in link})
        emulation.link.sleep(30)
        emulation.link.events.clear()
        emulation.link.sleep(20)
        emulation.connect(dict.fromkeys(ratios[26], 0), 26)
        emulation.link.sleep(160)
        at_sink = emulation.events(SINK, messages.Report)
        whole = [report.readings == len(MOTES) - 1 for report in at_sink]
        assert emulation.warnings() == []
    print(f"\nsurvivors complete: {sum(whole[:20])} of 20, then jammed {sum(whole[20:])} of 160")
    assert sum(whole[:20]) >= 17
    assert sum(whole[20:]) >= 128


@pytest.mark.parametrize("motes", [40, wire.MOTES_MAX])
def test_the_sink_mends_the_deepest_tree_before_its_watchdog_bites(motes):
    """Its only child is dead, and only the far end of the chain has another way to it."""
    chain = {mote: mote - 1 for mote in range(2, motes + 1)}
    air = air_of(dict.fromkeys(chain.items(), 0.9) | {(motes, SINK): 1.0})
    plan = retry_plan(Tree(SINK, chain), air, bound=2)
    with Emulation(1) as emulation:
        emulation.tell("watch", SINK, addresses(FIRMWARE / "telosb.elf")["mote_on_radio_done"])
        settings = start_plan(emulation, plan, flags=wire.RunFlag.ADAPT, period=0)
        emulation.link.sleep(40.5 * settings.period_ticks / wire.TICKS_PER_SECOND)
        cycles = max(int(cycles) for _, cycles in emulation.tell("calls", SINK))
        print(f"\nthe longest call takes {cycles / CPU_HERTZ:.2f} s")
        assert len(emulation.events(SINK, messages.Booted)) == 1
        assert len(emulation.events(SINK, messages.Report)) == 40
    assert cycles / CPU_HERTZ < 0.6
