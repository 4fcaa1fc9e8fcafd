"""A page of sections. All text is escaped; only our own SVG and style sheet go in as they are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from ...analysis import plots
from ...analysis.formats.writing import write_whole
from ..wording.tables import Table


@dataclass(frozen=True)
class Picture:
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    text: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()  # one with a title starts folded
    notes: Sequence[str] = ()
    simulated: bool = False


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    headlines: Sequence[Headline] = ()
    notices: Sequence[str] = field(default_factory=list)
    simulated: str = ""  # what the banner says, if there is to be one


def write_page(page: Page, path: Path) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = templates.get_template("page.html").render(
        page=page, svg=_svg, version=metadata.version("telosb-testbed")
    )
    write_whole(path, html.encode(errors="replace"))  # a file name can be any bytes


def _svg(picture: Picture, name: str) -> Markup:
    return Markup(plots.inline_svg(picture.figure, name, picture.caption))
