import itertools
import random
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

from testbed.analysis import plots
from testbed.analysis.comparison import compare
from testbed.analysis.errors import InputError
from testbed.analysis.estimation.replay import Replay, Series
from testbed.analysis.plots.layout import layered
from testbed.analysis.solvers import Problem
from testbed.analysis.survey import Survey
from testbed.analysis.tree import Tree

CHART = plots.Chart("x", "y", [1, 2], {"IRA": [3, 4]})


def test_the_heat_map_tells_dead_from_weak_and_from_not_measured():
    survey = Survey.from_prr({(2, 5): 0.0, (2, 9): 0.001, (5, 2): 1.0})
    (image,) = plots.heat_map(survey).axes[0].images
    colours = image.to_rgba(image.get_array())
    dead, weak, good, unmeasured = (colours[at][:3] for at in [(0, 1), (0, 2), (1, 0), (1, 2)])
    assert (colours[2, 0][:3] == unmeasured).all()
    for a, b in itertools.combinations([dead, weak, good, unmeasured], 2):
        assert np.abs(a - b).max() > 0.15


@pytest.mark.parametrize("seed", range(10))
def test_links_never_cross_in_the_layered_layout(seed):
    draw = random.Random(seed)
    tree = Tree(0, {mote: draw.randrange(mote) for mote in range(1, 40)})
    places = layered(tree)
    assert len(set(places.values())) == 40
    assert all(places[child][1] == places[parent][1] + 1 for child, parent in tree.parents.items())
    for (a, above_a), (b, above_b) in itertools.combinations(tree.parents.items(), 2):
        if places[a][1] == places[b][1]:
            assert (places[a][0] - places[b][0]) * (places[above_a][0] - places[above_b][0]) >= 0


def test_a_chain_deeper_than_pythons_stack_is_laid_out():
    assert layered(Tree(0, {mote + 1: mote for mote in range(5000)}))[5000] == (0, 5000)


def test_a_link_bends_round_a_mote_in_its_way():
    positions = {0: (0, 0), 1: (1, 0), 2: (2, 0)}
    survey = Survey.from_prr({(1, 0): 1.0, (2, 0): 0.9}, positions=positions)
    figure = plots.floor_plan(Tree(0, {1: 0, 2: 0}), survey)
    near, far = figure.axes[0].collections[0].get_segments()
    assert near.tolist() == [[1, 0], [0, 0]]
    assert far[[0, -1]].tolist() == [[2, 0], [0, 0]]
    assert np.linalg.norm(far - positions[1], axis=1).min() > 0.1


def test_only_a_tree_that_breaks_the_bound_is_hatched():
    star = {(0, 1): 1.0, (0, 2): 1.0, (1, 2): 0.5}
    survey = Survey.from_prr(star | {(b, a): prr for (a, b), prr in star.items()})
    scores = compare(Problem(survey, 0, dict.fromkeys(range(3), 1)), ["mst", "exact"])
    bars = plots.comparison(scores).axes[0].patches
    assert [(bar.get_width(), bool(bar.get_hatch())) for bar in bars] == [(1, True), (0.5, False)]


def test_energy_bars_add_up():
    figure = plots.energy({4: [1e-6, 2e-6, 3e-6, 4e-6], 8: [0, 0, 0, 5e-6]}, metered=[8])
    tops = [patch.get_data().values[::2].tolist() for patch in figure.axes[0].patches]
    np.testing.assert_allclose(tops, [[10, 5], [6, 0], [3, 0], [1, 0]])
    assert list(figure.axes[0].lines[0].get_xdata()) == [1]


def test_replays_of_several_channels_are_drawn_in_channel_order(tmp_path):
    def on(channel):
        series = Series("ira", "IRA", np.array([0.9, 0.7]), np.array([channel / 100] * 2))
        return Replay(channel, 0, False, (None, None), (series,))

    figure = plots.replay([on(26), on(11)])
    delivered, promised = (axes.lines[0].get_xydata() for axes in figure.axes)
    np.testing.assert_allclose(delivered, [[11, 0.11], [26, 0.26]])
    np.testing.assert_allclose(promised, [[11, 0.8], [26, 0.8]])
    assert figure.axes[0].get_ylim()[1] > 0.8


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_same_data_gives_the_same_file(tmp_path, name, start):
    written = []
    for _ in range(2):
        plots.save(plots.chart(CHART), tmp_path / name)
        written.append((tmp_path / name).read_bytes())
    assert written[0] == written[1]
    assert written[0].startswith(start)


@pytest.mark.parametrize(
    ("name", "words"), [("a.bmp", "must end in"), ("no/a.png", "Cannot write")]
)
def test_a_bad_path_is_named(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        plots.save(plots.chart(CHART), tmp_path / name)


def test_drawing_leaves_the_callers_settings_alone():
    with matplotlib.rc_context({"font.size": 31}):
        plots.inline_svg(plots.chart(CHART), "a", "b")
        assert matplotlib.rcParams["font.size"] == 31


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_never():
    script = """
import sys, testbed.controller.cli.app, testbed.controller.wording.findings
import testbed.controller.ops.planning.links
assert "matplotlib" not in sys.modules
from testbed.analysis import plots
plots.inline_svg(plots.chart(plots.Chart("x", "y", [1], {"a": [1]})), "a", "b")
assert "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
