import math

import numpy as np
import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.tree import Tree
from testbed.controller.mock import open_mock
from testbed.controller.ops.beacon.burst import Burst, measure
from testbed.controller.ops.fleet import ignore, muster
from testbed.controller.paper.mock_run import MockRun
from testbed.controller.ports import Motes
from testbed.controller.protocol.schedule import ticks


def scenario(tmp_path, text):
    for name, prr in (("day1", 1), ("day2", 0)):
        (tmp_path / f"{name}.csv").write_text(f"src,dst,prr\n1,0,{prr}\n0,1,1\n2,0,1\n0,2,1\n")
    (tmp_path / "s.toml").write_text(text)
    return open_mock(str(tmp_path / "s.toml"))


def complete_rounds(network, stretches):
    """Complete rounds in each stretch of a run, which starts after a survey."""
    trial = MockRun(network)
    trial.start(Tree(0, {1: 0, 2: 0}), trial.survey(), {}, adapt=False)
    counts = []
    for rounds in stretches:
        before = trial.complete_rounds
        trial.run(rounds)
        counts.append(trial.complete_rounds - before)
    return counts


def test_surveys_play_in_sequence_from_the_start_of_the_run(tmp_path):
    network = scenario(tmp_path, 'air = "day*.csv"\nseconds_per_survey = 25')
    assert complete_rounds(network, [10, 20, 10])[::2] == [10, 0]


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ("link = [1, 0]\nprr = 0", "link = [1, 0]\nprr = 1"),
        ("kill = 1", "reboot = 1"),
        ("jam = [11, 26]", "unjam = 26"),
    ],
)
def test_events(tmp_path, fault, cure):
    text = f'air = "day1.csv"\n[[event]]\nat = 25\n{fault}\n[[event]]\nat = 60\n{cure}'
    assert complete_rounds(scenario(tmp_path, text), [10, 20, 10, 50, 10])[::2] == [10, 0, 10]


def beacons_heard(network, channel=26, count=2000):
    """Whether each beacon from mote 1 reached mote 0, at one every 10 ms."""
    fleet = muster(Motes(list(network.ports.values()), network.clock))
    (link,) = measure(fleet, Burst(1, count, ticks(0.01), channel, 31), {0}, ignore)
    return np.unpackbits(np.frombuffer(link.bitmap, np.uint8), count=count, bitorder="little")


def test_only_a_jammed_channel_is_silent(tmp_path):
    network = scenario(tmp_path, 'air = "day1.csv"\njammed = [15, 26]')
    assert [beacons_heard(network, channel, 20).sum() for channel in (15, 20, 26)] == [0, 20, 0]


@pytest.mark.parametrize(("burst_ms", "correlation"), [(0, 0), (50, math.exp(-10 / 50))])
def test_losses_come_in_bursts_of_the_given_length(tmp_path, burst_ms, correlation):
    (tmp_path / "half.csv").write_text("src,dst,prr\n1,0,0.7\n0,1,1\n")
    heard = beacons_heard(scenario(tmp_path, f'air = "half.csv"\nburst_ms = {burst_ms}'))
    assert heard.mean() == pytest.approx(0.7, abs=0.1)
    assert np.corrcoef(heard[1:], heard[:-1])[0, 1] == pytest.approx(correlation, abs=0.07)


@pytest.mark.parametrize("ppm", [0, 10])
def test_crystals_swing_once_a_day(tmp_path, ppm):
    network = scenario(tmp_path, f'air = "day1.csv"\ndaily_swing_ppm = {ppm}')
    crystal = network.medium.motes[1].crystal
    hourly = np.diff([crystal.ticks(3600 * hour) for hour in range(49)]) / ticks(3600) * 1e6
    assert np.ptp(hourly) == pytest.approx(2 * ppm, abs=0.3)
    assert hourly[:24] == pytest.approx(hourly[24:], abs=0.01)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('air = "dfl"\njammed = [26, 27]', "jammed must be a channel from 11 to 26"),
        ('air = "dfl"\nburst_ms = -1', "burst_ms must be a number from 0"),
        ('air = "dfl"\ndaily_swing_ppm = 101', "daily_swing_ppm must be a number from 0 to 100"),
        ('air = "dfl"\n[[event]]\nat = 1\njam = "26"', "jam must be a channel"),
        ('air = "dfl"\n[[event]]\nat = 1\njam = 26\nunjam = 26', "exactly one of"),
        ("", "set air ="),
        ('air = "night*.csv"', "no file matches 'night"),
        ('air = "dfl"\nevents = 1', "Did you mean 'event'"),
        ('air = "dfl"\n[event]\nat = 1', r"\[\[event\]\]"),
        ('air = "dfl"\n[[event]]\nkill = 1', "event 1: set at to the seconds"),
        ('air = "dfl"\n[[event]]\nat = 1\nkill = 16', "no mote 16"),
        ('air = "dfl"\n[[event]]\nat = 1\nkill = 1\nreboot = 2', "exactly one of"),
        (
            'air = "dfl"\n[[event]]\nat = 1\nlink = [1, 2]\nprr = 30',
            "prr must be a number from 0 to 1",
        ),
        ('air = "dfl"\n[[event]]\nat = 1\nkill = 1\nprr = 0.5', "go with link"),
        ('air = "dfl"\n[[event]]\nat = "1"\nkill = 1', "without quotes"),
        ('air = "dfl"\n[[event]]\nat = 1\nkill = 1\nat = 2\n', r"each event with a line"),
        ('air = "dfl"\n[[event]]\nat = nan\nkill = 1', "at must be a number"),
        ('air = "dfl"\n[[event]]\nat = 1\nlink = 1\nprr = 1', r"\[sender, receiver\]"),
    ],
)
def test_a_bad_scenario_is_explained(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"s.toml.*{complaint}"):
        scenario(tmp_path, text)
