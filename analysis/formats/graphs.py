"""Writing a tree for graph tools. Every edge leads from a child to its parent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TextIO

from ..tree import Tree

_POINTS_A_METRE = 108  # motes 0.9 m apart leave room for a label between them


@dataclass(frozen=True)
class TreeGraph:
    tree: Tree
    title: str
    simulated: bool
    link_prr: Mapping[int, float] = field(default_factory=dict)  # by child
    names: Mapping[int, str] = field(default_factory=dict)
    positions: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # metres


def write_graphml(file: TextIO, drawn: TreeGraph) -> None:
    import networkx as nx

    graph = drawn.tree.to_networkx()
    graph.graph.update(title=drawn.title, simulated=drawn.simulated)
    for mote, attributes in graph.nodes(data=True):
        if mote in drawn.names:
            attributes["name"] = drawn.names[mote]
        if mote in drawn.positions:
            attributes.update(zip("xy", map(float, drawn.positions[mote]), strict=True))
    for child, _, attributes in graph.edges(data=True):
        if child in drawn.link_prr:
            attributes["prr"] = float(drawn.link_prr[child])
    file.write('<?xml version="1.0" encoding="utf-8"?>\n')
    file.writelines(f"{line}\n" for line in nx.generate_graphml(graph))


def write_dot(file: TextIO, drawn: TreeGraph) -> None:
    """`dot` draws the hierarchy; `neato -n` draws the floor plan if every mote has a position."""
    tree = drawn.tree
    title = drawn.title + (" (simulated)" if drawn.simulated else "")
    lines = ["digraph tree {", f"  label={_quoted(title)};", "  rankdir=BT;"]
    for mote in tree.labelled_motes:
        label = f"{mote}: {drawn.names[mote]}" if mote in drawn.names else str(mote)
        attributes = [f"label={_quoted(label)}"]
        if mote == tree.sink:
            attributes.append("peripheries=2")
        if mote in drawn.positions:
            x, y = (metres * _POINTS_A_METRE for metres in drawn.positions[mote])
            attributes.append(f'pos="{x:g},{y:g}"')
        lines.append(f"  {mote} [{', '.join(attributes)}];")
    for child, parent in sorted(tree.parents.items()):
        label = f' [label="{drawn.link_prr[child]:.3f}"]' if child in drawn.link_prr else ""
        lines.append(f"  {child} -> {parent}{label};")
    file.writelines(f"{line}\n" for line in (*lines, "}"))


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities even in a quoted label."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + escaped.replace("\n", "\\n") + '"'
