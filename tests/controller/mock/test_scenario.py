import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.tree import Tree
from testbed.controller.mock import open_mock
from testbed.controller.paper.mock_run import MockRun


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
    [("link = [1, 0]\nprr = 0", "link = [1, 0]\nprr = 1"), ("kill = 1", "reboot = 1")],
)
def test_events(tmp_path, fault, cure):
    text = f'air = "day1.csv"\n[[event]]\nat = 25\n{fault}\n[[event]]\nat = 60\n{cure}'
    assert complete_rounds(scenario(tmp_path, text), [10, 20, 10, 50, 10])[::2] == [10, 0, 10]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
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
