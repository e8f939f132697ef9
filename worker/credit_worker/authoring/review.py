"""What `policy check` finds in a policy that loads."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from credit_worker.authoring.catalogue import left_in_english, untranslated
from credit_worker.authoring.table_faults import table_faults
from credit_worker.policy.blocks.formulas import DecisionTable
from credit_worker.policy.compiled import Policy
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.places import Places

_WORDS = {"unreachable": "unreachable row", "unchecked": "not checked"}


class Remark(NamedTuple):
    """A `note` does not fail the check."""

    kind: str
    table: str
    message: str
    example: dict[str, Any]
    note: bool


def remarks(definitions: Definitions, source: Places, own_tables: Mapping[str, DecisionTable]) -> Iterator[Remark]:
    """A DMN model is kept in an editor, and has no place to say that a gap is meant; so its gaps are notes."""
    for doubt in definitions.doubts:
        yield Remark("type", "", str(source.error(doubt.location or (), f"note: {doubt}", doubt.at)), {}, True)
    for table in definitions.tables:
        own = own_tables[table.name] if table.location[0] == "tables" else None
        for kind, row, message, example, note in table_faults(table):
            if kind == "gap" and own and own.gaps:
                continue
            if kind == "gap":
                note = note or not own
                message += ", give the table `otherwise`, or accept the referrals with `gaps: refer`" if own else ""
            location = table.location if row is None else (*table.location, "rules", row)
            text = f"{'note: ' * note}{_WORDS.get(kind, kind)}: {message}"
            yield Remark(kind, table.name, str(source.error(location, text)), example, note)


def policy_remarks(policy: Policy, source: Places) -> list[Remark]:
    tables = policy.document.tables or {}
    found = list(remarks(policy.own, source, tables))
    read = [name for check in policy.plan.checks for name in check.needs]
    for table in (table for table in policy.own.tables if table.location[0] == "tables"):
        words = {cell.value.lower() for row in table.results for cell in row if cell.fixed and type(cell.value) is str}
        is_read = table.name in (policy.document.outputs or ()) or policy.own.builder.depends_on(read, table.name)
        if words & {"refer", "reject", "decline"} and not is_read:
            fix = "name its results `outcome` and `reason`, or test it in a rule"
            message = source.error(table.location, f"unused: no decision depends on this table; {fix}")
            found.append(Remark("unused", table.name, str(message), {}, False))
    of_all = [name for name in policy.features if name.startswith("application.applicants.")]
    for index, rule in enumerate(policy.document.rules):
        if rule.if_missing == "approve" and any(policy.own.builder.depends_on([rule.feature], name) for name in of_all):
            problem = "a fact that is missing for one applicant may waive this rule for all"
            message = source.error(
                ("rules", index, "if_missing"), f"note: {problem}; filter with `[FIELD != null]` first"
            )
            found.append(Remark("waiver", "", str(message), {}, True))
    if english := ", ".join(left_in_english(policy.document)):
        message = source.error(("language",), f"note: these texts are still the shipped English ones: {english}")
        found.append(Remark("untranslated", "", str(message), {}, True))
    for language, texts in (policy.document.languages or {}).items():
        if lacking := ", ".join(untranslated(policy.document, texts)):
            problem = f"note: a decision stays in the policy's own language if it needs {lacking}; add the text here"
            found.append(Remark("untranslated", "", str(source.error(("languages", language), problem)), {}, True))
    return found
