"""`testbed solve`."""

from typer import Context

from ..options import DEFAULT_DB, Db, Json
from ..plan_options import request_of


def solve(ctx: Context, db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """Find the most reliable tree that lasts long enough.

    Given several surveys, it plans for the time after the last.
    """
    from ...ops.planning import plan_tree, store_for
    from ..plan_output import show_plan

    request = request_of(ctx)
    with store_for(request, db) as store:
        planned = plan_tree(request, store)
    show_plan(planned, as_json)
