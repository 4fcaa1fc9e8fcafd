"""Choosing among the channels that surveys cover."""

from collections.abc import Iterable, Sequence

from ..errors import InputError
from ..survey import DEFAULT_CHANNEL, Survey


def pick_channel(
    available: Iterable[int | None], wanted: int | None = None, source: str = "The data"
) -> int | None:
    """The channel for a command that needs one: `wanted`, else 26, else the only one.

    Data without a channel suits any, so for that alone the result is `wanted`, even if None.
    """
    present = set(available)
    channels = sorted(channel for channel in present if channel is not None)
    if wanted in channels or not channels:
        return wanted
    if wanted is None and DEFAULT_CHANNEL in channels:
        return DEFAULT_CHANNEL
    if wanted is None and len(channels) == 1:
        return channels[0]
    if wanted is not None and None in present:
        return wanted
    listed = ", ".join(map(str, channels))
    if wanted is None:
        raise InputError(f"{source} has channels {listed}. Choose one with --channel.")
    raise InputError(f"{source} has no channel {wanted}, only {listed}. Choose with --channel.")


def on_channel(surveys: Sequence[Survey], wanted: int | None = None) -> list[Survey]:
    """The surveys on the channel that `pick_channel` chooses, and those without a channel."""
    sources = {survey.source for survey in surveys}
    source = sources.pop() if len(sources) == 1 else ""
    channel = pick_channel((survey.channel for survey in surveys), wanted, source or "The data")
    return [survey for survey in surveys if survey.channel in (channel, None)]
