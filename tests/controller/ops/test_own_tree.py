import json

import networkx as nx
import pytest
from lab import TREE, Lab, small_air

from testbed.analysis.errors import InputError
from testbed.analysis.formats.trees import read_tree
from testbed.analysis.tree import Tree
from testbed.controller.export.trees import trees_export
from testbed.controller.ops.deploy import plan_for_motes
from testbed.controller.ops.planning import PlanRequest


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, small_air(0.9, 0.5))


def written(folder, text):
    (folder / "tree.txt").write_text(text)
    return folder / "tree.txt"


@pytest.mark.parametrize("form", ["csv", "json", "graphml", "dot"])
def test_every_exported_form_is_read_back(lab, tmp_path, form):
    lab.deploy()
    with (tmp_path / "tree").open("w", newline="") as file:
        trees_export(lab.store).writers[form](file)
    assert read_tree(tmp_path / "tree").tree == Tree(3, TREE)


@pytest.mark.parametrize(
    "text",
    [
        "mote,parent\n1,0\n2,1\n",
        "1,0\n2,1",
        "Parent;Node\r\n;0\r\n0;1\r\n1.0;2\r\n",
        "child\tparent\n0\t0\n2\t1\n1\t0\n1\t0\n",
        "mote,parent\n0,-1\n1,0\n2,1\n",
        '{"1": 0.0, "2": 1.0, "0": null}',
        '{"sink": 0, "parents": {"1": 0, "2": 1}}',
    ],
)
def test_trees_as_people_write_them(tmp_path, text):
    assert read_tree(written(tmp_path, text)).tree == Tree(0, {1: 0, 2: 1})


def test_of_a_runs_trees_the_last_is_taken_with_a_warning(tmp_path):
    text = "from_round,mote,parent\n,1,0\n,2,0\n40,1,0\n40,2,1\n"
    file = read_tree(written(tmp_path, text))
    assert file.tree.parents == {1: 0, 2: 1} and "2 trees" in file.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mote,parent\n1,0\n1,2\n2,0\n", "mote 1 two parents"),
        ("mote,parent\n1,0\n2,3\n3,2\n", "loop.*2, 3"),
        ("mote,parent\n1,0\n3,2\n", "no parent to motes 0, 2"),
        ("mote,parent\n0,\n", "no mote a parent"),
        ("mote,parent\n1,0\n2,desk\n", "line 3.*desk"),
        ("src,dst,prr\n0,1,1\n1,0,1\n", "loop"),
        ('{"parents": null}', "holds no tree"),
        ('{"trees": 3}', "holds no tree"),
        ('{"1": [0]}', "not a mote id"),
        ('{"1": 0', "not valid JSON"),
        ("<graphml", "not valid GraphML"),
        ("digraph { 2 -> 1 -> 0 }", "line of its own"),
        ("", "tree.txt"),
    ],
)
def test_what_is_no_tree_is_refused_by_name(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_tree(written(tmp_path, text))


def test_an_own_tree_is_scored_against_the_best_and_runs(lab, tmp_path):
    mine = TREE | {500: 10}
    scored = lab.plan(tree=written(tmp_path, json.dumps(mine))).as_json()
    assert (scored["algorithm"], scored["status"]) == ("own", "feasible")
    assert scored["reliability"] == pytest.approx(0.9**4 * 0.5)
    assert scored["lower_bound"] == pytest.approx(lab.plan().solution.cost)
    assert lab.plan(tree=Tree(3, TREE)).solution.status == "optimal"
    assert lab.deploy(tree=Tree.from_networkx(nx.Graph(mine.items()), 3)).status == "done"
    assert {row.mote: row.parent for row in lab.rounds(lab.monitor(5))[0].motes[1:]} == mine


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tree": Tree(3, TREE | {4: 3})}, "holds mote 4"),
        ({"tree": Tree(3, {7: 3, 10: 3, 11: 7})}, "--exclude 500,65534"),
        ({"tree": Tree(3, TREE | {7: 11})}, "loop"),
        ({"tree": Tree(3, TREE | {500: 10})}, "from 500 to 10"),
        ({"tree": Tree(3, TREE), "sink": 7}, "--sink"),
        ({"tree": Tree(3, TREE), "exclude": [7]}, "--exclude"),
        ({"tree": Tree(3, TREE), "algorithm": "mst"}, "--algorithm"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused(lab, options, words):
    lab.air.set_link(500, 10, 0)
    with pytest.raises(InputError, match=words):
        lab.plan(**options)


def test_an_own_tree_may_break_the_default_bound_but_not_one_that_was_asked_for(lab):
    lab.plan()
    star = Tree(3, dict.fromkeys(TREE, 3))
    free = plan_for_motes(PlanRequest(tree=star), lab.store, simulated=True)
    assert (free.tree, free.solution.overloaded) == (star, (3,))
    bound = plan_for_motes(PlanRequest(tree=star, max_children=2), lab.store, simulated=True)
    assert bound.solution.tree is None and "breaks the bound" in bound.solution.reason
