import csv
import io
import json
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from stored import MOTES, add_deployment, add_monitor_run, add_survey

from testbed.analysis.errors import InputError
from testbed.analysis.formats import read_surveys
from testbed.analysis.formats.writing import open_output, write_csv
from testbed.analysis.survey import Survey
from testbed.controller.config import Config, MoteEntry
from testbed.controller.export import rounds_export, surveys_export, trees_export
from testbed.db import open_store
from testbed.db.surveys import import_surveys, list_surveys, load_surveys


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "testbed.db") as store:
        yield store


def text_of(export, file_format):
    file = io.StringIO()
    export.writers[file_format](file)
    return file.getvalue()


def rows_of(export):
    return list(csv.DictReader(io.StringIO(text_of(export, "csv"))))


def read_back(store, path):
    with open_output(path) as file:
        surveys_export(store).writers[path.suffixes[0][1:]](file)
    return read_surveys(path).surveys


def essence(survey):
    rssi = np.nan_to_num(survey.rssi).tolist()
    details = survey.channel, survey.power, survey.simulated, survey.motes
    return repr((details, survey.links, survey.sent.tolist(), rssi))


@pytest.mark.parametrize("name", ["out.csv", "out.k7", "out.k7.gz"])
@pytest.mark.parametrize("mixed", [False, True])
def test_surveys_read_back_with_their_mark(store, tmp_path, name, mixed):
    add_survey(store)
    add_survey(store)  # most likely within the same second
    if mixed:
        add_survey(store, simulated=False, power=31)
        import_surveys(store, [Survey.from_prr({(0, 1): 1 / 3, (1, 0): 0.0})])
    stored = load_surveys(store, [info.id for info in list_surveys(store)])
    again = read_back(store, tmp_path / name)
    assert sorted(map(essence, again)) == sorted(map(essence, stored))


@pytest.mark.parametrize("name", ["out.csv", "out.k7"])
@pytest.mark.parametrize("taken_at", [None, datetime(2020, 1, 2, 3, 4, 5)])
def test_importing_an_export_adds_nothing(store, tmp_path, name, taken_at):
    survey = Survey.from_prr({(0, 1): 0.8958}, motes=[5], taken_at=taken_at)
    import_surveys(store, [replace(survey, sent=np.array([96])), replace(survey, channel=11)])
    again = read_back(store, tmp_path / name)
    assert [each.motes for each in again] == [(0, 1, 5)] * 2
    assert import_surveys(store, again).added == 0


def test_k7_has_the_header_and_columns_of_the_format(store):
    add_survey(store)
    header, columns, *rows = text_of(surveys_export(store), "k7").splitlines()
    header = json.loads(header)
    assert (header["node_count"], header["channels"], header["simulated"]) == (3, [26], True)
    assert columns == "datetime,src,dst,channel,mean_rssi,pdr,tx_count"
    assert rows[1] == f"{header['start_date']},3,9,26,,0.0,12"
    datetime.strptime(header["stop_date"], "%Y-%m-%d %H:%M:%S")  # as the 6TiSCH simulator does


def test_names_stay_text_in_csv_and_json(store):
    add_survey(store)
    first, second, _ = rows_of(surveys_export(store))
    assert (first["src_name"], first["dst_name"]) == ("<script>", "'=1+1")
    assert (first["rssi"], second["dst_name"]) == ("-71.5", MOTES[2].name)
    text = text_of(surveys_export(store), "json")
    [survey] = json.loads(text)["surveys"]
    assert "<" not in text
    assert [mote["name"] for mote in survey["motes"]] == [mote.name for mote in MOTES]
    assert (survey["simulated"], survey["links"][0]["bitmap"]) == (True, "1f03")


@pytest.mark.parametrize("formula", ["=A1", "+1", "-1", "@SUM(A1)", " =A1", "\t=A1"])
def test_no_formula_reaches_a_spreadsheet(formula):
    file = io.StringIO()
    write_csv(file, ["name"], [[formula]])
    assert file.getvalue() == f"name\n'{formula}\n"


def test_the_configuration_names_motes_that_have_no_name(store):
    add_survey(store)
    import_surveys(store, [Survey.from_prr({(3, 7): 0.5})])
    export = surveys_export(store, config=Config((MoteEntry(3, "door"),)))
    assert [row["src_name"] for row in rows_of(export)] == ["<script>", "<script>", "'=1+1", "door"]


def test_graphml_reads_back_in_networkx(store):
    add_deployment(store)
    text = text_of(trees_export(store), "graphml")
    graph = nx.parse_graphml(text.encode(), node_type=int)
    assert list(graph.edges(data="prr")) == [(7, 3, 1.0), (9, 7, 0.5)]
    assert dict(graph.nodes(data="name")) == {mote.id: mote.name for mote in MOTES}
    assert (graph.graph["simulated"], graph.graph["sink"], graph.nodes[9]["y"]) == (True, 3, 1.8)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_the_names_as_they_are(store):
    add_deployment(store)
    svg = subprocess.check_output(
        ["dot", "-Tsvg"], input=text_of(trees_export(store), "dot").encode()
    )
    drawn = {each.text for each in ElementTree.fromstring(svg).findall(".//{*}text")}
    names = {f"{mote.id}: {mote.name}" for mote in MOTES}
    assert drawn == names | {"Deployment 1 (simulated)", "1.000", "0.500"}


def test_dot_quotes_names(store):
    add_deployment(store)
    lines = text_of(trees_export(store), "dot").splitlines()
    assert r'  9 [label="9: a \"b\", \\N &amp;amp; µ", pos="97.2,194.4"];' in lines
    assert '  9 -> 7 [label="0.500"];' in lines


def test_a_monitor_run_gives_each_of_its_trees(store):
    export = trees_export(store, run_ids=[add_monitor_run(store, add_deployment(store))])
    moved = [(r["from_round"], r["parent"], r["prr"]) for r in rows_of(export) if r["mote"] == "9"]
    assert moved == [("", "7", "0.5"), ("2", "3", "")]
    deployed, changed = json.loads(text_of(export, "json"))["trees"]
    assert (deployed["parents"], deployed["prufer"]) == ({"7": 3, "9": 7}, [1])
    assert (changed["parents"], changed["prufer"], changed["cause"]) == (
        {"7": 3, "9": 3},
        [0],
        "worse",
    )
    assert "9 -> 3;" in text_of(export, "dot")


def test_an_unconfirmed_tree_is_exported_only_by_its_id(store):
    add_deployment(store, confirmed=[3])
    with pytest.raises(InputError, match="--deployment 1"):
        trees_export(store)
    rows = rows_of(trees_export(store, deployment_ids=[1]))
    assert [row["confirmed"] for row in rows] == ["true", "false", "false"]


def test_rounds_leave_the_unknown_blank(store):
    add_monitor_run(store, add_deployment(store), count=1002)  # more than one batch
    rows = rows_of(rounds_export(store))
    assert [row["complete"] for row in rows] == ["true", "false", ""] * 334
    assert {row["simulated"] for row in rows} == {"true"}
    per_mote = rounds_export(store, per_mote=True)
    assert [row["delivered"] for row in rows_of(per_mote)[2::3]] == ["true", "false", ""] * 334
    document = json.loads(text_of(per_mote, "json"))
    assert document["rounds"][-1]["motes"][2]["delivered"] is None
    assert document["tree_changes"][0]["messages"] == 4


def test_every_run_that_is_named_is_exported(store):
    first, _, last = (add_monitor_run(store, add_deployment(store), count) for count in (2, 1, 3))
    export = rounds_export(store, run_ids=[first, last, first])
    assert [int(row["run"]) for row in rows_of(export)] == [first] * 2 + [last] * 3
    document = json.loads(text_of(export, "json"))
    alone = [json.loads(text_of(rounds_export(store, run_ids=[n]), "json")) for n in (first, last)]
    assert (export.count, document["runs"]) == (5, alone)
    trees = trees_export(store, run_ids=[first, last], deployment_ids=[2])
    assert {(row["deployment"], row["run"]) for row in rows_of(trees)} == {
        ("1", str(first)),
        ("2", ""),
        ("3", str(last)),
    }
    with pytest.raises(InputError, match="hold one tree"):
        text_of(trees, "dot")
    for _ in range(3):
        add_survey(store)
    assert {row["survey"] for row in rows_of(surveys_export(store, run_ids=[7, 9]))} == {"1", "3"}
    with pytest.raises(InputError, match="Run 1 has no survey"):
        surveys_export(store, run_ids=[7, 1])


@pytest.mark.parametrize("per_mote", [False, True])
def test_rounds_have_a_time_of_day(store, per_mote):
    before = datetime.now(UTC) - timedelta(seconds=1)
    add_monitor_run(store, add_deployment(store))
    rows = rows_of(rounds_export(store, per_mote=per_mote))
    first, last = (datetime.fromisoformat(rows[index]["time_utc"]) for index in (0, -1))
    assert before <= first <= datetime.now(UTC)
    assert last - first == timedelta(seconds=1)


def test_a_failed_export_leaves_the_old_file(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), open_output(tmp_path / "out.csv") as file:
        file.write("new")
        raise KeyboardInterrupt
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "old"}
