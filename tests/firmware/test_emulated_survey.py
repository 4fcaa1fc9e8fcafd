"""A survey by radio on the shipped image in MSPSim, where handling a frame takes the CPU time."""

import itertools
import math
import random

import pytest
from emulated_motes import Emulation, needs_mspsim
from lab import agrees

from testbed.controller.ops.beacon import BeaconSettings, beacon
from testbed.controller.ops.deploy import deploy
from testbed.controller.ops.fleet import muster
from testbed.controller.ops.monitor import MonitorSettings, monitor
from testbed.controller.ops.planning import PlanRequest, plan_tree
from testbed.controller.ports import Motes
from testbed.db import open_store

pytestmark = [needs_mspsim, pytest.mark.slow, pytest.mark.timeout(3600)]


def sink_alone(emulation):
    return muster(Motes([emulation.link.motes[0].port], emulation), warn=print)


def test_no_beacon_is_lost_to_the_time_that_a_mote_takes(tmp_path):
    with Emulation(4) as emulation, open_store(str(tmp_path / "lab.db"), create=True) as store:
        emulation.connect()
        settings = BeaconSettings(100, channels=(15, 20), via="radio", expected=emulation.ids)
        result = beacon(sink_alone(emulation), store, settings)
        assert result.status == "done" and not result.radio.mishaps
        counts = [link[2:4] for survey in result.surveys for link in survey.links]
        assert counts == [(100, 100)] * 24
        assert emulation.warnings() == []


def test_sixteen_motes_are_surveyed_deployed_and_monitored_from_one_port(tmp_path):
    rng, places = random.Random(1), {mote: divmod(mote - 1, 4) for mote in range(1, 17)}
    spans = {1: (0.9, 1.0), 2: (0.3, 0.9)}  # by the square of the distance
    truth = {
        (src, dst): round(rng.uniform(*span), 2)
        for src, dst in itertools.permutations(places, 2)
        if (span := spans.get(round(math.dist(places[src], places[dst]) ** 2)))
    }
    with Emulation(16) as emulation, open_store(str(tmp_path / "lab.db"), create=True) as store:
        emulation.connect(truth)
        fleet = sink_alone(emulation)
        result = beacon(fleet, store, BeaconSettings(200, via="radio", expected=emulation.ids))
        assert result.status == "done" and not result.radio.mishaps
        links = result.surveys[0].links
        assert len(links) == 240 and max(result.radio.hops.values()) >= 3
        assert all(agrees(link.received, 200, truth.get(link[:2], 0)) for link in links)
        error = sum(link.received for link in links) - 200 * sum(truth.values())
        pooled = error / math.sqrt(sum(200 * prr * (1 - prr) for prr in truth.values()))
        print(f"{len(truth)} links, {result.radio.hops}, {result.duration_s:.0f} s, {pooled:+.1f}")
        assert abs(pooled) < 3.5

        planned = plan_tree(PlanRequest(max_children=2), store)
        assert deploy(fleet, store, planned, via="radio").status == "done"
        watched = monitor(fleet, store, MonitorSettings(20)).as_json()
        print({key: watched[key] for key in ("complete_rounds", "predicted_reliability")})
        assert agrees(watched["complete_rounds"], 20, watched["predicted_reliability"])
        assert emulation.warnings() == []
