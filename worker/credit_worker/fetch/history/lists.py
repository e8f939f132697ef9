"""The applications and the customers' lists in Redis.

`history:a:DIGEST` holds an application's entry, which is merged here and written with a compare-and-set.
`history:c:DIGEST` is a customer's list: a sorted set of applications, scored by a time no earlier than they were
received. A list may name too much, such as an application whose later revision dropped the customer; the entry decides.
An entry is written before the lists that name it, so whoever finds it in a list can read it.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import msgspec

from credit_contracts.sources import MAX_HISTORY_DAYS
from credit_worker.fetch.history.entry import Entry, Version
from credit_worker.fetch.history.facts import Fact
from credit_worker.fetch.history.progress import Progress, Watermark
from credit_worker.fetch.history.session import HistoryLost, guarded
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.runtime.logs import log
from credit_worker.store.pins.store import now_ms

MAX_APPLICATIONS = 500
"""In one answer."""

# A list drops its oldest beyond this. So a window that holds fewer has lost none.
_FULL = MAX_APPLICATIONS + 2
_KEYS_PER_SCRIPT = 250
_LONE_REFUSAL_MS = 7 * DAY_MS  # it is kept only in case its request is read after it

_READ = guarded("""
local found = {}
for i, key in ipairs(keys) do found[i] = redis.call('GET', key) or '' end
return found
""")

# For each key: 1 if it was as expected and is written, and otherwise what it holds.
_COMPARE_AND_SET = guarded("""
local replies = {}
for i, key in ipairs(keys) do
    local expected, new, life = unpack(args.items[i])
    local stored = redis.call('GET', key) or ''
    replies[i] = stored == expected and 1 or stored
    if stored == expected then
        if tonumber(life) > 0 then redis.call('SET', key, new, 'PX', life) else redis.call('DEL', key) end
    end
end
return replies
""")

# An erasure takes nothing from a full list, which would then pass for complete.
_ADD_AND_READ = guarded("""
local lists = {}
for i, key in ipairs(keys) do
    local change = args.items[i]
    for subject, erased_until in pairs(change.erased) do
        local score = redis.call('ZSCORE', key, subject)
        if score and tonumber(score) <= erased_until and redis.call('ZCARD', key) < args.full then
            redis.call('ZREM', key, subject)
        end
    end
    for subject, received in pairs(change.added) do redis.call('ZADD', key, 'GT', received, subject) end
    redis.call('ZREMRANGEBYSCORE', key, '-inf', args.oldest)
    redis.call('ZREMRANGEBYRANK', key, 0, -args.full - 1)
    local newest = redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2]
    if newest then redis.call('PEXPIRE', key, string.format('%d', newest - args.oldest)) end
    lists[i] = args.since and redis.call('ZRANGE', key, args.since, '+inf', 'BYSCORE') or {}
end
return lists
""")

_decode = msgspec.json.Decoder(Entry).decode


class TooMany(Exception):
    """A customer's list is full within the window."""


@dataclass
class _Change:
    """Of one list. Both hold times, by application."""

    added: dict[str, int] = field(default_factory=dict)
    erased: dict[str, int] = field(default_factory=dict)


class Lists:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._session = progress.session
        self._entry_prefix = f"{self._session.prefix}:history:a:"
        self._list_prefix = f"{self._session.prefix}:history:c:"

    async def add(self, facts: Iterable[Fact]) -> None:
        news: dict[str, Entry] = {}
        for subject, entry in facts:
            news[subject] = self._merged(news.get(subject, Entry()), entry)
        for some in _in_batches(news):
            await self._change_lists(await self._merge_entries({subject: news[subject] for subject in some}))

    async def add_and_read(self, own: Fact, customers: Collection[str], since: int) -> list[Version]:
        """The customers' other applications that were received `since` then. Raises TooMany."""
        changes = await self._merge_entries({own.subject: own.entry})
        lists = await self._change_lists({each: _Change() for each in customers} | changes, since=str(since))
        if any(len(lists[customer]) >= _FULL for customer in customers):
            raise TooMany
        others = {subject.decode() for customer in customers for subject in lists[customer]} - {own.subject}
        entries = await self._read_entries(others)
        listed = [self._merged(entry, Entry()).listed_for(customers) for entry in entries.values()]
        return [version for version in listed if version and version.received >= since]

    async def sweep(self, cursors: Mapping[str, int] | None) -> dict[str, int]:
        """Delete some of what is erased for everyone. Returns the cursors to go on with, as `Session.scan` does."""
        pattern = re.sub(r"[\\*?\[\]]", r"\\\g<0>", self._entry_prefix) + "*"
        keys, unfinished = await self._session.scan(pattern, cursors)
        entries = await self._read_entries([key.removeprefix(self._entry_prefix) for key in keys])
        await self.add(Fact(subject, Entry()) for subject, old in entries.items() if self._merged(old, Entry()) != old)
        return unfinished

    def _merged(self, one: Entry, other: Entry) -> Entry:
        return one.merged(other, self._progress.watermark(Watermark.ERASED_UNTIL))

    async def _merge_entries(self, news: Mapping[str, Entry]) -> dict[str, _Change]:
        """Returns what must change in the lists, by customer. The first try expects that Redis has no entry yet."""
        changes: dict[str, _Change] = defaultdict(_Change)
        stored = dict.fromkeys(news, b"")
        while stored:
            before = {subject: await self._decoded(subject, value) for subject, value in stored.items()}
            after = {subject: self._merged(entry, news[subject]) for subject, entry in before.items()}
            writes = {
                self._entry_prefix + subject: [stored[subject].decode(), _encoded(entry), str(self._life_ms(entry))]
                for subject, entry in after.items()
            }
            replies = await self._session.for_keys(_COMPARE_AND_SET, writes)
            for subject, entry in after.items():
                if (reply := replies[self._entry_prefix + subject]) == 1:
                    del stored[subject]
                    self._note_changes(changes, subject, before[subject], entry)
                else:
                    stored[subject] = reply
        return changes

    def _note_changes(self, changes: dict[str, _Change], subject: str, before: Entry, after: Entry) -> None:
        """It adds all that the entry has, since an earlier try may have ended before it reached the lists."""
        if erased_until := max(after.erased_until, self._progress.watermark(Watermark.ERASED_UNTIL)):
            for version in before.versions:
                for customer in version.customers:
                    changes[customer].erased[subject] = erased_until
        for version in sorted(after.versions, key=lambda each: each.received):
            for customer in version.customers:
                changes[customer].added[subject] = version.received

    def _life_ms(self, entry: Entry) -> int:
        """How much longer it is needed. What an erasure leaves is kept longest, to keep late repeats out."""
        ends = [max(each.received, each.decided_at) + self._progress.life_ms for each in entry.versions]
        ends += [each.at + _LONE_REFUSAL_MS for each in entry.refused]
        if entry.erased_until and all(each.is_erased for each in entry.versions):
            ends.append(entry.erased_until + MAX_HISTORY_DAYS * DAY_MS)
        return max(ends, default=0) - now_ms()

    async def _change_lists(self, changes: Mapping[str, _Change], **read: str) -> dict[str, list[bytes]]:
        items = {self._list_prefix + customer: change for customer, change in changes.items()}
        oldest = str(now_ms() - self._progress.life_ms)
        lists = await self._session.for_keys(_ADD_AND_READ, items, oldest=oldest, full=_FULL, **read)
        return {key.removeprefix(self._list_prefix): subjects for key, subjects in lists.items()}

    async def _read_entries(self, subjects: Collection[str]) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        for some in _in_batches(subjects):
            values = await self._session.for_keys(_READ, {self._entry_prefix + subject: 0 for subject in some})
            entries |= {subject: await self._decoded(subject, values[self._entry_prefix + subject]) for subject in some}
        return entries

    async def _decoded(self, subject: str, value: bytes) -> Entry:
        try:
            return _decode(value) if value else Entry()
        except ValueError:
            log.error("a key of history holds something else; it is deleted, and history is rebuilt")
            await self._session.give_up(self._entry_prefix + subject)
            raise HistoryLost from None


def _encoded(entry: Entry) -> str:
    return msgspec.json.encode(entry).decode()


def _in_batches(names: Collection[str]) -> list[list[str]]:
    every = list(names)
    return [every[start : start + _KEYS_PER_SCRIPT] for start in range(0, len(every), _KEYS_PER_SCRIPT)]
