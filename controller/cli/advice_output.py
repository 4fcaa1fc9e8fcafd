"""Printing advice."""

from collections.abc import Sequence

from ...analysis.estimation.limits import LimitingLink
from ..ops.planning.advice import Advice, Alternative
from ..wording.phrases import counted, mote_cell, share
from ..wording.tables import Table, cell
from .output import note, print_json, print_table, warn
from .plan_output import describe_expectation, describe_surveys

_SINKS_LISTED = 5


def show_advice(advice: Advice, as_json: bool) -> None:
    for text in dict.fromkeys(advice.warnings):
        warn(text)
    for text in dict.fromkeys(advice.notes):
        note(text)
    note(f"Advice from {describe_surveys(advice.current.setting.history)}{_others(advice)}.")
    if as_json:
        print_json(advice.as_json())
        return
    if advice.best.tree is None:
        return
    print(f"Now:  {_choice(advice.current)}")
    print(f"Best: {_choice(advice.best)}")
    print(_verdict(advice))
    if len(advice.channels) > 1:
        title = f"Channels and powers, with sink {advice.current.sink}"
        print_table(_ranking(title, advice.channels, advice.current))
    on = f", on channel {advice.best.channel}" if advice.best.channel else ""
    print_table(_ranking(f"Best sinks{on}", advice.sinks[:_SINKS_LISTED], advice.current))
    if limits := advice.limits:
        print_table(_limits(limits, advice.limited))


def _others(advice: Advice) -> str:
    channels = len({choice.channel for choice in advice.channels}) - 1
    powers = len({choice.power for choice in advice.channels}) - 1
    others = [f"on {counted(channels, 'other channel')}"] if channels else []
    others += [f"at {counted(powers, 'other power')}"] if powers else []
    return f" and those {' and '.join(others)}" if others else ""


def _where(choice: Alternative) -> str:
    channel = f"channel {choice.channel}, " if choice.channel else ""
    power = f"power {choice.power}, " if choice.power else ""
    return f"{channel}{power}sink {mote_cell(choice.sink, choice.setting.names)}"


def _choice(choice: Alternative) -> str:
    if choice.tree is None:
        return f"{_where(choice)}: {choice.reason}"
    simulated = " on simulated links" if choice.setting.survey.simulated else ""
    return f"{_where(choice)}: {describe_expectation(choice.expectation)} expected{simulated}"


def _verdict(advice: Advice) -> str:
    current, best = advice.current, advice.best
    flags = [f"--channel {best.channel}"] if best.channel != current.channel else []
    flags += [f"--power {best.power}"] if best.power not in (current.power, None) else []
    flags += [f"--sink {best.sink}"] if best.sink != current.sink else []
    if not flags and best.power != current.power:
        flags = [f"--survey {best.setting.survey_ids[-1]}"] if best.setting.survey_ids else []
    if not flags:
        power = ", power" if any(each.power != current.power for each in advice.channels) else ""
        return f"No other channel{power} or sink that was tried is expected to do better."
    now = current.expectation.mean
    ratio = f" ({advice.gain / now:+.0%})" if advice.gain < 100 * now else ""
    return f"Gain: {share(advice.gain)}{ratio} with {' '.join(flags)}"


def _ranking(title: str, choices: Sequence[Alternative], current: Alternative) -> Table:
    rows = [
        [
            cell(choice.channel, "d"),
            cell(choice.power, "d"),
            mote_cell(choice.sink, choice.setting.names),
            share(choice.expectation.mean) if choice.tree else "no tree",
            f"{choice.expectation.mean - current.expectation.mean:+.4f}",
            str(len(choice.setting.history)),
        ]
        for choice in choices
    ]
    columns = ["Channel", "Power", "Sink", "Expected", "Gain", "Surveys"]
    return Table(title, columns, rows, words=(0, 1, 2))


def _limits(limits: Sequence[LimitingLink], choice: Alternative) -> Table:
    names = choice.setting.names
    rows = [
        [
            f"{mote_cell(link.src, names)} to {mote_cell(link.dst, names)}",
            f"{link.prr:.3f}",
            f"{link.cost_share:.0%}",
            f"{1 / link.prr - 1:+.1%}",
            "none" if link.better_dst is None else f"to {link.better_dst}, {link.better_prr:.3f}",
        ]
        for link in limits
    ]
    columns = ["Link", "PRR", "Share of cost", "Gain if perfect", "Mote's better link"]
    return Table(f"Links that limit the tree for {_where(choice)}", columns, rows, words=(0, 4))
