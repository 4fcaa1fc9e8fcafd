"""The look that all plots share, and writing them out."""

import functools
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec
from xml.etree import ElementTree

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..formats.writing import write_whole

# Okabe and Ito's palette, which stays distinct with colour blindness and in grey.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"
INK, GREY, FAINT = "#22272e", "#7b8490", "#e3e6ea"
NOT_MEASURED = "#c9ced6"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)

WIDE = 7.2  # inches: the text width of a two-column paper
BAR_MARGIN = 0.8
_TOP, _BOTTOM = 0.26, 0.52

_ALGORITHM_COLOURS = {
    "aaml": RED,
    "spt": PURPLE,
    "mst": GREY,
    "ira": BLUE,
    "milp": SKY,
    "exact": GREEN,
    "estimator": ORANGE,
    "etx": INK,
    "retries": "#5d3a9b",  # not in the palette, whose colours are all taken
    "motes": INK,  # their own repairs
    "unrepaired": PURPLE,
}

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,  # placing a title by search measures every tick label
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # of like widths, for browsers without the first
    "font.size": 8,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "savefig.bbox": "standard",
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "testbed",  # the same data gives the same file
    "text.color": INK,
    "text.parse_math": False,  # a $ in a mote's name is a $
    "text.usetex": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}
_UNDATED: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    ".pdf": {"CreationDate": None},
}

Arguments = ParamSpec("Arguments")


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # SVG keeps the text all the same
        yield


def styled(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in our style, and leave the caller's matplotlib settings as they were."""

    @functools.wraps(plot)
    def draw(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with _style():
            return plot(*args, **kwargs)

    return draw


def panels(
    width: float,
    height: float,
    rows: int = 1,
    columns: int = 1,
    *,
    left: float = 0.65,
    right: float = 0.12,
    gap: float = 0.68,
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. Sizes, margins and the gap between axes are in inches.

    The margins are fixed because matplotlib's layout engines more than double the time to draw.
    """
    inner_width = (width - left - right - gap * (columns - 1)) / columns
    inner_height = (height - _TOP - _BOTTOM - gap * (rows - 1)) / rows
    grid = {
        "left": left / width,
        "right": 1 - right / width,
        "bottom": _BOTTOM / height,
        "top": 1 - _TOP / height,
        "wspace": gap / inner_width,
        "hspace": gap / inner_height,
    }
    figure = Figure(figsize=(width, height))
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=grid, **options)
    return figure, list(axes.flat)


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y, title=title)
    axes.grid(axis="y")


def legend_above(axes: Axes, **options: Any) -> None:
    """Put the legend where it cannot cover data."""
    layout = {"ncols": 4, "borderaxespad": 0.1, "columnspacing": 1.4} | options
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), **layout)


def colour_bar(axes: Axes, colours: ScalarMappable, title: str) -> None:
    """In a right margin of BAR_MARGIN."""
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    place = axes.inset_axes((1 + 0.1 / inches, 0, 0.1 / inches, 1))
    axes.figure.colorbar(colours, cax=place, label=title, ticks=MaxNLocator(5, steps=[1, 2, 5]))
    place.collections[-1].set_edgecolor("face")  # or viewers show seams between the colours
    place.spines[:].set_linewidth(0.3)


def colour_of(algorithm: str, otherwise: str = INK) -> str:
    """An algorithm has the same colour in every plot."""
    return _ALGORITHM_COLOURS.get(algorithm, otherwise)


def name_of(algorithm: str) -> str:
    is_acronym = algorithm in ("aaml", "spt", "mst", "ira", "milp", "etx")
    return algorithm.upper() if is_acronym else algorithm.capitalize()


def mark_simulated(figure: Figure, simulated: bool) -> Figure:
    """Stamp the figure itself, so that the mark survives being pasted elsewhere."""
    if simulated:
        figure.text(0.997, 0.008, "simulated", ha="right", va="bottom", color=RED, fontsize=7)
    return figure


def printable(text: str, longest: int) -> str:
    """A user's text cut to fit, without the control characters that XML cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def save(figure: Figure, path: Path | str) -> None:
    """Write a .png, .svg or .pdf file."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in _UNDATED:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    write_whole(path, _render(figure, suffix, bbox_inches="tight", pad_inches=0.04))


def inline_svg(figure: Figure, name: str, description: str) -> str:
    """An <svg> element for an HTML page. Its ids start with `name`, so as not to clash."""
    root = ElementTree.fromstring(_render(figure, ".svg"))
    for element in root.iter():
        # HTML knows SVG's elements without their namespace.
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {
            key.rpartition("}")[2]: _with_prefix(key, value, name)
            for key, value in element.attrib.items()
            if (element.tag, key) != ("g", "id")
        }
        if element.tag == "style":  # its rule for `*` would reach the whole page
            element.text = f"#{name} {(element.text or '').strip()}"
    root.attrib |= {"id": name, "role": "img", "aria-label": description}
    return ElementTree.tostring(root, encoding="unicode")


def _with_prefix(key: str, value: str, prefix: str) -> str:
    if key == "id":
        return f"{prefix}-{value}"
    if key.endswith("href") and value.startswith("#"):
        return f"#{prefix}-{value[1:]}"
    return value.replace("url(#", f"url(#{prefix}-")


def _render(figure: Figure, suffix: str, **options: Any) -> bytes:
    output = io.BytesIO()
    with _style():
        figure.savefig(output, format=suffix[1:], metadata=_UNDATED[suffix], **options)
    return output.getvalue()
