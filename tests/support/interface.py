"""What users' programs rely on, in a form that can be kept and compared with a later release.

To pin a release, run `python tests/support/interface.py tests/release/COMMIT` with it installed.
"""

import dataclasses
import gzip
import importlib
import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from typer.main import get_command

from testbed.controller.cli.app import app

PUBLIC = {
    "analysis.errors": "TestbedError InputError RunError NoTreeError",
    "analysis.survey": "Survey",
    "analysis.tree": "Tree",
    "analysis.lifetime": "EnergyModel",
    "analysis.prufer": "encode decode",
    "analysis.solvers": None,  # all of its __all__
    "analysis.formats": None,
    "analysis.plots": None,
    "analysis.networks": "random_network",
    "analysis.comparison": "compare",
    "analysis.link_stats": "link_stats",
    "db": "open_store Store",
    "db.surveys": "list_surveys load_surveys",
    "controller.ports": "open_motes",
    "controller.ops.fleet": "muster",
    "controller.ops.beacon": "beacon BeaconSettings",
    "controller.ops.deploy": "deploy",
    "controller.ops.monitor": "monitor MonitorSettings",
    "controller.ops.planning": "PlanRequest plan_tree",
    "controller.ops.import_power": "import_power",
    "controller.ops.power": "run_energy round_energies fitted_model spent_energy",
    "controller.report": "write_report",
}

FILES = {
    "fall.toml": 'air = "dfl"\n[[event]]\nat = 20\nlink = [3, 2]\nprr = 0\n[[event]]\nat = 20\n'
    "kill = 14\n",
    "links.csv": "src,dst,prr\n1,0,0.9\n0,1,0.9\n2,1,0.8\n1,2,0.8\n2,0,0.5\n0,2,0.5\n",
}
# These fill the store: runs 1 to 8.
WRITING = [
    "import-links links.csv",
    "beacon --mock dfl --count 100 --seed 1",
    "beacon --mock dfl --count 100 --seed 2",
    "deploy-tree --mock dfl --max-children 2",
    "monitor --mock fall.toml --adapt --rounds 90",
    "deploy-tree --mock dfl --via radio --algorithm ira --max-children 3",
    "monitor --mock dfl --rounds 30 --mock-power-trace 3=power.csv",
    "import-power power.csv --run 7 --mote 3",
]
# These only repeat what is stored, so their answers must not change.
READING = [
    "runs",
    "export surveys",
    "export trees --run 5",
    "export rounds --run 5 --per-mote",
    "export rounds --run 7",
]
COMPUTING = [
    "solve",
    "solve links.csv --max-children 2",
    "solve --fitted-energy --subtract-spent",
    "export energy --run 7",
    "analyze energy --run 7",
    "analyze compare links.csv",
    "analyze frontier links.csv",
    "analyze links",
    "analyze advise",
    "analyze replay",
    "analyze paper --figure 4",
    "report --time-limit 3",
    "motes --mock dfl",
    "flash --mock links.csv",
]


def commands(command=None, path="testbed"):
    """{command: {flag or argument: whether it takes a value}}"""
    command = command or get_command(app)
    found = {path: {}}
    positions = iter(range(9))
    for each in command.params:
        is_option = each.param_type_name == "option"
        for name in each.opts if is_option else [f"argument {next(positions)}"]:
            found[path][name] = not (is_option and each.is_flag)
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


def python_names():
    """{name: its parameters and members}"""
    found = {}
    for path, names in PUBLIC.items():
        module = importlib.import_module(f"testbed.{path}")
        for name in names.split() if names else module.__all__:
            found[f"{path}.{name}"] = shape_of(getattr(module, name))
    return found


def shape_of(value):
    shape = {"parameters": [], "members": []}
    if inspect.isfunction(value) or dataclasses.is_dataclass(value):
        shape["parameters"] = [
            [each.name, each.kind.name, each.default is each.empty]
            for each in inspect.signature(value).parameters.values()
        ]
    if inspect.isclass(value):
        shape["members"] = [name for name in vars(value) if not name.startswith("_")]
    return shape


def key_paths(value, path=""):
    """Every key of a JSON value, as in "links[].src". Mote ids used as keys are left out."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    keys = {f"{path}.{key}": item for key, item in value.items() if not key.isdigit()}
    return {*keys, *(found for key, item in keys.items() for found in key_paths(item, key))}


def answer(line, folder):
    command = [sys.executable, "-m", "testbed.controller.cli", *line.split(), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout)


def write_files(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)


def pin(target):
    folder = Path(tempfile.mkdtemp())
    write_files(folder)
    answers = {line: answer(line, folder) for line in WRITING + READING + COMPUTING}
    pinned = {
        "commands": commands(),
        "python": python_names(),
        "keys": {line: sorted(key_paths(each)) for line, each in answers.items()},
    }
    (target / "interface.json").write_text(json.dumps(pinned, separators=(",", ":")) + "\n")
    stored = json.dumps({line: answers[line] for line in READING}).encode()
    (target / "answers.json.gz").write_bytes(gzip.compress(stored, mtime=0))
    store = (folder / "testbed.db").read_bytes()
    (target / "testbed.db.gz").write_bytes(gzip.compress(store, mtime=0))


if __name__ == "__main__":
    pin(Path(sys.argv[1]))
