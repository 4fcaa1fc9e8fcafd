"""`testbed analyze compare`, `frontier` and `links`: three views of one survey."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context

from ....analysis.errors import InputError, NoTreeError, RunError
from ..help import option
from ..options import DEFAULT_DB, Db, Json
from ..output import note, print_json, print_table, warn
from ..plan_options import request_of
from ..plot_option import Plot

if TYPE_CHECKING:
    from ....analysis.comparison import Score
    from ....analysis.link_stats import LinkStats
    from ....analysis.survey import Survey
    from ....analysis.tree import Tree
    from ...ops.planning import PlanRequest, Setting

Algorithms = Annotated[
    list[str] | None,
    option(
        "--algorithm NAME",
        "Run only this one; repeat for several. The time limit is for each.",
        "aaml, spt, mst, ira, milp and exact",
        under="Solver",
    ),
]


def compare(
    ctx: Context,
    algorithms: Algorithms = None,
    plot: Plot = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Run every algorithm on one survey, under the same bound.

    --tries or --channels adds the plan with retries, and a least-ETX tree as its baseline.
    """
    from ....analysis import comparison
    from ....analysis.solvers import ALGORITHMS
    from ...ops.planning import bounds_of, schemes
    from ...wording import findings

    request = request_of(ctx)
    names = list(dict.fromkeys(name.lower() for name in algorithms or comparison.COMPARED))
    if unknown := [name for name in names if name not in ALGORITHMS]:
        raise InputError(f"There is no algorithm {unknown[0]!r}; use {', '.join(ALGORITHMS)}.")
    setting, retrying = _prepare(request, db)
    bounds = bounds_of(setting, request)
    scores = deciding = schemes.compare_single(setting, bounds, names, request.time_limit)
    if retrying and not scores[-1].solution.interrupted:
        deciding = [schemes.score_retries(retrying)]
        scores = [*scores, schemes.score_etx(retrying, bounds), *deciding]
    bound = findings.bound_sentence(bounds)
    for sentence in (*bounds.notes, f"With single tries, {bound.lower()}" if retrying else bound):
        note(sentence)
    if as_json:
        rows = [_score_json(score) for score in scores]
        result = {"required_lifetime_rounds": bounds.lifetime, "algorithms": rows}
        print_json({**_conditions(setting, retrying), **result})
    else:
        print_table(findings.comparison_table(scores))
    for sentence in (*findings.comparison_notes(scores), *_keys(setting, retrying)):
        note(sentence)
    if plot:
        from ....analysis import plots

        plots.save(plots.comparison(scores, simulated=setting.survey.simulated), plot)
    if scores[-1].solution.interrupted:
        raise RunError(f"Interrupted during {scores[-1].solution.algorithm}.")
    if any(score.solution.status == "infeasible" for score in deciding):
        raise NoTreeError("No tree meets the request.")


def frontier(ctx: Context, plot: Plot = None, db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """List every Pareto point of lifetime against reliability, from --lifetime up.

    --tries or --channels adds plans with retries for several lifetimes, and a least-ETX tree.
    """
    from ...ops.planning import schemes
    from ...wording import findings

    setting, retrying = _prepare(request_of(ctx), db)
    found, plans, baseline = schemes.frontiers(setting, retrying)
    others = [*plans, baseline] if baseline else []
    if as_json:
        points = [
            {
                "lifetime_rounds": point.lifetime,
                "lifetime_days": point.days,
                "reliability": point.reliability,
                "cost": point.cost,
                "proved": point.proved,
                "parents": _parents(point.tree),
            }
            for point in found.points
        ]
        result = {
            "complete": found.complete,
            "points": points,
            "retry_points": [_score_json(score) for score in plans],
            "least_etx": baseline and _score_json(baseline),
        }
        print_json({**_conditions(setting, retrying), **result})
    else:
        print_table(findings.frontier_table(found))
        if others:
            print_table(findings.retry_frontier_table(others))
    (note if found.complete else warn)(findings.frontier_sentence(found, bool(retrying)))
    for sentence in _keys(setting, retrying):
        note(sentence)
    if baseline and baseline.solution.reason:
        note(baseline.solution.reason)
    if not found.points and not plans:
        raise NoTreeError(
            "No tree lasts so long." if found.complete else "No tree was found in time."
        )
    if plot:
        from ....analysis import plots

        plots.save(plots.frontier(found, others, simulated=setting.survey.simulated), plot)
    if found.interrupted:
        raise RunError("Interrupted.")


def links(ctx: Context, plot: Plot = None, db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """Show asymmetry, burstiness, and PRR against RSSI, distance and power."""
    from ...ops.planning import store_for
    from ...ops.planning.links import survey_links
    from ...wording import findings

    request = request_of(ctx)
    with store_for(request, db) as store:
        setting, stats = survey_links(request, store)
    _introduce(setting)
    if as_json:
        print_json({**_about(stats.survey, setting.survey_ids), **_stats_json(stats)})
    else:
        print("\n".join(findings.link_sentences(stats)))
        for table in findings.link_tables(stats, setting.names):
            print_table(table)
    for sentence in findings.link_gaps(stats):
        note(sentence)
    if plot:
        from ....analysis import plots

        plots.save(plots.link_statistics(stats), plot)


def _prepare(request: "PlanRequest", db: str) -> tuple["Setting", "Setting | None"]:
    from ...ops.planning import store_for
    from ...ops.planning.schemes import prepare_both

    with store_for(request, db) as store:
        setting, retrying = prepare_both(request, store)
    _introduce(setting)
    return setting, retrying


def _keys(setting: "Setting", retrying: "Setting | None") -> Iterator[str]:
    from ...ops.planning.schemes import usual_channel
    from ...wording import findings

    yield from findings.days_key(setting)
    if retrying:
        sources, tries = retrying.sources, retrying.operation.shape.tries
        yield findings.schemes_sentence(usual_channel(sources), [*sources], tries)


def _conditions(setting: "Setting", retrying: "Setting | None") -> dict[str, Any]:
    return _about(setting.survey, setting.survey_ids) | {
        "sink": setting.sink,
        "period_s": setting.operation.period_s if setting.fits_firmware else None,
        "adapt": setting.request.adapt,
        "channels": sorted(retrying.sources) if retrying else [],
        "tries": retrying.operation.shape.tries if retrying else 1,
    }


def _introduce(setting: "Setting") -> None:
    from ..plan_output import describe_surveys, show_setting

    show_setting(setting)
    taken_at = setting.survey.taken_at
    when = f", taken {taken_at:%Y-%m-%d %H:%M}" if taken_at else ""
    note(f"Using {describe_surveys([setting.survey])}{when}.")


def _about(survey: "Survey", ids: list[int]) -> dict[str, Any]:
    name = ids[-1] if ids else survey.source
    return {"survey": name, "channel": survey.channel, "simulated": survey.simulated}


def _parents(tree: "Tree | None") -> dict[str, int] | None:
    return None if tree is None else {str(c): p for c, p in sorted(tree.parents.items())}


def _score_json(score: "Score") -> dict[str, Any]:
    solution = score.solution
    return {
        "algorithm": solution.algorithm,
        "status": solution.status,
        "breaks_bound": score.breaks_bound,
        "reliability": score.reliability,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "lifetime_rounds": score.lifetime,
        "lifetime_days": score.days,
        "seconds": score.seconds,
        "parents": _parents(solution.tree),
        "reason": solution.reason or None,
        **(score.plan or {}),
    }


def _stats_json(stats: "LinkStats") -> dict[str, Any]:
    pairs = stats.asymmetry
    return {
        "quality": vars(stats.quality),
        "asymmetry": {
            "pairs": len(pairs.src),
            "asymmetric": pairs.asymmetric,
            "one_way": pairs.one_way,
            "mean_difference": float(pairs.differences.mean()) if len(pairs.src) else None,
        },
        **{
            name: [vars(each) for each in getattr(stats, name)]
            for name in ("burstiness", "by_rssi", "by_distance", "by_power")
        },
    }
