import pytest

from testbed.analysis.durations import parse_duration
from testbed.analysis.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("1e3", 1000),
        (".5s", 0.5),
        ("15m", 900),
        (" 15 Min ", 900),
        ("8h", 28_800),
        ("1h30m", 5400),
        ("90d", 7_776_000),
        ("2y", 63_115_200),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text, "--every") == seconds


@pytest.mark.parametrize(
    "text", ["", "m", "0", "0h", "-5m", "1,5h", "3mo", "1h30", "1:30", "nan", "inf", "1e999"]
)
def test_what_is_no_duration_names_the_option(text):
    with pytest.raises(InputError, match="--every"):
        parse_duration(text, "--every")
