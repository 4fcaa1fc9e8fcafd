"""What users install."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

import testbed

ROOT = Path(__file__).parents[1]
FOLDERS = ("analysis", "db", "controller", "firmware")
BUILT = shutil.ignore_patterns("build", "__pycache__", "*.so", "*.pyd")


def copy_of_source(tmp_path):
    source = tmp_path / "source"
    for folder in (*FOLDERS, "toplevel"):
        shutil.copytree(ROOT / folder, source / folder, ignore=BUILT)
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return source


@pytest.mark.slow
def test_a_wheel_from_the_sdist_holds_every_module_and_data_file(tmp_path):
    source = copy_of_source(tmp_path)
    firmware_sources = {"core", "host", "telosb", "toolchain", "Makefile"}
    expected = {
        f"testbed/{path.relative_to(source).as_posix()}"
        for folder in FOLDERS
        for path in (source / folder).rglob("*")
        if path.is_file() and path.relative_to(source).parts[1] not in firmware_sources
    }
    expected |= {"testbed/__init__.py", "testbed/py.typed"}
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert expected - names == set()
    (extension,) = names - expected
    assert extension.startswith("testbed/firmware/_core.")


def test_the_main_names_are_at_the_top_and_type_checkers_see_the_same():
    source = ast.parse((ROOT / "toplevel/__init__.py").read_text("utf-8"))
    imports = [node for node in ast.walk(source) if isinstance(node, ast.ImportFrom) and node.level]
    declared = {name.name: node.module for node in imports for name in node.names}
    assert sorted(declared) == testbed.__all__ == dir(testbed)
    for name, module in declared.items():
        assert getattr(testbed, name) is getattr(import_module(f"testbed.{module}"), name)
    assert not hasattr(testbed, "absent")


def test_no_two_classes_share_a_name():
    sources = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    text = "".join(path.read_text("utf-8") for path in sources)
    names = Counter(re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.slow
def test_all_but_the_mock_installs_and_works_without_a_c_compiler(tmp_path):
    target = tmp_path / "site"
    install = ["pip", "install", "--no-deps", "--no-build-isolation", "--target", target]
    environment = os.environ | {"CC": "/bin/false"}
    subprocess.run(
        [sys.executable, "-m", *install, copy_of_source(tmp_path)], env=environment, check=True
    )
    (tmp_path / "links.csv").write_text("src,dst,prr\n1,0,0.5\n")

    def run(*words):
        # -S leaves out the finder of an editable install, and with it the checkout's extension.
        path = os.pathsep.join([str(target), sysconfig.get_path("platlib")])
        command = [sys.executable, "-S", "-m", "testbed.controller.cli", *words]
        options = {"cwd": tmp_path, "capture_output": True, "text": True}
        return subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, **options)

    assert json.loads(run("solve", "links.csv", "--json").stdout)["reliability"] == 0.5
    for words in ("beacon --mock dfl", "flash --mock dfl", "mock serve", "demo", "analyze paper"):
        refusal = run(*words.split())
        assert (refusal.returncode, "C compiler" in refusal.stderr) == (2, True), refusal.stderr


def test_help_loads_no_heavy_library():
    probe = "import sys, testbed.controller.cli.app; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True)
    assert {"numpy", "scipy", "sqlalchemy", "matplotlib"} & set(done.stdout.split()) == set()
