from collections.abc import Iterator
from typing import Any

from credit_worker.lab.backtest.comparison import SIZEABLE
from credit_worker.lab.report.section import Section, bars, pick, shown, target_notes

_FIGURES = "count amount bad_rate owed loss_rate"
_MAX_LISTED = 20


def sections(result: dict[str, Any]) -> Iterator[Section]:
    policies, invalid = result["policies"], result["invalid"]
    notes = target_notes(result)
    for name, quote in result["rates"].items():
        notes.append(
            f"{name} is {shown(quote['rate'])}" + (", a sample: set it with --rate." if quote["sample"] else ".")
        )
    for fact in ("outcome", "loss"):
        if unknown := result["all"].get(f"{fact}_unknown"):
            notes.append(f"The {fact} of {unknown:,} loans is unknown; they are left out of that rate.")
    yield Section("All valid loans", [pick(result["all"], _FIGURES)], notes)
    if invalid:
        more = [f"--json and --out name all {len(invalid):,}."] if len(invalid) > _MAX_LISTED else []
        yield Section(f"Invalid rows: {len(invalid):,} of {result['rows']:,}", invalid[:_MAX_LISTED], more)
    for role, policy in policies.items():
        rows = [
            {"outcome": name, "share": figures["count"] / result["all"]["count"]} | pick(figures, _FIGURES)
            for name, figures in policy["outcomes"].items()
        ]
        reasons = ", ".join(f"{code} {count:,}" for code, count in policy["first_reasons"].items())
        plot = bars(rows, "outcome", "fraction", *pick(rows[0], "share bad_rate loss_rate"))
        notes = [f"First reasons when not approved: {reasons}."] if reasons else []
        yield Section(f"{role.capitalize()}, version {policy['version']}", rows, notes, plot)
    if len(policies) > 1:
        changes = [pick(change, f"from to {_FIGURES}") for change in result["changes"]]
        yield Section("Who changes sides", changes, [] if changes else ["Nobody."])
    for column, groups in result["groups"].items():
        rows = [
            pick(group, "group count")
            | {f"{role}_{key}": value for role in policies for key, value in group[role].items()}
            for group in groups
        ]
        plot = bars(rows, "group", "approved", *(f"{role}_approval_rate" for role in policies))
        note = f"The ratio is to the highest rate among groups with at least {SIZEABLE:.0%} of the loans."
        yield Section(f"Approvals by {column}", rows, [note], plot)
