"""The mock's air, seen through beacon counts."""

import pytest
from rig import Rig, air_of
from scipy.stats import binomtest

from testbed.controller.mock.air import dfl_air
from testbed.controller.protocol import messages


def burst(rig, senders, listeners, *, count=1000, channel=26, listen_on=26, power=31):
    """Beacons of the first sender that each listener counted."""
    for mote in listeners:
        rig.call(mote, messages.listen(1, senders[0], count, listen_on, 60))
    rig.link.run({rig.motes[m]: messages.send(1, count, 328, channel, power) for m in senders})
    rig.link.sleep(count / 100 + 1)
    return [rig.call(mote, messages.burst_page(1)).beacons for mote in listeners]


def test_loss_is_by_directed_link():
    rig = Rig(air_of({(0, 1): 0.3, (1, 0): 1, (0, 2): 1, (3, 0): 1}, both_ways=False))
    lossy, perfect, one_way = burst(rig, [0], [1, 2, 3])
    assert binomtest(lossy, 1000, 0.3).pvalue > 0.001
    assert (perfect, one_way) == (1000, 0)


def test_another_channel_hears_nothing():
    assert burst(Rig(air_of({(0, 1): 1})), [0], [1], count=50, listen_on=25) == [0]


def test_overlapping_frames_are_lost_only_where_both_are_heard():
    rig = Rig(air_of({(0, 2): 1, (1, 2): 1, (0, 3): 1}))
    assert burst(rig, [0, 1], [2, 3], count=50) == [0, 50]


def test_the_square_fades_with_distance_and_power():
    air = dfl_air()
    assert [air.positions[mote] for mote in (0, 4, 8, 12, 15)] == [
        (0, 0), (3.6, 0), (3.6, 3.6), (0, 3.6), (0, 0.9),
    ]  # fmt: skip

    def mean(steps, power):
        return sum(air.prr(mote, (mote + steps) % 16, power=power) for mote in range(16)) / 16

    assert mean(1, 11) > mean(3, 11) > mean(8, 11)
    assert mean(8, 31) > mean(8, 19) > mean(8, 11)


def test_crystals_drift_within_their_tolerance():
    rig = Rig(dfl_air())
    before = rig.link.identify().answers
    rig.link.sleep(100)
    after = rig.link.identify().answers
    seconds = [after[mote].uptime - before[mote].uptime for mote in before]
    assert 100 * 20e-6 < max(seconds) - min(seconds) < 100 * 81e-6


@pytest.mark.parametrize(("seed", "same"), [(1, True), (2, False)])
def test_the_seed_decides_the_luck(seed, same):
    counts = [burst(Rig(dfl_air(), seed=s), [0], range(1, 16), count=200) for s in (1, seed)]
    assert (counts[0] == counts[1]) == same
