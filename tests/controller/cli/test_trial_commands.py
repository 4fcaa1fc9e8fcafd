import math
import re
import sys

import pytest
from lab import agrees

from testbed.controller.cli import app


@pytest.mark.slow
def test_four_arms_on_tutornet_measure_their_trees_true_reliability(cli, field_data):
    file = field_data / "tutornet" / "tutornet_phd_01.dat"
    rows = re.findall(r"^l(\d+),15=(.*)$", file.read_text(), re.M)
    truth = {(int(s), d): int(p) / 100 for s, row in rows for d, p in enumerate(row.split(","))}
    names = "ira,aaml,mst,exact"
    result = cli.json(
        "trial", file, "--mock", file, "--algorithm", names, "--rounds", 400, "--block", 100
    )
    assert [arm["algorithm"] for arm in result["arms"]] == names.split(",")
    for arm in result["arms"]:
        chance = math.prod(truth[int(child), parent] for child, parent in arm["parents"].items())
        assert arm["rounds"] == 400 and agrees(arm["complete_rounds"], 400, chance)
    assert (cli.folder / result["plot"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_trial_of_files_and_deployments_resumes_and_is_analysed_again(cli):
    links = "".join(f"{a},{b},0.8\n" for a in range(3) for b in range(3) if a != b)
    (cli.folder / "air.csv").write_text("src,dst,prr\n" + links)
    (cli.folder / "chain.csv").write_text("mote,parent\n1,0\n2,1\n")
    mock = "--mock", "air.csv"
    cli("deploy-tree", "air.csv", *mock, "--label", "best")
    command = "trial", *mock, "--tree", "chain.csv", "--deployment", 1, "--plot", "t.svg"
    first = cli.json(*command, "--rounds", 20)
    assert [arm["label"] for arm in first["arms"]] == ["chain", "best"]
    assert "has the arms chain, best" in cli(*command[:5], "--resume", status=2).stderr
    longer = cli.json(*command, "--resume", "--rounds", 40)
    assert (longer["run"], [arm["rounds"] for arm in longer["arms"]]) == (first["run"], [40, 40])
    assert (
        cli.json("analyze", "runs", *(a["run"] for a in longer["arms"]))["arms"] == longer["arms"]
    )
    table = cli("analyze", "runs", first["run"], "--plot", "again.svg").stdout
    assert "simulated" in table and max(map(len, table.splitlines())) <= 80
    assert (cli.folder / "again.svg").read_bytes() == (cli.folder / "t.svg").read_bytes()


@pytest.mark.parametrize(
    ("trouble", "words", "status"),
    [(MemoryError, "out of memory", 1), (KeyboardInterrupt, "Interrupted", 130)],
)
def test_any_command_ends_with_a_line_and_an_answer(monkeypatch, capsys, trouble, words, status):
    def fail(*_):
        raise trouble

    monkeypatch.setattr("testbed.controller.ops.planning.plan_tree", fail)
    monkeypatch.setattr("testbed.controller.cli.output.json_printed", False)
    monkeypatch.setattr(sys, "argv", ["testbed", "solve", "links.csv", "--json"])
    with pytest.raises(SystemExit) as leaving:
        app.main()
    out, err = capsys.readouterr()
    assert leaving.value.code == status and words in err and words in out
