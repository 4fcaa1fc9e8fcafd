"""The links that cost a tree most, and whether their motes had a choice."""

from dataclasses import dataclass

from ..survey import Survey, cost_of
from ..tree import Tree


@dataclass(frozen=True)
class LimitingLink:
    src: int
    dst: int
    prr: float
    cost_share: float  # of the tree's cost
    better_dst: int | None  # where the mote's best link leads, if the tree could not use it
    better_prr: float | None


def limiting_links(tree: Tree, survey: Survey, most: int = 5) -> list[LimitingLink]:
    """The tree's weakest links, worst first. Each must have a PRR above 0 in `survey`."""
    total = tree.cost(survey)
    lossy = [(survey.links[link], *link) for link in tree.parents.items() if survey.links[link] < 1]
    found = []
    for prr, src, dst in sorted(lossy)[:most]:
        own = survey.src == src
        best = survey.prr[own].argmax()
        best_dst, best_prr = int(survey.dst[own][best]), float(survey.prr[own][best])
        better = (best_dst, best_prr) if best_prr > prr else (None, None)
        found.append(LimitingLink(src, dst, prr, cost_of(prr) / total, *better))
    return found
