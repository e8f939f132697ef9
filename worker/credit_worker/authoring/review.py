"""What `policy check` finds in a policy that loads."""

from collections.abc import Iterator, Mapping

from credit_worker.authoring.catalogue import left_in_english, untranslated
from credit_worker.authoring.source_notes import source_notes
from credit_worker.authoring.table_faults import table_faults
from credit_worker.diagnostics import Diagnostic, Location, Severity
from credit_worker.policy.blocks.formulas import DecisionTable
from credit_worker.policy.compiled import Policy
from credit_worker.policy.document import Document
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.places import Places

_LABELS = {"unreachable": "unreachable row", "unchecked": "not checked"}


def review_policy(policy: Policy, source: Places) -> list[Diagnostic]:
    return [
        *review_definitions(policy.own, source, policy.document.tables or {}),
        *_unused_tables(policy, source),
        *_waivers(policy, source),
        *(_note(code, source, location, problem) for code, location, problem in source_notes(policy)),
        *_missing_translations(policy.document, source),
    ]


def review_definitions(
    definitions: Definitions, source: Places, own_tables: Mapping[str, DecisionTable]
) -> Iterator[Diagnostic]:
    """Review formulas and tables. A DMN file cannot say that a gap is intended, so its gaps are only warnings."""
    mistakes = set(definitions.mistakes)
    for warning in definitions.warnings:
        if warning in mistakes:
            message = str(source.error(warning.location or (), str(warning), warning.at))
            yield Diagnostic(severity=Severity.ERROR, code="type", message=message)
        else:
            yield _note("type", source, warning.location or (), str(warning), warning.at)
    for table in definitions.tables:
        own = own_tables[table.name] if table.location[0] == "tables" else None
        for kind, row, message, example, is_note in table_faults(table):
            if kind == "gap":
                if own is None:
                    is_note = True
                elif own.gaps:
                    continue
                else:
                    message += ", give the table `otherwise`, or accept the referrals with `gaps: refer`"
            location = table.location if row is None else (*table.location, "rules", row)
            text = str(source.error(location, f"{'note: ' if is_note else ''}{_LABELS.get(kind, kind)}: {message}"))
            severity = Severity.WARNING if is_note else Severity.ERROR
            yield Diagnostic(severity=severity, code=kind, subject=table.name, message=text, example=example)


def _note(code: str, source: Places, location: Location, problem: str, offset: int | None = None) -> Diagnostic:
    message = str(source.error(location, f"note: {problem}", offset))
    return Diagnostic(severity=Severity.WARNING, code=code, message=message)


def _unused_tables(policy: Policy, source: Places) -> Iterator[Diagnostic]:
    """Find the tables whose results look like outcomes, but which no check or output reads."""
    checked = [name for check in policy.plan.checks for name in check.needs]
    for table in policy.own.tables:
        if table.location[0] != "tables" or table.name in (policy.document.outputs or ()):
            continue
        words = {cell.value.lower() for row in table.results for cell in row if cell.fixed and type(cell.value) is str}
        if words & {"refer", "reject", "decline"} and not policy.own.builder.depends_on(checked, table.name):
            fix = "name its results `outcome` and `reason`, or test it in a rule"
            message = str(source.error(table.location, f"unused: no decision depends on this table; {fix}"))
            yield Diagnostic(severity=Severity.ERROR, code="unused", subject=table.name, message=message)


def _waivers(policy: Policy, source: Places) -> Iterator[Diagnostic]:
    problem = (
        "a fact that is missing for one applicant may waive this rule for all; filter with `[FIELD != null]` first"
    )
    lists = [name for name in policy.features if name.startswith("application.applicants.")]
    for index, rule in enumerate(policy.document.rules):
        if rule.if_missing == "approve" and any(policy.own.builder.depends_on([rule.feature], name) for name in lists):
            yield _note("waiver", source, ("rules", index, "if_missing"), problem)


def _missing_translations(document: Document, source: Places) -> Iterator[Diagnostic]:
    if english := ", ".join(left_in_english(document)):
        yield _note("untranslated", source, ("language",), f"these texts are still the shipped English ones: {english}")
    for language, texts in (document.languages or {}).items():
        if missing := ", ".join(untranslated(document, texts)):
            problem = f"a decision stays in the policy's own language if it needs {missing}; add the text here"
            yield _note("untranslated", source, ("languages", language), problem)
