"""Graph tools' files as a table of links: GraphML, Cooja simulations and networkx edge lists."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from xml.parsers import expat

import numpy as np

from ..errors import InputError
from ..survey import MAX_MOTE_ID
from . import cells
from .columns import Column, ColumnBuilder
from .lines import Lines
from .link_rows import TITLES
from .table import TextTable, names_by_key

Edge = tuple[int, dict[str, str]]  # its line, and its cells by column

NETWORKX_EDGE = re.compile(r"\s*([^{]+?)[\s,;]+([^\s,;{]+)[\s,;]+(\{.*\})\s*")
_ATTRIBUTE = re.compile(r"'([^']{1,40})': (?:np\.\w+\()?'?([^,')}]*)")
_COLUMNS = ("src", "dst", "prr", "weight", "sent", "received", "rssi", "channel", "type")
_COLUMN_OF = {key: name for key, name in names_by_key(TITLES).items() if name in _COLUMNS[2:-1]}
_BATCH = 20_000
_DEEPEST = 100


def networkx_table(lines: Lines) -> TextTable:
    """Lines of `1 0 {'weight': 0.9}`."""

    def edges() -> Iterator[Edge]:
        for block in lines.blocks():
            for row, line in enumerate(block.texts):
                if not (edge := NETWORKX_EDGE.fullmatch(line[:1000])):
                    raise block.error(row, "expected an edge such as 1 0 {'prr': 0.9}.")
                data = {_column(key): value for key, value in _ATTRIBUTE.findall(edge[3])}
                yield int(block.numbers[row]), data | {"src": edge[1], "dst": edge[2]}

    return _table(edges(), lines.source)


def xml_table(blocks: Iterable[str], source: str) -> tuple[str, TextTable]:
    """The format's name too."""
    reader = _XmlReader(source)
    table = _table(reader.edges(blocks), source)
    if reader.root == "simconf" and not len(table):
        raise InputError(
            f"{source} is a Cooja simulation without links. Only the Directed Graph Radio Medium "
            "(DGRM) has them; other media work from distance."
        )
    if not len(table):
        raise InputError(f"{source} is a graph without edges.")
    # igraph numbers its nodes n0, n1 and so on, and keeps what they were called as data.
    if reader.names and len({*reader.names.values()}) == len(reader.nodes):
        for end in ("src", "dst"):
            table.columns[end] = table.columns[end].renamed(reader.names)
    return ("Cooja" if reader.root == "simconf" else "GraphML"), table


def _column(title: str) -> str:
    return _COLUMN_OF.get(cells.column_key(title), "")


def _table(edges: Iterator[Edge], source: str) -> TextTable:
    builders = {name: ColumnBuilder() for name in _COLUMNS}
    numbers = [np.zeros(0, np.int32)]
    while batch := list(islice(edges, _BATCH)):
        numbers.append(np.array([number for number, _ in batch], np.int32))
        for name, builder in builders.items():
            builder.add(Column.of([edge.get(name, "").replace("\n", " ") for _, edge in batch]))
    columns = {name: builder.column() for name, builder in builders.items()}
    used = {name: each for name, each in columns.items() if name in _COLUMNS[:2] or any(each)}
    return TextTable(Lines(source, [], np.concatenate(numbers)), used, {}, ",")


class _XmlReader:
    """Takes each edge as it passes: a tree of the whole document would not fit in memory."""

    def __init__(self, source: str) -> None:
        self.root = ""
        self.nodes: dict[str, int] = {}  # with their lines
        self.names: dict[str, str] = {}
        self._source = source
        self._open: list[tuple[str, Mapping[str, str]]] = []
        self._text: list[str] = []
        self._keys: dict[str, str] = {}  # GraphML's attribute names, by id
        self._defaults: dict[str, str] = {}
        self._edge: Edge = (0, {})
        self._ready: list[Edge] = []
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._keep_text, self._no_entities

    def edges(self, blocks: Iterable[str]) -> Iterator[Edge]:
        linked: set[str] = set()
        for block in chain(blocks, [""]):
            try:
                self._parser.Parse(block, not block)
            except expat.ExpatError as error:
                raise InputError(f"{self._source} is not whole, valid XML: {error}.") from None
            linked.update(edge.get(end, "") for _, edge in self._ready for end in ("src", "dst"))
            if len(linked) + len(self.nodes) > 2 * (MAX_MOTE_ID + 1):
                raise InputError(f"{self._source} has more than {MAX_MOTE_ID + 1} motes.")
            yield from self._ready
            self._ready.clear()
        # A node without edges is a mote all the same, whose links were not measured.
        for node, line in self.nodes.items() if linked else ():
            if node not in linked:
                yield line, {"src": node, "dst": min(linked)}

    def _refuse(self, what: str) -> InputError:
        return InputError(f"{self._source}, line {self._parser.CurrentLineNumber}: {what}.")

    def _no_entities(self, *_: object) -> None:
        raise self._refuse("XML that defines entities is not read")

    def _keep_text(self, text: str) -> None:
        if len(self._text) < _DEEPEST:
            self._text.append(text)

    def _start(self, name: str, attributes: Mapping[str, str]) -> None:
        tag, line = name.rpartition(" ")[2], self._parser.CurrentLineNumber
        self.root = self.root or tag
        if self.root not in ("graphml", "simconf") or len(self._open) > _DEEPEST:
            raise self._refuse("of XML and HTML, only GraphML and Cooja simulations are read")
        self._open.append((tag, attributes))
        self._text.clear()
        if self.root == "simconf":
            if tag == "edge":
                self._edge = line, {"prr": "1"}  # Cooja's default ratio
        elif tag == "key":
            self._keys[attributes.get("id", "")] = attributes.get("attr.name", "")
        elif tag == "graph":
            self._defaults["type"] = attributes.get("edgedefault", "")
        elif tag == "node":
            self.nodes[attributes.get("id", "")] = line
        elif tag == "edge":
            ends = {"src": attributes.get("source", ""), "dst": attributes.get("target", "")}
            if "directed" in attributes:
                ends["type"] = "undirected" if attributes["directed"] in ("false", "0") else ""
            self._edge = line, self._defaults | ends

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, above = self._open[-1] if self._open else ("", {})
        text, edge = "".join(self._text).strip(), self._edge[1]
        title = self._keys.get(attributes.get("key", above.get("id", "")), "")
        if tag == "edge":
            self._ready.append(self._edge)
            self._edge = (0, {})
        elif self.root == "simconf":
            column = {"source": "src", "radio": "dst", "ratio": "prr", "channel": "channel"}
            if tag in column and (tag, text) != ("channel", "-1"):  # -1 is every channel
                edge[column[tag]] = text
        elif tag == "default" and above.get("for") != "node":
            self._defaults[_column(title)] = text
        elif tag == "data" and parent == "edge":
            edge[_column(title)] = text
        elif tag == "data" and title == "name" and re.fullmatch(r"n\d+", above.get("id", "")):
            self.names[above["id"]] = text.replace("\n", " ")
