"""A user's own tree: a CSV `mote,parent`, or any form that `export trees` writes."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import InputError
from ..survey import MAX_MOTE_ID
from ..tree import Tree
from . import cells
from .table import TextTable, read_table
from .text import StrPath, read_text

_TITLES = {
    "mote": ("id", "moteid", "node", "nodeid", "child", "src"),
    "parent": ("parentid", "nexthop", "dst"),
    "deployment": (),
    "from_round": (),
}
_NO_PARENT = ("sink", "root", "none", "nan", "-1")
_DOT_START = re.compile(r"(strict\s+)?digraph\b[^{\n]*\s*\{")
_DOT_EDGE = re.compile(r'^\s*"?(\w+)"?\s*->\s*"?(\w+)"?\s*(?:\[.*\])?\s*;?\s*$', re.M)

Pair = tuple[object, object]  # a mote, and its parent or None


@dataclass(frozen=True)
class TreeFile:
    tree: Tree
    warnings: list[str]


def read_tree(path: StrPath) -> TreeFile:
    """The form is told from the content. Of several trees in one file, the last is taken."""
    warnings: list[str] = []
    text = read_text(path, warnings).strip()
    if text.startswith("{"):
        trees = _json_trees(text, path)
    elif text.startswith("<"):
        trees = [_graphml_pairs(text, path)]
    elif _DOT_START.match(text):
        trees = [_dot_pairs(text, path)]
    else:
        table = read_table(path, _TITLES, ("mote", "parent"))
        trees, warnings = _csv_trees(table), table.warnings
    if len(trees) > 1:
        warnings.append(f"{path} holds {len(trees)} trees; the last was taken.")
    return TreeFile(tree_of(trees[-1], str(path)), warnings)


def tree_of(pairs: Iterable[Pair], source: str) -> Tree:
    """The tree of these (mote, parent) pairs. Raises InputError, naming `source`, if it is none."""
    given: dict[int, int | None] = {}
    for child, above in pairs:
        mote = _mote_id(child, source)
        parent = None if above is None else _mote_id(above, source)
        parent = None if parent == mote else parent
        if given.setdefault(mote, parent) != parent:
            raise InputError(
                f"{source} gives mote {mote} two parents, {given[mote]} and {parent}. Keep one; "
                "each link leads from a mote to its parent."
            )
    parents = {mote: parent for mote, parent in given.items() if parent is not None}
    if not parents:
        raise InputError(f"{source} gives no mote a parent.")
    _refuse_loops(parents, source)
    roots = sorted({*given, *parents.values()} - parents.keys())
    if len(roots) > 1:
        raise InputError(
            f"{source} gives no parent to motes {', '.join(map(str, roots[:20]))}. "
            "Only the sink may be without one."
        )
    return Tree(roots[0], parents)


def _mote_id(value: object, source: str) -> int:
    text = str(value).strip().removesuffix(".0")  # pandas makes floats of a column with a gap
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > MAX_MOTE_ID:
        raise InputError(
            f"{source}: {text[:40]!r} is not a mote id, a whole number from 0 to {MAX_MOTE_ID}."
        )
    return int(text)


def _refuse_loops(parents: dict[int, int], source: str) -> None:
    rooted: set[int] = set()
    for mote in parents:
        path: dict[int, None] = {}
        while mote in parents and mote not in rooted:
            if mote in path:
                loop = [*path][[*path].index(mote) :]
                raise InputError(
                    f"{source} has a loop, so these motes never reach a sink: "
                    f"{', '.join(map(str, loop[:20]))}."
                )
            path[mote] = None
            mote = parents[mote]
        rooted.update(path)


def _csv_trees(table: TextTable) -> list[list[Pair]]:
    def has_parent(cell: str) -> float:
        return not cells.is_blank(cell) and cells.clean(cell).casefold() not in _NO_PARENT

    def version(cell: str) -> float:
        return -1 if cells.is_blank(cell) else cells.parse_number(cell, None, math.inf)

    rows = table.parse("parent", has_parent).nonzero()[0].tolist()
    parents = dict(zip(rows, table.select(rows).mote_ids("parent").tolist(), strict=True))
    versions = [
        table.parse(name, version) for name in ("deployment", "from_round") if name in table
    ]
    trees: dict[tuple[float, ...], list[Pair]] = {}
    for row, mote in enumerate(table.mote_ids("mote").tolist()):
        key = tuple(column[row] for column in versions)
        trees.setdefault(key, []).append((mote, parents.get(row)))
    return list(trees.values())


def _json_trees(text: str, path: StrPath) -> list[list[Pair]]:
    """Of `export trees` and `solve --json`, or a bare {mote: parent}."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    listed = document.get("trees", [document])
    trees = listed if isinstance(listed, list) else []
    found = [each.get("parents", each) if isinstance(each, dict) else None for each in trees]
    if not found or not all(isinstance(parents, dict) for parents in found):
        raise InputError(f'{path} holds no tree. It needs "parents": {{"MOTE": PARENT, ...}}.')
    return [list(parents.items()) for parents in found if parents is not None]


def _graphml_pairs(text: str, path: StrPath) -> list[Pair]:
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    try:
        graph = nx.parse_graphml(text)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not valid GraphML: {error}.") from None
    if not graph.is_directed():
        raise InputError(f"{path} is undirected. Each edge must lead from a mote to its parent.")
    return [*graph.edges(), *((mote, None) for mote in graph if not graph[mote])]


def _dot_pairs(text: str, path: StrPath) -> list[Pair]:
    edges: list[Pair] = _DOT_EDGE.findall(text)
    if len(edges) != re.sub(r'"(?:[^"\\]|\\.)*"', "", text).count("->"):
        raise InputError(f"{path}: write each edge as MOTE -> PARENT, on a line of its own.")
    return edges
