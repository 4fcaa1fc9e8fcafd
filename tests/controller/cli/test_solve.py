import subprocess

import pytest
from histories import history, true_links, write_links

CHAIN = {(20, 10): 0.9, (10, 20): 0.8, (30, 20): 0.5, (20, 30): 0.5, (30, 10): 0.1}


@pytest.fixture
def chain(tmp_path):
    return write_links(tmp_path / "chain.csv", CHAIN)


@pytest.fixture
def trace(tmp_path):
    surveys = enumerate(history(true_links(6), 5))
    return [write_links(tmp_path / f"{i}.csv", survey.links) for i, survey in surveys]


@pytest.mark.parametrize(
    ("channel", "children", "cost", "reliability"),
    [
        (26, 2, 1386.366, 0.382527),
        (26, 3, 1327.623, 0.398424),
        (26, 39, 1313.123, 0.402449),
        (25, 2, 726.938, 0.604185),
    ],
)
def test_the_known_optima(cli, field_data, channel, children, cost, reliability):
    file = field_data / "tutornet" / "tutornet_phd_01.dat"
    out = cli.json("solve", file, "--channel", channel, "--max-children", children)
    assert out["status"] == "optimal"
    assert out["cost"] == out["lower_bound"] == pytest.approx(cost, abs=1e-3)
    assert out["reliability"] == pytest.approx(reliability, abs=1e-6)


def test_the_tree_is_drawn_with_names_and_the_default_bound_is_announced(cli, tmp_path, chain):
    (tmp_path / "testbed.toml").write_text('[[mote]]\nid = 20\nname = "[b]door"\n')
    cli.env["PYTHONIOENCODING"] = "ascii"
    done = cli("solve", chain)
    drawn = [line.split() for line in done.stdout.splitlines()[1:4]]
    assert drawn == [["10", "(sink)"], ["`-20", "[b]door", "0.900"], ["`-30", "0.500"]]
    assert "Reliability  0.4500" in done.stdout
    assert "two children: 7500000 rounds" in done.stderr
    assert "exact: cost 1152.003" in done.stderr


def test_a_deep_tree_shows_every_mote_in_narrow_lines(cli, tmp_path):
    file = write_links(tmp_path / "line.csv", {(m, m - 1): 0.999 for m in range(1, 120)})
    drawing = cli("solve", file).stdout.partition("\n\n")[0].splitlines()
    assert sum(line.endswith("0.999") for line in drawing) == 119
    assert max(map(len, drawing)) < 80


def test_a_file_needs_no_store(cli, tmp_path, chain):
    python, *rest = cli.command("solve", chain)
    done = subprocess.run([python, "-X", "importtime", *rest], cwd=tmp_path, capture_output=True)
    assert b"testbed.analysis.solvers" in done.stderr
    assert not any(name in done.stderr for name in (b"sqlalchemy", b"matplotlib", b"scipy.stats"))
    cli("solve", status=2)
    assert list(tmp_path.iterdir()) == [chain]


def test_no_tree_is_status_3_and_still_json(cli, chain):
    out = cli.json("solve", chain, "--lifetime", "2e7", status=3)
    assert (out["status"], out["parents"], out["sink"]) == ("infeasible", None, 10)


@pytest.mark.slow
def test_the_fitted_model_and_the_energy_spent(cli, tmp_path):
    links = {(a, b): 0.99 for a in range(4) for b in range(4) if a != b}
    mock = ["--mock", write_links(tmp_path / "air.csv", links)]
    cli("beacon", *mock, "--count", 50)
    assert "import-power" in cli("solve", "--fitted-energy", status=2).stderr
    plain = cli.json("deploy-tree", *mock)
    cli("monitor", *mock, "--rounds", 30, "--mock-power-trace", "0=trace.csv")
    cli("import-power", "trace.csv", "--mote", 0, "--run", 3)
    spent = cli.json("solve", "--subtract-spent")["required_lifetime_rounds"]
    assert 10 < plain["required_lifetime_rounds"] - spent < 1000  # about what 30 rounds take
    fitted = cli.json("solve", "--fitted-energy")["required_lifetime_rounds"]
    assert fitted != pytest.approx(plain["required_lifetime_rounds"], rel=0.01)


@pytest.mark.slow
def test_replay_from_files_and_from_the_store(cli, tmp_path, trace):
    (from_files,) = cli.json("analyze", "replay", *trace)["replays"]
    assert from_files["plans"] == 3
    cli("import-links", *trace)
    table = cli("analyze", "replay", "--plot", "replay.svg").stdout
    for method in from_files["methods"].values():
        assert f"{method['promised']:.4f}     {method['delivered']:.4f}" in table
    assert "<svg" in (tmp_path / "replay.svg").read_text(encoding="utf-8")
    assert "two comparable" in cli("analyze", "replay", trace[0], status=2).stderr


def test_advice(cli, chain):
    text = cli("analyze", "advise", chain).stdout
    assert "with --sink 20" not in text  # 0.8 × 0.5 is less than 0.9 × 0.5
    assert "No other channel or sink" in text
    out = cli.json("analyze", "advise", chain, "--sink", 30)
    assert (out["best"]["sink"], out["limiting_links"][0]["src"]) == (10, 20)
    assert cli.json("analyze", "advise", chain, "--max-children", 0, status=3)["gain"] == 0
