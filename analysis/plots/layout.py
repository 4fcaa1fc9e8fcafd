"""Where to draw the motes of a tree when nobody has said where they stand."""

import networkx as nx

from ..tree import Tree


def layered(tree: Tree) -> dict[int, tuple[float, float]]:
    """(column, hops from the sink). Each leaf has its own column, so no two links cross."""
    downwards = tree.to_networkx().reverse()
    hops = nx.single_source_shortest_path_length(downwards, tree.sink)
    columns: dict[int, float] = {}
    leaves = 0
    for mote in nx.dfs_postorder_nodes(downwards, tree.sink):
        below = [columns[child] for child in downwards[mote]]
        columns[mote] = (below[0] + below[-1]) / 2 if below else float(leaves)
        leaves += not below
    return {mote: (column, float(hops[mote])) for mote, column in columns.items()}
