"""Giving one mote a plan or a tree, and reading back what it holds. No I/O."""

import math

from ...analysis import prufer
from ...analysis.tree import Tree
from . import framing, messages
from .messages import Dialogue, Failure, Refused, TreePage
from .plan import MotePlan
from .wire import CHUNK_MAX, NO_MOTE, Result


def plan_pieces(plan: MotePlan) -> int:
    return math.ceil(len(plan.blob) / CHUNK_MAX)


def read_tree() -> Dialogue[TreePage]:
    """The tree in use, with its whole code."""
    held = yield from messages.tree()
    while len(held.code) < held.motes - 2:
        page = yield from messages.tree(len(held.code))
        if (page.plan, page.version) != (held.plan, held.version) or not page.code:
            raise Failure("changed its tree while it was being read")
        held = held._replace(code=held.code + page.code)
    return held


def install(plan: MotePlan, mote: int) -> Dialogue[None]:
    """See that the mote holds `plan`, and has decoded it to the tree that was meant."""
    parent = plan.tree.parents.get(mote)
    try:
        yield from _write(plan, parent)
    except Refused as refusal:
        if refusal.result != Result.BAD_CRC:
            raise
        yield from _write(plan, parent)  # it rebooted half way
    held = yield from read_tree()
    if held.version:
        return  # it is in a run of this plan, whose tree has been repaired since
    expected = (plan.tag, plan.motes.index(mote), NO_MOTE if parent is None else parent, plan.code)
    if (held.plan, held.label, held.parent, list(held.code)) != expected:
        raise Failure("holds another tree than it was sent")


def _write(plan: MotePlan, parent: int | None) -> Dialogue[None]:
    # Even if its tag matches: two plans in 65,536 share one, and equal bytes change nothing.
    for offset in range(0, len(plan.blob), CHUNK_MAX):
        yield from messages.plan_write(offset, plan.blob[offset : offset + CHUNK_MAX])
    yield from messages.plan_commit(plan.tag, parent)


def inject(tree: Tree) -> Dialogue[int]:
    """Have the sink of an adapting run announce `tree`. Answers with its version."""
    code = bytes(prufer.encode(tree))
    for offset in range(0, len(code), CHUNK_MAX):
        yield from messages.code_write(offset, code[offset : offset + CHUNK_MAX])
    return (yield from messages.code_commit(framing.crc16(code)))
