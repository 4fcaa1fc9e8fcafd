import re
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
import stored
from lab import MOTES, TREE, Lab, small_air
from pages import Page

from testbed.analysis.errors import InputError
from testbed.analysis.estimation.replay import replay
from testbed.analysis.networks import plane_network, random_network
from testbed.analysis.survey import Survey
from testbed.controller.ops.import_power import import_power
from testbed.controller.ops.planning import PlanRequest
from testbed.controller.ops.power import run_energy
from testbed.controller.report import write_report
from testbed.controller.report.subject import find_subject
from testbed.db import open_store, rounds, runs, surveys

NAMES = {3: "<script>", 7: "=1+1", 10: "$x^2$ & $\\", 11: "</svg><i>", 500: '" onload="\x07屋'}


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store.db") as opened:
        yield opened


@pytest.fixture
def report(store, tmp_path):
    def write(*given, **request):
        if given:
            surveys.import_surveys(store, given)
        write_report(store, tmp_path / "report.html", PlanRequest(**request))
        return Page(tmp_path / "report.html")

    return write


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A survey, a deployment and a run in which a link breaks and the motes repair the tree."""
    folder = tmp_path_factory.mktemp("job")
    lab = Lab(folder, small_air(0.99, 0.8))
    lab.beacon()
    lab.deploy()
    lab.after(40, lab.air.set_link, 11, 7, 0.1)
    run = lab.monitor(150, adapt=True).run
    named = [
        runs.RunMote(mote, NAMES.get(mote), position=(i % 3, i // 3))
        for i, mote in enumerate(MOTES)
    ]
    runs.save_motes(lab.store, run, named)
    written = write_report(lab.store, folder / "report.html")
    yield lab.store, run, written, Page(folder / "report.html")
    lab.store.close()


def test_a_run_gets_every_section_and_each_is_marked_simulated(job):
    _, run, written, page = job
    wanted = ["network", "reception", "changes", "energy", "algorithms", "frontier", "links"]
    assert (written.sections, written.run, written.simulated) == (wanted, run, True)
    assert "Simulated." in page.text[""]
    for section in wanted:
        assert "simulated" in page.text[section]
        assert "simulated" in page.svg_text[section]


def test_the_page_needs_nothing_from_outside(job):
    page = job[3]
    assert page.outside_references() == []
    ids = Counter(attributes["id"] for _, attributes in page.elements if "id" in attributes)
    assert max(ids.values()) == 1
    assert set(re.findall(r'(?:url\(|href=")#([\w-]+)', page.source)) <= set(ids)


def test_names_stay_text_in_tables_and_plots(job):
    page = job[3]
    assert not {"script", "i"} & {tag for tag, _ in page.elements}
    cells = {cell for row in page.rows["network"] for cell in row}
    assert {f"{mote} {name}" for mote, name in NAMES.items()} <= cells
    for mote, name in NAMES.items():
        drawn = name.replace("\x07", " ")
        assert {drawn, f"{drawn} {mote}"} <= set(page.svg_text["network"])


def test_the_figures_are_those_of_the_stored_rounds(job):
    store, run, _, page = job
    stored_rounds = rounds.load_rounds(store, run)
    complete = sum(each.complete for each in stored_rounds)
    assert 0 < complete < 150
    assert f"in {complete} of 150 rounds" in page.text["reception"]
    assert f"{complete / 150:.4f}" in page.text[""]
    seen = [m.delivered for each in stored_rounds for m in each.motes if m[:2] == (11, 7)]
    row = next(row for row in page.rows["reception"] if row[0][:3] + row[1][:2] == "11 7 ")
    assert row[3:] == [f"{sum(seen) / len(seen):.3f}", str(len(seen))]

    changes = rounds.load_tree_changes(store, run)
    assert [int(row[0]) for row in page.rows["changes"][1:]] == [c.round for c in changes] != []
    surveyed = surveys.load_survey(store, job[2].survey).links
    new_links = [f"{surveyed[c.mover, c.new_parent]:.3f}" for c in changes]
    assert [row[-2] for row in page.rows["changes"][1:]] == new_links
    parents = {int(row[0].split()[0]): int(row[1].split()[0]) for row in page.rows["network"][1:]}
    assert parents == TREE


def test_energy_without_a_meter_is_called_an_estimate(job):
    store, run, _, page = job
    expected = [f"{each.per_round_j * 1e6:,.1f}" for each in run_energy(store, run).motes]
    assert [row[-2] for row in page.rows["energy"][1:]] == expected
    assert {row[1] for row in page.rows["energy"][1:]} == {"estimated from radio time"}
    assert "Mote (all estimated)" in page.svg_text["energy"]


def test_an_imported_survey_alone_is_enough_and_is_not_called_simulated(report):
    page = report(Survey.from_prr({(1, 0): 0.5, (0, 1): 0.0}, source="/home/me/<b>.csv"))
    assert list(page.text) == ["", "network", "algorithms", "frontier", "links"]
    assert "imulated" not in page.source
    assert "(<b>.csv)" in page.text[""] and "/home/me" not in page.source
    assert "Hops from the sink" in page.svg_text["network"]
    assert ["exact", "optimal", "0.5000"] in [row[:3] for row in page.rows["algorithms"]]


def test_a_disconnected_survey_names_the_motes_cut_off(report):
    page = report(Survey.from_prr({(1, 0): 0.9, (0, 1): 0.9, (44, 0): 0.0}))
    assert "mote 44" in page.text["network"]
    assert "mote 44" in page.text["frontier"]
    assert "not measured" in page.svg_text["network"]


def test_motes_on_mains_last_for_ever(report, tmp_path):
    config = tmp_path / "testbed.toml"
    config.write_text("".join(f'[[mote]]\nid = {mote}\nenergy = "mains"\n' for mote in range(4)))
    page = report(random_network(4, 1.0), config=config)
    assert [row[0] for row in page.rows["frontier"][1:]] == ["unlimited"]


def test_250_motes_give_a_small_file_even_with_no_time_to_solve(report):
    page = report(plane_network(250, beacons=100), time_limit=0.01)
    assert len(page.source) < 1_000_000
    assert "cut short" in page.text["frontier"]


def history(count):
    start = datetime(2026, 1, 1)
    return [
        replace(random_network(5, 1.0, (0.5, 1), seed=i), taken_at=start + timedelta(hours=i))
        for i in range(count)
    ]


def test_a_history_adds_the_same_replay_as_the_command(report):
    page = report(*history(8), time_limit=600)
    played = replay(history(8), 0, dict.fromkeys(range(5), 2))
    assert [row[:3] for row in page.rows["replay"][1:]] == [
        [s.label, f"{s.mean_promised:.4f}", f"{s.mean_delivered:.4f}"] for s in played.series
    ]


def test_a_replay_cut_short_says_so(report):
    text = report(*history(8), time_limit=1e-6).text["replay"]
    assert "1 plan " in text and "the last of 5" in text


def test_power_traces_alone_make_a_report(store, report, tmp_path):
    trace = tmp_path / "$a$.csv"
    rows = "".join(f"{i / 5000:.4f},20,3\n" for i in range(500))
    trace.write_text("Time (s),Main Avg Current (mA),Main Voltage (V)\n" + rows)
    import_power(store, trace)
    page = report()
    assert page.rows["power"][1][0] == "$a$.csv"
    assert page.rows["power"][1][4] == "60"


def add_run(store, simulated=True):
    deployment = stored.add_deployment(store, simulated=simulated)
    run = stored.add_monitor_run(store, deployment)
    runs.update_run(store, run, "interrupted", settings={"period_ticks": 32768})
    return run


def test_a_run_without_its_survey_or_some_reports_says_what_is_missing(store, report):
    add_run(store)
    page = report()
    assert "interrupted" in page.text[""] and "not its survey" in page.text[""]
    assert "in 1 of 2 rounds" in page.text["reception"]
    assert "1 round without the sink's report" in page.text["reception"]


def test_the_subject_is_the_last_run_on_the_motes_used_last(store):
    def subject(run=None, **request):
        found = find_subject(store, PlanRequest(**request), run)
        return found.run and found.run.id, found.setting.survey_ids

    first = add_run(store)
    survey = stored.add_survey(store)
    stored.add_deployment(store)
    assert subject() == (first, [])
    assert subject(surveys=[survey]) == (None, [survey])
    others = surveys.import_surveys(store, [Survey.from_prr({(1, 0): 1.0})]).ids
    assert subject() == (None, others)
    assert subject(first) == (first, [])
    assert subject(surveys.list_surveys(store, survey_id=survey)[0].run_id) == (None, [survey])


def test_a_bound_that_is_asked_for_replaces_the_deployments(store):
    add_run(store)
    assert find_subject(store, PlanRequest(), None).bounds == stored.DEPLOYMENT.bounds
    assert find_subject(store, PlanRequest(max_children=1), None).bounds is None


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("report.html", {}, "has no survey"),
        ("store.db", {}, "must end in .html"),
        ("nowhere/report.html", {}, "no folder"),
        ("report.html", {"run": 99}, "99"),
        ("report.html", {"run": 1, "request": PlanRequest(surveys=[1])}, "not both"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(store, tmp_path, name, options, words):
    with pytest.raises(InputError, match=words):
        write_report(store, tmp_path / name, **options)
    assert not list(tmp_path.glob("*.html"))
