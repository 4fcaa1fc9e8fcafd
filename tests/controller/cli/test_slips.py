"""What a first-time user or a script may well do, through the real commands."""

import json
import re

import pytest

STAR = "src,dst,prr\n" + "".join(f"{leaf},0,0.9\n0,{leaf},1\n" for leaf in (1, 2, 3))
PAIR = "src,dst,prr\n0,7,1\n7,0,0.5\n"


@pytest.fixture(autouse=True)
def files(cli):
    (cli.folder / "star.csv").write_text(STAR)
    (cli.folder / "pair.csv").write_text(PAIR)


@pytest.mark.parametrize(
    ("args", "cause"), [(["absent.csv"], "no file absent.csv"), (["--channel", 9], "--channel")]
)
def test_json_is_one_object_even_without_a_result(cli, args, cause):
    assert cause in cli.json("solve", *args, status=2)["error"]


def test_a_baseline_is_not_deployed_against_a_bound_that_was_asked_for(cli):
    deploy = "deploy-tree", "star.csv", "--mock", "star.csv", "--algorithm", "mst"
    refused = cli.json(*deploy, "--max-children", 2, status=3)
    assert (refused["confirmed"], refused["parents"], refused["overloaded"]) == ([], None, [0])
    assert cli.json(*deploy)["confirmed"] == [0, 1, 2, 3]


def test_an_unreachable_default_bound_says_what_to_ask_for(cli):
    assert "--lifetime max" in cli("solve", "star.csv", status=3).stderr


@pytest.mark.slow
def test_one_store_serves_two_mock_networks(cli):
    cli("beacon", "--mock", "pair.csv", "--count", 20)
    cli("import-links", "star.csv")
    starred = cli.json("deploy-tree", "--mock", "star.csv", "--lifetime", "max")
    assert (starred["surveys"], starred["confirmed"]) == ([2], [0, 1, 2, 3])
    warnings = cli("monitor", "--mock", "dfl", "--rounds", 2).stderr
    assert "deployed on --mock star.csv" in warnings and "leaves out motes 4, 5" in warnings
    assert cli.json("deploy-tree", "--mock", "pair.csv")["surveys"] == [1]


@pytest.mark.slow
def test_a_mock_survey_repeated_with_its_seed_is_no_new_evidence(cli):
    for seed in 0, 0, 1:
        cli("beacon", "--mock", "pair.csv", "--count", 200, "--seed", seed)
    done = cli("solve", "--json")
    assert json.loads(done.stdout)["surveys"] == [2, 3] and "--seed" in done.stderr


@pytest.mark.slow
def test_a_mock_trace_replaces_only_another(cli):
    cli("deploy-tree", "pair.csv", "--mock", "pair.csv")
    monitor = "monitor", "--mock", "pair.csv", "--rounds", 2, "--mock-power-trace"
    assert "would be lost" in cli(*monitor, "7=testbed.db", status=2).stderr
    cli(*monitor, "7=power.csv")
    printed = cli(*monitor, "7=power.csv").stdout
    # The lifetime is 10714285.7, and `solve` must take it as printed.
    cli("solve", "pair.csv", "--lifetime", re.search(r"model: (\d+) rounds", printed)[1])


def test_the_demo_checks_its_report_before_it_runs(cli):
    assert ".html" in cli("demo", "--report", "demo.pdf", status=2).stderr
    assert not (cli.folder / "testbed.db").exists()
