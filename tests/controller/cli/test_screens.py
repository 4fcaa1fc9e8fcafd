"""What a terminal of 80 by 24 shows."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import permutations

import pytest

from testbed.controller.cli import output
from testbed.controller.cli.beacon_output import show_survey
from testbed.controller.ops.beacon import BeaconSettings
from testbed.controller.ops.beacon.results import BeaconResult, MeasuredSurvey
from testbed.controller.wording.tables import Table
from testbed.db.surveys import MeasuredLink


@pytest.fixture(autouse=True)
def small_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")


def surveyed(count):
    """Mote 9 hears no one."""
    motes = range(count)
    links = [MeasuredLink(a, b, 100, 0 if b == 9 else 95) for a, b in permutations(motes, 2)]
    survey = MeasuredSurvey(1, 26, 31, motes, links)
    return BeaconResult(1, "done", True, BeaconSettings(100), motes, [survey], 40.0)


@pytest.mark.parametrize("count", [16, 17, 40, 250])
def test_a_survey_fits_one_screen_and_leads_with_the_weakest_mote(capsys, count):
    show_survey(replace(surveyed(count), corrupt_frames={3: 1, 5: 4}), as_json=False)
    printed = capsys.readouterr()
    lines = printed.out.splitlines()
    assert sum(1 + (len(line) - 1) // 80 if line else 1 for line in lines) <= 22
    assert lines[0].startswith("PRR in percent") == (count == 16)
    assert count == 16 or lines[2].split() == ["9", str(count - 1), "95%", "0", "0%"]
    assert "5 corrupt frames on the serial line of motes 5, 3." in printed.err


def test_the_whole_matrix_can_be_asked_for(capsys):
    show_survey(surveyed(40), as_json=False, whole_matrix=True)
    assert capsys.readouterr().out.split().count("95") == 39 * 39


@pytest.mark.parametrize("count", [3, 6, 14])
def test_a_table_keeps_every_word_whole(capsys, count):
    titles = ["Mote", *(f"Reliability{index} measured" for index in range(count))]
    row = ["65534", *(f"0.123456{index}" for index in range(count))]
    output.print_table(Table("", titles, [row]))
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    assert set(printed.split()) == set(" ".join([*titles, *row]).split())


def test_notes_wrap_between_words_on_a_terminal_only(monkeypatch, capfd):
    sentence = "Leave out --max-children or name socket://lab-server:4001 again. " * 3
    output.note(sentence)
    assert capfd.readouterr().err == f"{sentence}\n"
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((40, 24)))
    output.note(sentence)
    printed = capfd.readouterr().err
    assert max(map(len, printed.splitlines())) <= 40 and printed.split() == sentence.split()


def test_a_note_comes_after_what_was_printed_before_it():
    code = "from testbed.controller.cli.output import note; print('result', end=' '); note('note')"
    plain = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    both = subprocess.check_output(
        [sys.executable, "-c", code], stderr=subprocess.STDOUT, env=plain
    )
    assert both.split() == [b"result", b"note"]


def test_a_series_prints_one_object(cli):
    (cli.folder / "air.csv").write_text("src,dst,prr\n4,9,1\n9,4,1\n")
    answer = cli.json("beacon", "--mock", "air.csv", "--every", "1m", "--times", 2, "--label", "x")
    assert (answer["survey"], answer["label"], len(answer["links"])) == (2, "x", 2)
    assert answer["series"] == [{"run": n, "status": "done", "surveys": [n]} for n in (1, 2)]
