import pytest

LINKS = "src,dst,prr\n" + "".join(
    f"{a},{b},{1 if abs(a - b) == 1 else 0.3}\n" for a in range(4) for b in range(4) if a != b
)


def test_a_trace_without_a_run_is_summarised_and_stored(cli, tmp_path):
    (tmp_path / "t.csv").write_text("Time (s),Main Avg Current (mA)\n0,10\n1,20\n2,30\n3,4")
    assert "--voltage" in cli("import-power", "t.csv", status=2).stderr
    assert "no store" in cli("import-power", "t.csv", "--run", 1, "--mote", 1, status=2).stderr
    assert not (tmp_path / "testbed.db").exists()
    result = cli.json("import-power", "t.csv", "--voltage", 3)
    keys = ("samples", "duration_s", "mean_power_mw", "energy_j", "meter_channel", "time_unit")
    assert [result[key] for key in keys] == [
        3,
        2,
        pytest.approx(60),
        pytest.approx(0.12),
        "main",
        "s",
    ]
    assert "cut off" in result["warnings"][0]
    assert "no rounds" in cli("analyze", "energy", status=2).stderr


@pytest.mark.slow
def test_from_a_metered_run_to_a_plan_with_its_costs(cli, tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    mock = ("--mock", "links.csv")
    cli("beacon", *mock, "--count", 50)
    cli("deploy-tree", *mock)
    options = ("--rounds", 30, "--period", 0.25, "--mock-power-trace", "1=one.csv")
    run = cli.json("monitor", *mock, *options)["run"]
    refused = cli("import-power", "one.csv", "--run", run, "--mote", 3, status=2)
    assert "Nothing was stored" in refused.stderr
    text = cli("import-power", "one.csv", "--run", run, "--mote", 1).stdout
    assert "(simulated)" in text
    assert "Found 30 rounds of mote 1 (0 to 29)" in text

    energy = cli.json("analyze", "energy")
    sources = [mote["source"] for mote in energy["motes"]]
    assert sources == ["estimated", "measured", "estimated", "estimated"]
    assert energy["paper_lifetime"]["rounds"] == pytest.approx(3000 / (1.6e-4 + 1.2e-4))
    assert "Lifetime by the paper's model: 10714285 rounds" in cli("analyze", "energy").stdout
    fit = energy["fit"]
    planned = cli.json("solve", "--max-children", 1, "--fitted-energy")
    per_round = fit["fixed_j"] + fit["tx_j"] + fit["rx_j"]
    assert planned["lifetime_rounds"] == pytest.approx(3000 / per_round, rel=1e-6)
