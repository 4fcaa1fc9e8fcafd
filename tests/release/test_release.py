"""Each folder here pins a release: its interface, a store that it wrote, and what it read there."""

import gzip
import importlib
import json
import shutil
from pathlib import Path

import interface
import pytest

from testbed.controller.devices.ledger import Ledger
from testbed.db import deployments, open_store, rounds
from testbed.db.power import power_traces

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture
def pinned(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def stored(release, tmp_path):
    interface.write_files(tmp_path)
    packed = (release / "testbed.db.gz").read_bytes()
    (tmp_path / "testbed.db").write_bytes(gzip.decompress(packed))
    return tmp_path


def assert_holds(now, then, where=""):
    """`now` may have more keys than `then`."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}.{key}"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, value in enumerate(then):
            assert_holds(now[index], value, f"{where}[{index}]")
    else:
        assert now == then, where


def test_commands_and_flags_remain(pinned):
    assert_holds(interface.commands(), pinned["commands"])


def test_python_names_take_the_same_arguments(pinned):
    for path, then in pinned["python"].items():
        module, _, name = path.rpartition(".")
        now = interface.shape_of(getattr(importlib.import_module(f"testbed.{module}"), name))
        assert set(then["members"]) <= set(now["members"]), path
        by_name = {each[0]: (index, *each[1:]) for index, each in enumerate(now["parameters"])}
        for index, (parameter, kind, required) in enumerate(then["parameters"]):
            position, kind_now, required_now = by_name.pop(parameter)
            assert required or not required_now, (path, parameter)
            assert kind == "KEYWORD_ONLY" or (position, kind_now) == (index, kind), path
        assert not any(required for *_, required in by_name.values()), path


def test_its_store_reads_the_same(release, stored):
    answers = json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))
    for line, then in answers.items():
        assert_holds(interface.answer(line, stored), then, line)
    with open_store(str(stored / "testbed.db")) as store:
        assert rounds.load_tree_changes(store, 5)
        assert power_traces(store, 7)[0].fit


@pytest.mark.parametrize("number", [1, 2])
def test_its_deployments_still_run(stored, number):
    with open_store(str(stored / "testbed.db")) as store, store.write() as connection:
        connection.exec_driver_sql(f"UPDATE deployments SET complete = (id = {number})")
        deployment = deployments.load_deployment(store, number)
    result = interface.answer("monitor --mock dfl --rounds 200", stored)
    assert (result["status"], result["deployment"]) == ("done", number)
    parents = {each["mote"]: each["parent"] for each in result["motes"] if each["mote"]}
    assert parents == deployment.tree.parents
    assert result["measured_reliability"] > deployment.expected_reliability - 0.12


def test_its_run_resumes(stored):
    result = interface.answer("monitor --mock dfl --resume --rounds 60", stored)
    assert (result["run"], result["status"], result["rounds"]) == (7, "done", 60)


def test_its_id_ledger_is_read(release, tmp_path):
    ledger = Ledger(Path(shutil.copy(release / "testbed-ids.json", tmp_path)))
    assert ledger.ids == {7, 12}
    assert ledger.knows_usb_serial("XBTO6HS3")


@pytest.mark.slow
def test_json_keys_remain_and_are_in_the_reference(pinned, tmp_path):
    interface.write_files(tmp_path)
    reference = (Path(__file__).parents[2] / "docs/reference/json.md").read_text("utf-8")
    for line, keys in pinned["keys"].items():
        answer = interface.answer(line, tmp_path)
        assert set(keys) <= interface.key_paths(answer), line
        assert [key for key in answer if f"`{key}`" not in reference] == [], line
