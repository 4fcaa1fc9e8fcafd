"""`import-links`, `export` and `runs`, as processes."""

import csv
import gzip

import pytest
from stored import add_deployment, add_monitor_run, add_survey

from testbed.db import open_store, runs

LINKS = "src,dst,prr\n4,9,0.5\n9,4,0.25\n"


@pytest.fixture
def filled(cli):
    with open_store(cli.folder / "testbed.db") as store:
        add_survey(store)
        add_monitor_run(store, add_deployment(store))
    return cli


def test_import_twice_then_export(cli):
    (cli.folder / "a.csv").write_text(LINKS)
    (cli.folder / "b.gz").write_bytes(gzip.compress(b";4;9\n4;;50%\n9;25%;\n"))
    (cli.folder / "testbed.toml").write_text('[[mote]]\nid = 4\nname = "=1+1"\n')
    first = cli.json("import-links", "a.csv", "a.csv")
    assert (first["surveys"], first["added"], first["motes"]) == (1, 1, [4, 9])
    assert "Added 0 surveys; 1 stored before" in cli("import-links", "b.gz").stdout
    (cli.folder / "testbed.toml").unlink()
    assert cli("export", "surveys").stdout.splitlines()[1:] == [
        "1,,,,4,9,,,0.5,,,false,'=1+1,",
        "1,,,,9,4,,,0.25,,,false,,'=1+1",
    ]


def test_a_failed_import_and_reading_commands_make_no_store(cli):
    (cli.folder / "good.csv").write_text(LINKS)
    (cli.folder / "bad.csv").write_text(LINKS + "4,door,1\n")
    assert "bad.csv, line 4" in cli("import-links", "good.csv", "bad.csv", status=2).stderr
    assert "no store" in cli("export", "surveys", status=2).stderr
    assert cli.json("runs")["runs"] == []
    assert {file.name for file in cli.folder.iterdir()} == {"good.csv", "bad.csv"}


def test_simulated_data_stays_marked_in_another_store(filled):
    written = filled.json("export", "surveys", "-o", "out.K7.gz")
    assert written == {"file": "out.K7.gz", "format": "k7", "count": 1, "simulated": True}
    assert filled.json("import-links", "out.K7.gz", "--db", "other.db")["simulated"]
    listed = filled.json("runs", "--db", "other.db")
    assert [each["simulated"] for each in listed["runs"] + listed["surveys"]] == [True, True]


def test_runs_lists_the_ids(filled):
    rows = [line.split() for line in filled("runs").stdout.splitlines()]
    assert rows[3][:2] + rows[3][4:] == [
        "3",
        "monitor",
        "killed",
        "1/3",
        "complete",
        "exact",
        "simulated",
    ]
    assert rows[-1][:2] == ["1", "(current)"]
    assert "  count: 12\n" in filled("runs", 1).stdout


def test_runs_names_labels_algorithms_and_why_a_run_was_partial(cli):
    with open_store(cli.folder / "testbed.db") as store:
        deployment = add_deployment(store, confirmed=[3, 7])
        runs.update_run(store, 1, "partial", settings={"label": "[bold]night"})
        monitored = add_monitor_run(store, deployment)
        runs.update_run(store, monitored, "partial", summary={"problems": ["Mote 7 was lost."]})
    text = cli("runs").stdout
    assert (text.count("[bold]night"), text.count("exact")) == (2, 3)
    assert "Run 1, partial: No confirmation came from mote 9.\nRun 2, partial: Mote 7 was" in text


@pytest.mark.slow
def test_energy_of_a_mock_run_adds_up(cli):
    (cli.folder / "air.csv").write_text("src,dst,prr\n4,9,1\n9,4,1\n")
    (cli.folder / "testbed.toml").write_text('[[mote]]\nid = 9\nname = "=1+1"\n')
    cli("deploy-tree", "air.csv", "--mock", "air.csv")
    cli("monitor", "--mock", "air.csv", "--rounds", 5)
    rows = list(csv.DictReader(cli("export", "energy").stdout.splitlines()))
    assert [(row["round"], row["mote"]) for row in rows] == [(r, m) for r in "01234" for m in "49"]
    assert {(row["source"], row["simulated"]) for row in rows} == {("estimated", "true")}
    assert rows[1]["name"] == "'=1+1"
    for row, record in zip(rows, cli.json("export", "energy")["energy"], strict=True):
        parts = [record[f"{part}_j"] for part in ("send", "receive", "control", "sleep")]
        assert float(row["total_j"]) == pytest.approx(sum(parts)) and sum(parts) > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rounds --format k7 -o out", "Use csv or json"),
        ("rounds --run 1", "Run 1 (beacon) has no rounds"),
        ("trees --survey 1", "--survey applies to `export surveys`"),
        ("trees -o tree.png", "Add --format"),
        ("surveys --survey 8", "no survey 8"),
        ("surveys -o absent/out.csv", "no folder absent"),
        ("surveys --format csv -o ./testbed.db", "the store itself"),
    ],
)
def test_bad_exports_change_nothing(filled, arguments, message):
    before = (filled.folder / "testbed.db").read_bytes()
    assert message in filled("export", *arguments.split(), status=2).stderr
    assert [file.read_bytes() for file in filled.folder.iterdir()] == [before]
