"""One source of a policy: which results fit it, and the record that formulas see of each."""

from dataclasses import replace
from typing import Any, NamedTuple, get_args

from credit_contracts.sources import HISTORY, SourceData, SourceResult, Status
from credit_worker.feel.types import Type, one_of
from credit_worker.policy.blocks.sources import Source
from credit_worker.policy.builder import BlockError
from credit_worker.policy.sources.fields import FieldType, Mismatch, field_type, record_field, unavailable
from credit_worker.policy.sources.history import days_covered, history_fields, within


class Answer(NamedTuple):
    """What is known from one source about the application, or about the applicant with this index."""

    applicant: int | None
    record: dict[str, Any]
    """Its `status` and its declared fields, as formulas read them."""
    result: SourceResult | None = None
    """None unless the source was asked."""
    why_not: str = ""
    """Why it was not asked."""

    @property
    def is_pending(self) -> bool:
        """The source may yet be asked."""
        return type(self.record["status"]) is not str


class DeclaredSource:
    def __init__(self, name: str, block: Source, zone: str) -> None:
        self.name, self.when, self.days = name, block.when, block.days
        self.per_applicant = block.for_each is not None
        self.feature = f"applicants.sources.{name}" if self.per_applicant else f"sources.{name}"
        self.fields = _history(block, zone) if name == HISTORY else _of_a_connector(block)
        self.type = Type("context", fields={"status": one_of(get_args(Status)), **(self.fields.type.fields or {})})
        """Of an answer's record."""

    def subjects(self, applicants: int) -> list[int | None]:
        """Whom it has an answer for. Without applicants, that is the main one who is missing."""
        return list(range(applicants or 1)) if self.per_applicant else [None]

    def results_in(self, data: SourceData | None, applicants: int) -> list[SourceResult] | None:
        """One for each of its subjects. None unless `data` holds an answer to the question that this policy asks."""
        given = (data or {}).get(self.name)
        if isinstance(given, list):
            return given if self.per_applicant and len(given) == applicants > 0 else None
        if given is None or self.per_applicant or (self.days and days_covered(given, self.days) < self.days):
            return None
        return [given]

    def pending(self, applicant: int | None) -> Answer:
        """Even the status is unknown, and no test for null settles anything."""
        path = self._path(applicant)
        record = {
            name: unavailable(f"{path}.{name}", f"`{self.name}` has no result", undecided=True)
            for name in self.type.fields or ()
        }
        return Answer(applicant, record, None, "it has no result")

    def not_asked(self, applicant: int | None, why: str, *missing: str) -> Answer:
        """`missing` are the fields of the application without which it cannot be asked."""
        return Answer(applicant, self._without_fields(applicant, "not_asked", missing), None, why)

    def answered(self, applicant: int | None, result: SourceResult) -> Answer:
        if result.status == "not_asked":
            return self.not_asked(applicant, "its result says so")
        if result.status != "found":
            return Answer(applicant, self._without_fields(applicant, result.status), result)
        fields = within(result, self.days) if self.days else result.fields or {}
        return Answer(applicant, {"status": "found", **self.fields.read(fields, self._path(applicant), [])}, result)

    def mismatches(self, result: SourceResult, path: str) -> list[Mismatch]:
        found: list[Mismatch] = []
        if result.status == "found":
            self.fields.read(result.fields or {}, path, found)
        return found

    def _without_fields(self, applicant: int | None, status: Status, missing: tuple[str, ...] = ()) -> dict[str, Any]:
        """Nothing was reported, not even a null, so no test for null settles a field."""
        path, why = self._path(applicant), f"the status of `{self.name}` is {status}"
        names = self.fields.type.fields or ()
        return {"status": status} | {
            name: replace(unavailable(f"{path}.{name}", why, undecided=True), fields=missing) for name in names
        }

    def _path(self, applicant: int | None) -> str:
        return self.feature if applicant is None else f"applicants[{applicant}].sources.{self.name}"


def _history(block: Source, zone: str) -> FieldType:
    if block.fields:
        raise BlockError(block, "`history` is built in, and has its own fields; remove these", key="fields")
    if block.for_each:
        raise BlockError(block, "`history` covers all the applicants at once; remove `for_each`", key="for_each")
    if not block.days:
        raise BlockError(block, "say how far back it looks, such as `history: {days: 30}`")
    return history_fields(zone)


def _of_a_connector(block: Source) -> FieldType:
    if block.days:
        raise BlockError(block, "only the built-in source `history` takes `days`; remove it", key="days")
    if not block.fields:
        raise BlockError(block, "name the `fields` that the policy reads, such as `fields: {score: number}`")
    return record_field({name: field_type(declared) for name, declared in block.fields.items()})
