"""Each meter's layout, with invented numbers: 20 µA, and 19.5 mA for a quarter of the time."""

import numpy as np
import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.power.monsoon import ReadOptions, read_trace

FLOCKLAB = "timestamp,observer_id,node_id,current_mA,voltage_V\n"


@pytest.fixture
def read(tmp_path):
    def read(text, find_bursts=False, **options):
        (tmp_path / "trace.csv").write_text(text)
        options = ReadOptions(**{"voltage": 3} | options)
        return read_trace(tmp_path / "trace.csv", options, find_bursts=find_bursts)

    return read


def capture(header, row, step, count=40, start=0):
    """`row` may name the time t, and the current in A, mA and uA, and the power in W."""
    amps = [0.0195 if count / 4 <= index < count / 2 else 2e-5 for index in range(count)]
    rows = (
        row.format(t=round(start + index * step, 6), A=a, mA=a * 1e3, uA=a * 1e6, W=a * 3)
        for index, a in enumerate(amps)
    )
    return "\n".join([header, *rows]) + "\n"


PPK2 = ("Timestamp(ms),Current(uA),D0-D7", "{t},{uA:.3f},00000000")
JOULESCOPE = ("#time,current,voltage,power,charge,energy", "{t},{A},3,{W},0,0")
OTII = capture('"Timestamp","Value"', "{t:.6f},{A}", 250e-6)


@pytest.mark.parametrize(
    ("text", "meter", "seconds"),
    [
        (capture(*PPK2, 0.01), "PPK2", 0.00039),
        (capture(*PPK2, 0.1, 200), "PPK2", 0.0199),
        (capture("Timestamp(ms),Current(uA),D0,D1", "{t},{uA},X,-", 0.01), "PPK2", 0.00039),
        (capture("Timestamp(ms),Current(uA)", "{t},{uA}", 0.01), "PPK2", 0.00039),
        (capture(*JOULESCOPE, 0.5, 8), "Joulescope", 3.5),
        (capture("# time,JS220-0415.i,JS220-0415.v", "{t},{A},3", 1e-6), "Joulescope", 39e-6),
        (capture(FLOCKLAB.strip(), "{t:.6f},2,2,{mA},3", 1e-3, start=1.7e9), "FlockLab", 0.039),
        (capture("Time (us),Current (mA),Voltage (V)", "{t},{mA},3", 20), None, 0.00078),
        # After half an hour, microseconds look like seconds since 1970.
        (capture("Time (us),Current (mA)", "{t},{mA}", 20, start=1.8e9), None, 0.00078),
        (capture("Time (us),Main (mA)", "{t},{mA}", 20), None, 0.00078),
        (capture("Time (ms),Main Avg Current (mA)", "{t},{mA}", 0.01), "PowerTool", 0.00039),
    ],
)
def test_stated_units_are_believed(read, text, meter, seconds):
    trace = read(text)
    assert (trace.meter, trace.warnings) == (meter, [])
    assert (trace.duration_s, trace.mean_power_mw) == pytest.approx((seconds, 14.67), rel=1e-4)
    assert trace.energy_j == pytest.approx(seconds * 14.67e-3, rel=1e-4)


def test_a_current_without_a_unit_is_asked_about(read):
    with pytest.raises(InputError, match=r"'Value' has no known unit.*--current-unit"):
        read(OTII)
    trace = read(OTII, current_unit="A")
    assert (trace.meter, trace.warnings) == ("Otii", [])
    assert (trace.duration_s, trace.energy_j) == pytest.approx((0.00975, 1.4303e-4), rel=1e-4)
    assert read(OTII, current_unit="mA").mean_power_mw == pytest.approx(14.67e-3)
    with pytest.raises(InputError, match="another unit than A"):
        read(capture(*PPK2, 0.01), current_unit="A")


def test_a_time_unit_is_never_guessed_in_silence(read):
    assert "Took it as s" in read(capture("Time,Current (mA)", "{t},{mA}", 0.01)).warnings[0]
    late = capture("Time (s),Current (mA)", "{t},{mA}", 1, start=1.7e12)
    assert "--time-unit ms" in read(late).warnings[0]
    with pytest.raises(InputError, match="do not advance"):
        read(capture(*PPK2, 0))


def test_a_fast_meters_rounded_stamps_do_not_make_it_a_monsoon(read):
    trace = read(capture("Time (s),Current (mA)", "{t:.3f},{mA}", 1e-5, 20_000), find_bursts=True)
    assert trace.duration_s == pytest.approx(0.2)
    assert trace.bursts.joules == pytest.approx([0.05 * 0.0585], rel=0.01)


@pytest.mark.parametrize("by_node", [False, True])
def test_two_nodes_are_never_mixed(read, by_node):
    rows = [(t, node, ma) for t in range(20) for node, ma in ((2, 20), (5, 1))]
    rows.sort(key=lambda row: row[by_node])
    text = FLOCKLAB + "".join(f"{1.7e9 + t / 1e3 + n / 1e5},{n},{n},{ma},3\n" for t, n, ma in rows)
    with pytest.raises(InputError, match=r"several nodes, such as 2, 5\. Choose one with --node"):
        read(text)
    with pytest.raises(InputError, match="no samples of node 3, only of 2, 5"):
        read(text, node=3)
    two, five = read(text, node=2), read(text, node=5)
    assert (two.mean_power_mw, five.mean_power_mw) == pytest.approx((60, 3))
    assert two.digest != five.digest


def test_a_spike_of_microseconds_is_not_the_radio(read):
    microamps = np.full(3000, 20)
    microamps[[500, 900]] = microamps[2000:2200] = 19_500
    rows = (f"{index / 100},{value},0\n" for index, value in enumerate(microamps))
    bursts = read(PPK2[0] + "\n" + "".join(rows), find_bursts=True).bursts
    assert bursts.start == pytest.approx([0.02], abs=2e-4)
    assert bursts.joules == pytest.approx([117e-6], rel=0.01)
