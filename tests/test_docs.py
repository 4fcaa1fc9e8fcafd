"""The docs against the code. Run as a script, this rewrites the reference of options."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from testbed.controller.cli.app import app
from testbed.controller.cli.help import describe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "hardware.md", *sorted(ROOT.glob("docs/**/*.md"))]
OPTIONS = ROOT / "docs" / "reference" / "options.md"


def commands(group=None, path=""):
    for name, command in (group or get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path}{name} ")
        else:
            yield path + name, command


def options_page():
    """Each option is described once, under the first command that has it."""
    lines, seen = ["# Options", "", "Generated from the commands; `--help` says the same."], set()
    for name, command in commands():
        rows = [describe(each)[1:] for each in command.params]
        lines += ["", f"## `{name}`", "", " ".join(command.help.split())]
        if new := [row for row in rows if row not in seen]:
            table = [f"| `{flag}` | {text} |" for flag, text in new]
            lines += [
                "",
                "| Option | |",
                "|---|---|",
                *(re.sub(r"(?<=\S)\|(?=\S)", r"\|", row) for row in table),
            ]
        if old := [f"`{row[0].split()[0]}`" for row in rows if row in seen]:
            lines += ["", f"As above: {', '.join(old)}."]
        seen.update(rows)
    return "\n".join(lines) + "\n"


def test_the_reference_of_options_is_current():
    assert OPTIONS.read_text("utf-8") == options_page(), "Run `python tests/test_docs.py`."


def test_help_names_each_value_and_gives_flags_none():
    for name, command in commands():
        text = command.get_help(command.context_class(command, info_name=name))
        assert not re.search(r"<\w|default: \(|None", text), text
        assert not re.search(r"--json [A-Z]", text)


def example(title):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    return re.search(rf"## {title}\n.*?```python\n(.*?)```", page, re.S)[1]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
def test_the_tos_py_example():
    from benches import network_of

    from testbed.controller.mock.serve import MockServer

    with MockServer(network_of([7, 300])) as server, server.running():
        command = [sys.executable, "-c", example("tos.py"), server.ports[300]]
        assert subprocess.check_output(command, text=True) == "mote 300\n"


def test_the_networkx_example(capsys):
    exec(example("networkx"), {})
    assert 0.8 < float(capsys.readouterr().out.split()[0]) < 1


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


if __name__ == "__main__":
    OPTIONS.write_text(options_page(), "utf-8")
