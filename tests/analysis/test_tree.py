import math

import networkx as nx
import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.survey import Survey, cost_of
from testbed.analysis.tree import Tree


@pytest.mark.parametrize(("cost", "reliability"), [(378, 0.77), (68, 0.954), (55, 0.963), (0, 1)])
def test_the_cost_unit_fits_the_papers_figures(cost, reliability):
    assert cost_of(reliability) == pytest.approx(cost, abs=1)


def test_only_the_direction_from_child_to_parent_counts():
    survey = Survey.from_prr({(7, 5): 0.9, (5, 7): 0.1, (2, 7): 0.8})
    tree = Tree(5, {7: 5, 2: 7})
    assert tree.reliability(survey) == pytest.approx(0.72)
    assert tree.cost(survey) == pytest.approx(cost_of(0.72))
    assert tree.labelled_motes == [5, 2, 7]
    assert tree.child_counts() == {5: 1, 2: 0, 7: 1}


def test_a_link_that_was_not_measured_is_dead():
    survey, tree = Survey.from_prr({(0, 1): 1.0}), Tree(0, {1: 0})
    assert (tree.reliability(survey), tree.cost(survey)) == (0, math.inf)


def test_cost_survives_a_reliability_that_underflows():
    parents = {mote: mote - 1 for mote in range(1, 2001)}
    assert Tree(0, parents).cost(Survey.from_prr(dict.fromkeys(parents.items(), 0.5))) == 2e6


def test_a_survey_and_a_tree_go_through_networkx():
    survey = Survey.from_prr({(7, 3): 0.9, (3, 7): 0.8, (9, 7): 0.5, (9, 3): 0.0})
    graph = survey.to_networkx()
    assert Survey.from_networkx(graph).links == {(7, 3): 0.9, (3, 7): 0.8, (9, 7): 0.5}
    assert graph.edges[9, 7]["cost"] == 1000
    tree = Tree.from_networkx(nx.minimum_spanning_tree(graph.to_undirected(), "cost"), sink=3)
    assert tree.parents == {7: 3, 9: 7}
    assert Tree.from_networkx(tree.to_networkx(), sink=3) == tree
    with pytest.raises(InputError, match="not a tree"):
        Tree.from_networkx(nx.cycle_graph(3), sink=0)


def test_depth_and_delivery_follow_each_path_to_the_sink():
    survey = Survey.from_prr({(1, 7): 0.5, (2, 1): 0.8, (3, 7): 0.9, (4, 2): 1.0}, [5])
    tree = Tree(7, {4: 2, 2: 1, 1: 7, 3: 7, 5: 3})
    assert tree.depth == 3
    assert tree.delivery(survey) == pytest.approx((0.5 + 0.4 + 0.9 + 0.4 + 0) / 5)
    assert (Tree(7, {}).depth, Tree(7, {}).delivery(survey)) == (0, 1)
