"""What is known of one application. Each record becomes an `Entry`, and entries merge to the same result in any order.

Times are milliseconds since 1970. Redis holds these structs as JSON arrays, so add a field last, with a default.
"""

from collections.abc import Collection, Iterable
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

T = TypeVar("T", "Loan", "Verdict")

# A sender that floods one application id must not grow its entry without bound.
_MAX_VERSIONS = 20
_MAX_WAITING = 20
_MAX_REFUSED = 100


class Loan(Struct, frozen=True, order=True, array_like=True):
    application_id: str
    product: str
    amount: str
    currency: str
    customers: tuple[str, ...]
    """Digests of the applicants' `customer_id`."""


class Verdict(Struct, frozen=True, order=True, array_like=True):
    """A decision or a resolution. Of two, the later holds."""

    at: int
    outcome: str
    amount: str = ""
    """The amount that a resolution approved."""


class Refused(Struct, frozen=True, order=True, array_like=True):
    at: int
    revision: int
    origin: str


class Version(Struct, frozen=True, array_like=True, omit_defaults=True):
    """One content of one revision. A revision has several if its sender reused the number."""

    revision: int
    content: str
    """The start of the decision's id, which comes from the input's hash."""
    received: int
    loan: Loan | None = None
    decision: Verdict | None = None
    resolution: Verdict | None = None
    waiting: tuple[str, ...] = ()
    """The origins of the records with this content that wait for a source."""
    is_erased: bool = False

    def merged(self, other: "Version") -> "Version":
        return replace(
            self,
            received=min(self.received, other.received),
            loan=_greater(self.loan, other.loan),
            decision=_greater(self.decision, other.decision),
            resolution=_greater(self.resolution, other.resolution),
            waiting=(*self.waiting, *other.waiting),
            is_erased=self.is_erased or other.is_erased,
        )

    def erased(self) -> "Version":
        """What stays is enough to keep a repeat and the lower revisions out."""
        decision = self.decision and Verdict(self.decision.at, "")
        return replace(self, loan=None, decision=decision, resolution=None, is_erased=True)

    @property
    def customers(self) -> tuple[str, ...]:
        return self.loan.customers if self.loan else ()

    @property
    def decided_at(self) -> int:
        return self.decision.at if self.decision else 0

    @property
    def outcome(self) -> str:
        verdict = self.resolution or self.decision
        return verdict.outcome if verdict else "pending"


class Entry(Struct, frozen=True, array_like=True, omit_defaults=True):
    versions: tuple[Version, ...] = ()
    refused: tuple[Refused, ...] = ()
    erased_until: int = 0
    erased_revision: int = 0

    def merged(self, other: "Entry", all_erased_until: int = 0) -> "Entry":
        """Keeps only what can still matter: nothing below the highest revision that was decided, and nothing erased."""
        until, revision = max(self.erased_until, other.erased_until), max(self.erased_revision, other.erased_revision)
        versions = _one_of_each([*self.versions, *other.versions])
        highest_decided = max((each.revision for each in versions if each.decision), default=0)
        refused = {each for each in (*self.refused, *other.refused) if each.revision > highest_decided}
        kept = []
        for version in versions:
            if version.revision >= highest_decided:
                is_covered = version.revision <= revision or version.received <= max(until, all_erased_until)
                version = version.erased() if version.is_erased or is_covered else version
                kept.append(replace(version, waiting=_still_waiting(version, highest_decided, refused)))
        return Entry(_within_limit(kept), tuple(sorted(refused)[-_MAX_REFUSED:]), until, revision)

    def listed_for(self, customers: Collection[str]) -> Version | None:
        """The highest revision that was decided or still waits, if it names one of these customers."""
        live = [each for each in self.versions if each.decision or each.waiting]
        highest = max((each.revision for each in live), default=0)
        rivals = [each for each in live if each.revision == highest]
        if any(each.decision for each in rivals):
            rivals = [max(rivals, key=lambda each: (each.decided_at, each.content))]
        shared = [each for each in rivals if any(customer in customers for customer in each.customers)]
        return min(shared, key=lambda each: (each.received, each.content), default=None)


def _greater(one: T | None, other: T | None) -> T | None:
    return max(one, other) if one and other else one or other


def _one_of_each(versions: Iterable[Version]) -> list[Version]:
    """Sorted by revision."""
    found: dict[tuple[int, str], Version] = {}
    for version in versions:
        key = version.revision, version.content
        found[key] = found[key].merged(version) if key in found else version
    return [found[key] for key in sorted(found)]


def _still_waiting(version: Version, highest_decided: int, refused: Iterable[Refused]) -> tuple[str, ...]:
    """A refusal ends only the wait of its own record, since junk under the same id must not hide an application."""
    if version.revision <= highest_decided:
        return ()
    return tuple(sorted(set(version.waiting) - {each.origin for each in refused})[:_MAX_WAITING])


def _within_limit(versions: list[Version]) -> tuple[Version, ...]:
    if len(versions) <= _MAX_VERSIONS:
        return tuple(versions)
    decided = sorted((each for each in versions if each.decision), key=lambda each: each.decided_at)
    undecided = sorted((each for each in versions if not each.decision), key=lambda each: bool(each.waiting))
    return tuple(_one_of_each([*decided[-_MAX_VERSIONS:], *undecided[-_MAX_VERSIONS:]]))
