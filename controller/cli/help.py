"""Help in the usual plain layout, in sections."""

from collections.abc import Iterable
from typing import Any

from typer import Option, Typer
from typer.core import TyperCommand, TyperGroup


def option(usage: str, text: str, default: str = "", *, under: str = "", **checks: Any) -> Any:
    """Declared as the help shows it: `usage` is as in "--output -o FILE", `under` its section."""
    flags = [word for word in usage.split() if word.startswith("-")]
    value = usage.split()[-1] if usage.split() != flags else None
    checks |= {"metavar": value, "show_default": default or True, "rich_help_panel": under or None}
    return Option(*flags, help=text, **checks)


def _write_sections(formatter: Any, rows: Iterable[tuple[str, str, str]]) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for section, name, text in rows:
        sections.setdefault(section, []).append((name, text))
    for title, entries in sections.items():
        with formatter.section(title):
            formatter.write_dl(entries, col_max=24)


def describe(parameter: Any) -> tuple[str, str, str]:
    """Its section, its name with its value, and its help."""
    text = parameter.help or ""
    default = parameter.show_default
    if not isinstance(default, str):
        default = None if parameter.default is False else parameter.default
    if parameter.envvar:
        default = f"${parameter.envvar}, or {default}"
    if default is not None:
        text += f" [default: {default}]"
    if parameter.param_type_name == "argument":
        return "Arguments", parameter.metavar, text
    name = ", ".join(sorted(parameter.opts, key=len))
    value = "" if parameter.is_flag else f" {parameter.metavar}"
    return parameter.rich_help_panel or "Options", name + value, text


class PlainCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_sections(formatter, map(describe, self.get_params(ctx)))


class PlainGroup(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        commands = [
            (
                getattr(each, "rich_help_panel", None) or "Commands",
                name,
                (each.help or "").split("\n")[0],
            )
            for name, each in self.commands.items()
        ]
        _write_sections(formatter, [*commands, *map(describe, self.get_params(ctx))])


def group(**settings: Any) -> Typer:
    return Typer(cls=PlainGroup, rich_markup_mode=None, no_args_is_help=True, **settings)
