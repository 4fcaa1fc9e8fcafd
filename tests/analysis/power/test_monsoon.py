import gzip
import tracemalloc

import numpy as np
import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.formats.text import read_blocks
from testbed.analysis.power import monsoon
from testbed.analysis.power.monsoon import ReadOptions, read_trace

HEADER = "Time (s),Main Avg Current (mA),Main Avg Voltage (V)"
MILLIAMPS = np.random.default_rng(1).uniform(0, 1500, 400).round(3)
ROWS = [f"{i * 2e-4:.4f},{ma:.3f},3.000" for i, ma in enumerate(MILLIAMPS)]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
MEAN_MW = MILLIAMPS.mean() * 3


@pytest.fixture
def read(tmp_path):
    def read(content, find_bursts=False, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, ReadOptions(**options), find_bursts=find_bursts)

    return read


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("name", "samples", "seconds", "mean_mw"),
    [
        ("powertool_decimal_comma", 1505, 30.08, 990.8),
        ("powertool_wisp_5khz", 10761, 2.153, 1.463),
        ("powertool_power_only_head", 30, 0.0058, 88.10),
        ("pymonsoon_epoch_us", 5923, 1.182, 450.0),
    ],
)
def test_real_exports(field_data, name, samples, seconds, mean_mw):
    trace = read_trace(field_data / "monsoon" / f"{name}.csv")
    assert (trace.samples, trace.warnings) == (samples, [])
    assert trace.duration_s == pytest.approx(seconds, rel=1e-3)
    assert trace.mean_power_mw == pytest.approx(mean_mw, rel=1e-3)
    assert np.mean(trace.profile_mw) == pytest.approx(mean_mw, rel=1e-3)


def test_a_load_on_usb_is_never_about_zero_in_silence(field_data):
    path = field_data / "monsoon" / "powertool_lora_all_channels.csv"
    assumed, given = read_trace(path), read_trace(path, ReadOptions(voltage=3.3))
    assert (assumed.samples, assumed.meter_channel) == (600, "usb")
    assert assumed.duration_s == pytest.approx(119.8)
    assert assumed.mean_power_mw == pytest.approx(78.95 * 5, rel=1e-3)
    assert "--voltage" in assumed.warnings[0]
    assert (given.mean_power_mw, given.warnings) == (pytest.approx(78.95 * 3.3, rel=1e-3), [])
    main = read_trace(path, ReadOptions(meter_channel="main"))
    assert "usb channel carries about 78.95 mA" in main.warnings[0]


def quoted(text):
    return "".join('"' + line.replace(";", '","') + '"\n' for line in text.splitlines())


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": quoted(SEMICOLONS),
    "commas for both": CLEAN.replace(".", ","),
    "commas for both, and one more": CLEAN.replace(".", ",").replace("\n", ",\n"),
    "thousands": "\n".join(
        [HEADER.replace(",", ";")]
        + [f"{i * 2e-4:.4f};{ma:,.3f};3.000" for i, ma in enumerate(MILLIAMPS)]
    ).translate(str.maketrans(",.", ".,")),
    "upper case": CLEAN.upper(),
    "parted prefix": CLEAN.replace("(mA)", "(M A)"),
    "snake case": CLEAN.replace(HEADER, "time_s,current_ma,voltage_v"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Mote 3, time and power (mW)\n\n" + CLEAN,
    "spaces": CLEAN.replace(",", " , "),
    "no last line break": CLEAN.rstrip(),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_any_way_of_saving_gives_the_same_numbers(read, form):
    trace = read(SAVED_AS[form])
    assert (trace.samples, trace.warnings, trace.digest) == (400, [], read(CLEAN).digest)
    assert trace.mean_power_mw == pytest.approx(MEAN_MW)
    assert trace.energy_j == pytest.approx(MEAN_MW * 399 * 2e-7)


@pytest.mark.parametrize(
    ("header", "time", "value"),
    [
        ("Time (ms),Main Avg Power (W)", 0.2, 0.06),
        ("Time (s),Main Avg Power (µW)", 2e-4, 60000),
        ("Time (µs),Main Avg Current (A)", 200, 0.02),
        ("Time (s),Aux Avg Current (uA)", 2e-4, 20000),
    ],
)
def test_units(read, header, time, value):
    trace = read(table(header, np.arange(11) * time, [value] * 11), voltage=3)
    assert (trace.duration_s, trace.mean_power_mw) == pytest.approx((0.002, 60))


@pytest.mark.parametrize(
    ("unit", "start", "scale", "wrap"),
    [
        ("s", 0, 1, "{!r}"),
        ("s", 0, 1, "np.float64({!r})"),
        ("s", 1.7e9, 1, "{!r}"),
        ("ms", 0, 1e3, "{!r}"),
        ("ms", 1.7e9, 1e3, "{!r}"),
        ("us", 1.7e9, 1e6, "{!r}"),
        ("ns", 1.7e9, 1e9, "{!r}"),
    ],
)
@pytest.mark.parametrize("within_burst", [0, 1e-6])
def test_pymonsoon_stamps_in_bursts(read, unit, start, scale, wrap, within_burst):
    index = np.arange(6401)
    stamps = (start + index // 128 * 128 * 2e-4 + index % 128 * within_burst) * scale
    milliamps = np.where(index % 128 == 0, 100.0, 10.0)  # weighting by stamps would give 100
    columns = [[wrap.format(x) for x in column.tolist()] for column in (stamps, milliamps)]
    text = table("Time(ms),Main(mA),Main Voltage(V),", *columns, ["4.0,"] * len(index))
    trace = read(text)
    assert (trace.time_unit, trace.host_stamped, trace.warnings) == (unit, True, [])
    assert trace.duration_s == pytest.approx(1.28)
    assert trace.mean_power_mw == pytest.approx(milliamps.mean() * 4)


def test_a_doubtful_time_unit_names_the_option(read):
    text = table("Time(ms),Main(mA),Main Voltage(V)", range(0, 20, 2), [5] * 10, [3] * 10)
    assert "--time-unit" in read(text).warnings[0]
    settled = read(text, time_unit="s")
    assert (settled.duration_s, settled.warnings) == (18, [])


def test_stamps_that_a_spreadsheet_rounded_away(read):
    trace = read(table("Time(ms),Main(mW)", ["1.75627E+15"] * 101, [5] * 101))
    assert trace.duration_s == pytest.approx(0.02)
    assert "Assumed 5 kHz" in trace.warnings[0]


def test_a_load_that_starts_after_the_first_blocks(read):
    usb = np.repeat([0, 100], 60_000)
    header = "Time (ms),Main(mA),Main Voltage(V),USB(mA),USB Voltage(V)"
    idle = [["0.01"] * len(usb), ["4.00"] * len(usb)]
    trace = read(table(header, (np.arange(len(usb)) * 0.2).round(1), *idle, usb, usb / 20))
    assert (trace.meter_channel, trace.voltage_source) == ("usb", "voltage column")
    assert trace.mean_power_mw == pytest.approx(250)


def test_two_loads_and_an_overridden_voltage_are_pointed_out(read):
    text = table("Time (s),Main(mA),Main Voltage(V),USB(mA)", [0, 1e-3], [50] * 2, [4] * 2, [9] * 2)
    trace = read(text, voltage=3)
    assert trace.mean_power_mw == pytest.approx(150)
    assert "--meter-channel usb" in trace.warnings[0]
    assert "recorded 4 V" in trace.warnings[1]


def test_pauses_and_holes(read):
    times = np.concatenate([np.arange(100), np.arange(150, 200), np.arange(60_200, 60_301)]) / 1e3
    trace = read(table("Time (s),Main Avg Power (mW)", times, [7] * len(times)))
    assert (trace.duration_s, trace.mean_power_mw) == pytest.approx((0.3, 7))
    assert "pauses for 60 s" in trace.warnings[0]
    assert "0.05 s of samples are missing" in trace.warnings[1]


@pytest.mark.parametrize("form", [CLEAN, SEMICOLONS, CLEAN.replace(".", ",")])
def test_a_capture_cut_anywhere_in_its_last_line(read, form):
    for cut in range(2, len(ROWS[-1]) + 1):
        trace = read(form[:-cut])
        assert trace.samples == 399
        assert trace.mean_power_mw == pytest.approx(MILLIAMPS[:-1].mean() * 3)
        assert "cut off in line 401" in trace.warnings[0]


def test_a_cut_gzip_and_a_last_number_that_may_be_short(read):
    assert "cut off" in read(SAVED_AS["gzip"][:-200]).warnings[0]
    assert "may be cut" in read("Time (s),Power (mW)\n0,1.5\n1,1.125\n2,1.2\n3,1.25").warnings[0]


@pytest.mark.parametrize("row", ["0.0200,nan,3.000", "0.0200,3.000", "0.0200,1e300,3", HEADER])
def test_a_stray_bad_row_is_named(read, row):
    trace = read(CLEAN.replace(ROWS[100], row))
    assert trace.samples == 399
    assert "skipped 1 unreadable row(s); line 102" in trace.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (bytes(range(256)), "binary"),
        ("src,dst,prr\n1,2,0.5\n", "not a power meter's CSV.*import-links"),
        (HEADER + "\n", "at least two"),
        ("Time (s),Main Avg Current (mA)\n0,5\n1,5\n", "--voltage"),
        ("Time (s),Main Avg Current\n0,5\n1,5\n", "no known unit"),
        ("Time (min),Main Avg Power (mW)\n0,5\n1,5\n", "Time \\(min\\)"),
        ("Time (s),Power (mW),Main Avg Power (W)\n0,5,5\n1,5,5\n", "Remove one"),
        (CLEAN.replace(",3.000", ",3").replace(".", ","), "decimal commas"),
        (CLEAN.replace("3.000", "300%"), "line 2 has '300%'"),
        (CLEAN + CLEAN, "time goes back from 0.0798"),
    ],
)
def test_what_cannot_be_read_names_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "option",
    [
        *({"voltage": volts} for volts in (0, -3, float("nan"), float("inf"), 3300)),
        {"meter_channel": "usb"},
        {"meter_channel": "26"},
        {"time_unit": "h"},
    ],
)
def test_bad_options(read, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read(CLEAN, **option)


def pulses(samples):
    """60 mW for 10 samples of every 997, so that edges fall anywhere in a block."""
    on = np.arange(samples) % 997 >= 987
    rows = (f"{i * 0.2:.1f},{'60.0' if x else '0.10'}\n" for i, x in enumerate(on.tolist()))
    return "Time (ms),Main Avg Power (mW)\n" + "".join(rows)


def test_bursts_do_not_depend_on_where_blocks_end(read, monkeypatch):
    monkeypatch.setattr(monsoon, "read_blocks", lambda path, notes: read_blocks(path, notes, 97))
    bursts = read(pulses(9970 + 50), find_bursts=True).bursts
    assert bursts.start == pytest.approx((np.arange(10) * 997 + 986) * 2e-4)
    assert bursts.end - bursts.start == pytest.approx(2e-3)
    assert bursts.plateau_mw == pytest.approx(60)
    assert bursts.joules == pytest.approx(120e-6 + 4e-3 * 0.1e-3, abs=0.05e-6)  # and 4 ms around it


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for samples in (250_000, 1_000_000):
        (tmp_path / "long.csv").write_text(pulses(samples))
        tracemalloc.start()
        assert read_trace(tmp_path / "long.csv", find_bursts=True).samples == samples
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
