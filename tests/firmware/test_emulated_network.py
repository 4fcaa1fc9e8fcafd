"""The shipped image on networks of emulated motes. `pytest -s` prints the figures."""

import itertools
import json
import math
import random
import statistics
import subprocess
import time

import pytest
from emulated_motes import Emulation, needs_mspsim
from emulated_runs import SINK, binary_tree, start_run
from msp430_tools import MANIFEST, RAM_ALLOWED
from scipy import stats

from testbed.analysis.tree import Tree
from testbed.controller.protocol import dialogues, messages, wire

pytestmark = [needs_mspsim, pytest.mark.timeout(1800)]

MOTES = range(1, 17)
SIGNIFICANCE = 1e-4  # of each comparison with the configured ratios
STEADY = 20  # on-air round by which every mote has joined


def lossy_grid():
    """Four by four, a ratio drawn for each direction. Far corners are out of range."""
    rng = random.Random(1)
    by_distance = {1: (0.94, 1.0), 2: (0.7, 0.93), 3: (0.3, 0.7), 4: (0.05, 0.3)}
    ratios = {}
    for src, dst in itertools.permutations(range(16), 2):
        distance = abs(src // 4 - dst // 4) + abs(src % 4 - dst % 4)
        ratios[src + 1, dst + 1] = round(rng.uniform(*by_distance.get(distance, (0, 0))), 2)
    return ratios


def plausible(successes, trials, ratio):
    return stats.binomtest(successes, trials, ratio).pvalue > SIGNIFICANCE


def port_options(urls):
    return [word for url in urls for word in ("--port", url)]


def monitor(cli, emulation, options, milestones):
    """Run `testbed monitor`, calling milestones[n]() once the sink has reported on-air round n.

    Returns its JSON, and the sink's reports.
    """
    emulation.overhear(SINK)
    waiting, reports = dict(milestones), []
    with open(cli.folder / "out", "w+") as out, open(cli.folder / "err", "w+") as err:
        command = cli.command("monitor", "--period", 1, "--json", *options)
        process = subprocess.Popen(command, cwd=cli.folder, env=cli.env, stdout=out, stderr=err)
        try:
            while process.poll() is None:
                time.sleep(0.05)
                for report in emulation.overhear(SINK):
                    reports.append(report)
                    waiting.pop(report.round, lambda: None)()
        finally:
            process.kill()
    assert process.returncode == 0, (cli.folder / "err").read_text()
    assert not waiting
    return json.loads((cli.folder / "out").read_text()), reports


class DutyMeter:
    """The share of the time between two calls of `read` in which each radio was on."""

    def __init__(self, emulation):
        self.emulation = emulation
        self.readings = []

    def read(self):
        self.readings.append({mote: self.emulation.state(mote) for mote in self.emulation.ids})

    def duty(self, mote):
        before, after = (reading[mote] for reading in self.readings)
        return (after.rx + after.tx - before.rx - before.tx) / (after.time - before.time)


def with_two_children(parents):
    return [mote for mote in parents if list(parents.values()).count(mote) == 2]


def parents_in(answer):
    return {int(child): parent for child, parent in answer["parents"].items()}


def test_the_cli_surveys_deploys_and_monitors_sixteen_motes(cli):
    truth, beacons, rounds = lossy_grid(), 200, 150
    with Emulation(len(MOTES)) as emulation:
        emulation.connect(truth)
        ports = port_options(emulation.serve().values())
        survey = cli.json("beacon", "--count", beacons, *ports)
        deployment = cli.json("deploy-tree", "--max-children", 2, *ports)
        meter = DutyMeter(emulation)
        milestones = {8: meter.read, rounds + 2: meter.read}  # about those that are recorded
        run, _ = monitor(cli, emulation, ["--rounds", rounds, *ports], milestones)
        assert emulation.warnings() == []
        assert all(emulation.state(mote).uart_losses == 0 for mote in MOTES)

    heard = {(link["src"], link["dst"]): link["received"] for link in survey["links"]}
    assert heard.keys() == truth.keys()
    assert {link["sent"] for link in survey["links"]} == {beacons}
    assert [link for link in truth if not plausible(heard[link], beacons, truth[link])] == []
    lossy = {link: ratio for link, ratio in truth.items() if 0 < ratio < 1}
    scores = [(heard[k] / beacons - p) / (p * (1 - p) / beacons) ** 0.5 for k, p in lossy.items()]
    bias = sum(scores) / len(scores) ** 0.5  # standard normal, unless the motes lose frames too
    assert abs(bias) < 4

    assert deployment["confirmed"] == list(MOTES)
    parents = parents_in(deployment)
    reliability = math.prod(truth[link] for link in parents.items())
    assert (run["rounds"], run["aggregates_checked"], run["aggregates_wrong"]) == (
        rounds,
        rounds,
        0,
    )
    assert plausible(run["complete_rounds"], rounds, reliability)

    reported = {entry["mote"]: entry["duty_cycle"] for entry in run["motes"]}
    mismatch = max(abs(reported[mote] / meter.duty(mote) - 1) for mote in MOTES)
    duties = [meter.duty(mote) for mote in with_two_children(parents)]
    print(
        f"\n{len(lossy)} lossy links: bias {bias:+.2f} standard errors, "
        f"spread {stats.tstd(scores):.2f}, worst {max(map(abs, scores)):.2f}"
        f"\ncomplete rounds: {run['complete_rounds']} of {rounds}, expected {reliability:.3f}"
        f"\nduty with two children: {min(duties):.2%} to {max(duties):.2%}"
        f"\nreported radio time is off by at most {mismatch:.1%}"
    )
    assert max(duties) <= 0.01
    assert mismatch <= 0.1


def test_with_only_the_sink_on_usb_the_tree_goes_by_radio_and_repairs_itself(cli):
    truth, breaks_at, rounds = lossy_grid(), STEADY + 64, 170
    rows = [f"{src},{dst},1000,{round(1000 * ratio)}" for (src, dst), ratio in truth.items()]
    (cli.folder / "links.csv").write_text("\n".join(["src,dst,sent,received", *rows]))
    cli("import-links", "links.csv")
    with Emulation(len(MOTES)) as emulation:
        emulation.connect(truth)
        for mote in MOTES[1:]:
            emulation.tell("usb", mote, 0)
        sink = ["--port", emulation.serve()[SINK]]
        deployment = cli.json("deploy-tree", "--via", "radio", "--max-children", 2, *sink)
        assert deployment["confirmed"] == list(MOTES)
        parents = parents_in(deployment)
        leaf = max(parents.keys() - parents.values())
        meter = DutyMeter(emulation)

        def break_link():
            meter.read()
            emulation.connect({(leaf, parents[leaf]): 0.3})

        milestones = {STEADY: meter.read, breaks_at: break_link}
        options = ["--adapt", "--rounds", rounds, *sink]
        run, reports = monitor(cli, emulation, options, milestones)
        assert emulation.warnings() == []

    repair = next(change for change in run["changes"] if change["mover"] == leaf)
    assert (repair["cause"], repair["old_parent"]) == ("worse", parents[leaf])
    version = sorted({report.version for report in reports})[1 + run["changes"].index(repair)]
    assert breaks_at < version <= breaks_at + 45

    def share_reached(first, end):
        chosen = [report for report in reports if first <= report.round < end]
        return statistics.mean(report.members >> MOTES.index(leaf) & 1 for report in chosen)

    broken, mended = share_reached(breaks_at + 1, version), share_reached(version, version + 40)
    duties = [meter.duty(mote) for mote in with_two_children(parents)]
    print(
        f"\nmote {leaf} moved {version - breaks_at} rounds after its link broke; "
        f"{broken:.0%} of its readings arrived until then and {mended:.0%} afterwards"
        f"\nduty with two children: {min(duties):.2%} to {max(duties):.2%}"
    )
    assert mended > 0.6
    assert max(duties) <= 0.02


def test_the_largest_plan_runs_changes_its_tree_and_leaves_ram_free():
    parents = binary_tree(wire.MOTES_MAX)
    with Emulation(4) as emulation:
        emulation.connect()
        _, period = start_run(emulation, parents, flags=wire.RunFlag.ADAPT)
        emulation.link.sleep(20 * period)
        version = emulation.call(SINK, dialogues.inject(Tree(SINK, parents | {4: 3})))
        # Commands all through the switch, so that interrupts land on the deepest calls.
        while emulation.events(SINK, messages.Report)[-1].round < version - 1:
            emulation.link.sleep(period)
        while emulation.events(SINK, messages.Report)[-1].round < version + 1:
            emulation.link.ask(emulation.link.motes, lambda: messages.echo(bytes(64)))
        assert emulation.events(SINK, messages.Report)[-1].version == version
        # A command that comes between two neighbouring cells can cost the second its packet.
        emulation.link.sleep(1.5 * period)
        assert emulation.events(SINK, messages.Report)[-1].readings == 4
        assert emulation.call(4, messages.tree()).parent == 3
        stack = max(emulation.state(mote).stack_bytes for mote in emulation.ids)
        assert all(emulation.state(mote).uart_losses == 0 for mote in emulation.ids)
        assert emulation.warnings() == []
    print(f"\nstack: {stack:.0f} bytes")
    assert MANIFEST["static_ram_bytes"] + stack <= RAM_ALLOWED
