"""Chooses the mapping for an event, by its topic and its type, now or at an earlier time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from credit_worker.mappings.event_mapping import EventMapping

Selectors = dict[tuple[str | None, str | None], EventMapping]


class EffectivePeriod(NamedTuple):
    """A mapping that was active between two times, in milliseconds."""

    mapping: EventMapping
    since: float = 0
    until: float = float("inf")


def _chosen(selectors: Selectors, topic: str, types: Sequence[str]) -> EventMapping | None:
    """A mapping for both the topic and the type comes first, then one for the type, then one for the topic."""
    wanted = [*((place, kind) for kind in types for place in (topic, None)), (topic, None)]
    return next(filter(None, map(selectors.get, wanted)), None)


class ActiveMappings:
    def __init__(self, periods: Iterable[EffectivePeriod] = ()) -> None:
        self._periods = list(periods)
        self.active = {(each.topic, each.type): each for each, _, until in self._periods if until == float("inf")}

    def choose(self, topic: str, types: Sequence[str]) -> EventMapping | None:
        return _chosen(self.active, topic, types)

    def chosen_between(self, topic: str, types: Sequence[str], start: float, end: float) -> list[EventMapping | None]:
        """The mappings that applied to the event between two times, the latest first. None means no mapping."""
        periods = [period for period in self._periods if period.until > start and period.mapping.topic in (None, topic)]
        times = {start, *(time for _, since, until in periods for time in (since, until) if start < time <= end)}
        then = (
            {(each.topic, each.type): each for each, since, until in periods if since <= time < until}
            for time in sorted(times, reverse=True)
        )
        return list(dict.fromkeys(_chosen(selectors, topic, types) for selectors in then))
