"""Judges a run from its topics alone. It shares no code with the worker."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from testbed.stack import Stack

Identity = tuple[str, int]
Position = tuple[int, int]

IDENTITY_MARK = "national-id-of-"
"""An input has this text in its `identity` alone."""


@dataclass
class Verdict:
    inputs: int = 0
    decided: int = 0
    dead_letters: int = 0
    repeats: int = 0
    policy_versions: int = 0
    rates_versions: int = 0
    source_statuses: dict[str, int] = field(default_factory=dict)
    """How many decisions name a source with each status, without repeats."""
    calls: int = 0
    repeated_calls: int = 0
    """Second calls in the faults that make Redis lose data. In any other, one is a fault."""
    faults: dict[str, list[Any]] = field(default_factory=dict)


def _identity(value: bytes | None) -> Identity | None:
    try:
        data = json.loads(value or b"")
        return str(data["application_id"]), int(data.get("revision", 1))
    except (ValueError, LookupError, TypeError):
        return None


class Verifier:
    """Feed it every record of four topics, in any order. Inputs must be plain JSON or garbage.

    An id that starts with `must_decide` belongs to a valid application, which must not end as a dead letter.
    """

    def __init__(self, must_decide: str = "H") -> None:
        self._must_decide = must_decide
        self._inputs: dict[Position, tuple[Identity | None, int]] = {}
        self._answers: dict[Identity | None, Counter[bytes]] = defaultdict(Counter)
        self._audited: dict[Position, set[bytes]] = defaultdict(set)
        self._dead: dict[Position, int] = {}
        self._miskeyed: list[Identity | None] = []
        self._versions: set[tuple[str, str]] = set()
        self._statuses: Counter[str] = Counter()
        self._leaks: list[Position] = []

    def input(self, record: Any) -> None:
        self._inputs[record.partition, record.offset] = _identity(record.value), hash((record.key, record.value))

    def decision(self, record: Any) -> None:
        decision = json.loads(record.value)
        identity = decision["application_id"], decision["revision"]
        if identity not in self._answers:
            self._statuses.update(source["status"] for source in decision.get("sources", ()))
        self._answers[identity][sha256(record.value).digest()] += 1
        self._versions.add((decision["provenance"]["policy_version"], decision["provenance"]["rates_version"]))
        if record.key != identity[0].encode():
            self._miskeyed.append(identity)

    def audit(self, record: Any) -> None:
        audit = json.loads(record.value)
        origin, start = audit["origin"], b'{"decision_id":"%b"' % audit["decision"]["decision_id"].encode()
        if IDENTITY_MARK.encode() in record.value:
            self._leaks.append((origin["partition"], origin["offset"]))
        decision = record.value[record.value.index(start) : -1]
        self._audited[origin["partition"], origin["offset"]].add(sha256(decision).digest())

    def dead_letter(self, record: Any) -> None:
        headers = dict(record.headers)
        position = int(headers["credit_dlq_partition"]), int(headers["credit_dlq_offset"])
        self._dead[position] = hash((record.key, record.value))

    def verdict(self) -> Verdict:
        return Verdict(
            inputs=len(self._inputs),
            decided=len(self._answers),
            dead_letters=len(self._dead),
            repeats=sum(answers.total() - 1 for answers in self._answers.values()),
            policy_versions=len({policy for policy, _ in self._versions}),
            rates_versions=len({rates for _, rates in self._versions}),
            source_statuses=dict(self._statuses),
            faults={name: found for name, found in self._faults().items() if found},
        )

    def _faults(self) -> dict[str, list[Any]]:
        faults: dict[str, list[Any]] = defaultdict(list)
        for position in self._inputs:
            for name in self._faults_of_input(position):
                faults[name].append(position)
        sent = {identity for identity, _ in self._inputs.values()}
        faults["contradicted"] = [identity for identity, answers in self._answers.items() if len(answers) > 1]
        faults["invented"] = [identity for identity in self._answers if identity not in sent]
        faults["miskeyed"] = self._miskeyed
        faults["identity_leaked"] = self._leaks
        return faults

    def _faults_of_input(self, position: Position) -> Iterator[str]:
        """An input must end as an exact dead letter, if it is invalid, or else as a decision with its audit record."""
        identity, content = self._inputs[position]
        if position in self._dead:
            if identity and identity[0].startswith(self._must_decide):
                yield "valid_but_dead"
            if self._dead[position] != content:
                yield "dead_letter_altered"
        elif identity not in self._answers:
            yield "lost"
        elif self._answers[identity].keys().isdisjoint(self._audited.get(position, ())):
            yield "unaudited"


def verify(stack: Stack) -> Verdict:
    verifier = Verifier()
    for topic, visit in (
        ("applications", verifier.input),
        ("decisions", verifier.decision),
        ("audit", verifier.audit),
        ("dlq", verifier.dead_letter),
    ):
        stack.kafka.each(stack.topic[topic], visit)
    return verifier.verdict()
