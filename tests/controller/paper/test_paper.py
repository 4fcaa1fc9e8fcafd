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
from testbed.controller.paper.square import square_links
from testbed.controller.paper.trees import PROBABILITIES, SQUARE, Solved, solve_all


@pytest.mark.slow
def test_the_command_reruns_every_figure_in_parallel(cli):
    small = ("--graphs", 3, "--degradations", 2, "--jobs", 2, "--format", "svg")
    result = cli.json("analyze", "paper", "-o", "out/figures", *small)
    figures = {each["figure"]: each for each in result["figures"]}
    assert list(figures) == [1, 2, 4, 7, 8, 9, 10, 11, 12, 13]
    synthetic = [n for n, each in figures.items() if each["basis"] == "synthetic layout"]
    assert synthetic == [2, 7, 11, 12, 13]
    assert all(claim["agrees"] for n in (1, 4) for claim in figures[n]["claims"])
    costs = figures[11]["charts"][0]["series"]
    assert costs["Motes"][0] == pytest.approx(costs["IRA"][0]) == costs["Unrepaired"][0]
    assert costs["Motes"][0] >= costs["Exact"][0]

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


def test_fig_7_is_on_symmetric_links_and_gives_reliabilities():
    links = square_links().links
    assert all(prr == links[dst, src] for (src, dst), prr in links.items())
    graph = nx.Graph((a, b, {"weight": -1000 * math.log2(q)}) for (a, b), q in links.items() if q)
    mst = nx.minimum_spanning_tree(graph).size("weight")
    (figure,) = rerun([7], processes=1)
    cost, reliability = (chart.series for chart in figure.charts)
    assert cost["MST"] == pytest.approx([mst] * 4)
    assert reliability["MST"] == pytest.approx([2 ** (-mst / 1000)] * 4)
    for aaml, ira, exact in zip(cost["AAML"], cost["IRA"], cost["Exact"], strict=True):
        assert mst - 1e-6 <= exact <= ira + 1e-6 < aaml


@pytest.mark.slow
def test_fig_8_lies_where_the_paper_and_an_independent_check_put_it():
    (figure,) = rerun([8], Scale(graphs=30), processes=1)
    means = {name: fmean(costs) for name, costs in figure.charts[0].series.items()}
    assert means["AAML"] == pytest.approx(550, rel=0.1)  # 15 links picked blindly
    assert means["MST"] == pytest.approx(112, rel=0.1)
    assert 110 < means["Exact"] <= means["IRA"] < 250
    assert [claim.agrees for claim in figure.claims[:3]] == [True] * 3


def test_a_reason_is_given_only_if_the_figures_bear_it_out():
    def reason(exact):
        costs = {"aaml": 378, "ira": 150, "exact": exact, "mst": 55}
        (figure,) = SQUARE.conclude([[Solved(costs, 1, {"ira": 1})] * 4])
        return next(c.why for c in figure.claims if c.quantity == "IRA's cost at L_AAML")

    assert "optimum on these links costs 140" in reason(140)
    assert reason(60) == claims.UNEXPLAINED
    for aaml, explained in [(550, True), (200, False)]:
        solved = Solved({"aaml": aaml, "ira": 90, "exact": 80, "mst": 70}, 2, {"ira": 2})
        (figure,) = PROBABILITIES.conclude([solved] * 8)
        assert ("blind" in figure.claims[0].why) == explained


def test_a_claim_can_fail():
    assert [claims.reliable("", 0.954, cost).agrees for cost in (70, 100)] == [True, False]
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
    assert reasons(messages)[0].endswith(claims.UNEXPLAINED)
    assert "after 1 degradation, the motes had made 1 update" in reliability.claims[1].why


def test_a_figure_that_is_no_experiment_is_refused():
    with pytest.raises(InputError, match="Figure 3 cannot be rerun"):
        rerun([1, 3])
