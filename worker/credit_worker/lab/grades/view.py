from collections.abc import Iterator
from typing import Any

from credit_worker.lab.report.section import Section, bars, pick, shown, target_notes

_THIN = 0.01


def sections(result: dict[str, Any]) -> Iterator[Section]:
    grades = result["grades"]
    notes = [f"{result['rows']:,} loans with {result['distinct_scores']:,} distinct scores.", *target_notes(result)]
    if result["dropped"]:
        notes.append(f"Dropped {result['dropped']:,} rows for missing values.")
    if "exact" in result:
        notes.append("The exact optimum." if result["exact"] else "The best among a grid of cuts and their neighbours.")
        if min(grade["share"] for grade in grades) < _THIN:
            notes.append(
                f"The loss rate of a grade with under {_THIN:.0%} of the loans is unreliable: set --min-share."
            )
    measure = "loss_rate" if "loss_rate" in grades[0] else "share"
    yield Section("Grades, best first", grades, notes, bars(grades, "grade", measure.replace("_", " "), measure))
    if zones := result.get("break_even"):
        limits = pick(zones, "target_loss_rate break_even_loss_rate")
        yield Section(
            f"Break-even at a loan rate of {shown(zones['loan_rate'])}",
            zones["grades"],
            ["A yearly loss of {} meets the target, and {} breaks even.".format(*map(shown, limits.values()))],
            bars(zones["grades"], "grade", "loss a year", "yearly_loss_rate", **limits),
        )
