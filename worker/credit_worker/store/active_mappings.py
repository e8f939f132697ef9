"""Chooses the mapping for an event, by its topic and its type."""

from collections.abc import Iterable, Iterator, Sequence

from credit_worker.files.event_mapping import EventMapping


class ActiveMappings:
    """`retired` holds those that were active once, each with the time in milliseconds when that ended."""

    def __init__(self, active: Iterable[EventMapping] = (), retired: Iterable[tuple[int, EventMapping]] = ()) -> None:
        self.active = {(mapping.topic, mapping.type): mapping for mapping in active}
        self.retired = sorted(retired, key=lambda pair: -pair[0])

    def choose(self, topic: str, types: Sequence[str]) -> EventMapping | None:
        """One for both the topic and the type comes first, then one for the type, then one for the topic."""
        selectors = [*((place, kind) for kind in types for place in (topic, None)), (topic, None)]
        return next(filter(None, map(self.active.get, selectors)), None)

    def others(self, topic: str, types: Sequence[str], since_ms: int) -> Iterator[EventMapping | None]:
        """Every other way in which the event may have been read since then. None is with no mapping."""
        chosen = self.choose(topic, types)
        for mapping in (*(mapping for until, mapping in self.retired if until >= since_ms), *self.active.values()):
            if mapping is not chosen and mapping.topic in (None, topic) and mapping.type in (None, *types):
                yield mapping
        if chosen:
            yield None
