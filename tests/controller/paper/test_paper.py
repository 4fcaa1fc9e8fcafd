import math
from statistics import fmean

import networkx as nx
import pytest
from pages import Page

from testbed.analysis.errors import InputError
from testbed.analysis.lifetime import EnergyModel
from testbed.analysis.networks import random_network
from testbed.controller.paper import claims
from testbed.controller.paper.degradation import Degraded
from testbed.controller.paper.figures import Scale, rerun
from testbed.controller.paper.output import as_json, reasons
from testbed.controller.paper.repair import REPAIR
from testbed.controller.paper.trees import solve_all


@pytest.mark.slow
def test_the_command_reruns_every_figure_in_parallel(cli):
    small = ("--graphs", 3, "--degradations", 2, "--jobs", 2, "--format", "svg")
    result = cli.json("analyze", "paper", "-o", "out/figures", *small)
    figures = {each["figure"]: each for each in result["figures"]}
    assert list(figures) == [1, 2, 4, 7, 8, 9, 10, 11, 12, 13]
    synthetic = [n for n, each in figures.items() if each["basis"] == "synthetic layout"]
    assert synthetic == [2, 7, 11, 12, 13]
    for each in figures.values():
        assert each["claims"]
        assert all(bool(claim["why"]) != claim["agrees"] for claim in each["claims"])

    assert all((cli.folder / name).stat().st_size > 1000 for name in result["files"])
    page = Page(cli.folder / "out" / "figures" / "index.html")
    assert page.outside_references() == []
    assert [n for n in figures if "simulated" in page.svg_text[f"fig{n}"]] == synthetic

    (alone,) = rerun([8], Scale(graphs=3), processes=1)
    assert as_json(alone) == figures[8]


def test_the_table_sets_the_papers_numbers_beside_ours(cli):
    lines = cli("analyze", "paper", "--figure", 4).stdout.splitlines()
    assert [line.split()[-3:] for line in lines[1:3]] == [
        ["0.36", "0.36", "agrees"],
        ["0.648", "0.648", "agrees"],
    ]


def test_retries_cost_what_theory_says():
    (chart,) = rerun([1], processes=1)[0].charts
    for name, packets in chart.series.items():
        senders = int(name.split()[0]) - 1
        assert packets == pytest.approx([senders / prr for prr in chart.x], rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_on_a_random_graph_mst_is_networkxs_and_the_order_holds(seed):
    survey = random_network(16, seed=seed)
    solved = solve_all(survey, EnergyModel())
    graph = nx.Graph((a, b, {"weight": -1000 * math.log2(q)}) for (a, b), q in survey.links.items())
    cost = {name: round(value, 6) for name, value in solved.costs.items()}
    assert cost["mst"] == pytest.approx(nx.minimum_spanning_tree(graph).size("weight"))
    assert cost["mst"] <= cost["exact"] <= cost["ira"] < cost["aaml"]
    assert solved.most_children["ira"] <= solved.children == solved.most_children["aaml"]


def test_aaml_costs_what_blind_links_do_as_the_explanation_says():
    chart = rerun([8], Scale(graphs=30), processes=1)[0].charts[0]
    assert fmean(chart.series["AAML"]) == pytest.approx(550, rel=0.1)


def test_a_claim_can_fail():
    assert claims.about("", 100, 114, ".0f", "why").agrees
    assert claims.about("", 100, 84, ".0f", "why") == claims.Claim("", "100", "84", False, "why")
    assert not claims.about("", 100, math.nan, ".0f").agrees
    assert not claims.under("", 0.02, 0.021, ".3f").agrees
    assert claims.between("", (1, 9), range(10), "").agrees
    assert not claims.between("", (2, 9), range(10), "").agrees
    assert [claims.trend("", "level", [100, end], "").agrees for end in (80, 110)] == [False, True]


def test_repair_is_judged_by_its_worst_moment_and_owns_up_to_an_easy_test():
    def history(*reliabilities, updates):
        return [
            Degraded(motes, 0.9, 0.95, motes, updates * i, 12 * updates * i, 0, 100 * i)
            for i, motes in enumerate(reliabilities)
        ]

    runs = [history(0.9, 0.9, 0.89, updates=0), history(0.9, 0.8, 0.9, updates=1)]
    _, reliability, messages = REPAIR.conclude(runs)
    assert [(c.ours, c.agrees) for c in reliability.claims] == [("0.010", True), ("0.100", False)]
    assert ["does not test repair" in note for note in reliability.notes] == [True, False]
    assert [(c.ours, c.agrees) for c in messages.claims] == [("no update", False), ("12.0", False)]
    assert sum(reason.startswith("Differs") for reason in reasons(messages)) == 2


def test_a_figure_that_is_no_experiment_is_refused():
    with pytest.raises(InputError, match="Figure 3 cannot be rerun"):
        rerun([1, 3])
