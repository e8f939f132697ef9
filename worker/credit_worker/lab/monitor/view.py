from collections.abc import Iterator
from typing import Any

from credit_worker.lab.report.section import Section, bars, pick, target_notes


def sections(result: dict[str, Any]) -> Iterator[Section]:
    counts = f"{result['baseline_rows']:,} loans in the baseline, {result['current_rows']:,} now."
    yield Section("Population stability", [pick(row, "column psi verdict") for row in result["stability"]], [counts])
    if calibration := result.get("calibration"):
        grades = calibration["grades"]
        notes = [*target_notes(calibration), "Low and high bound the bad rate with 95% confidence."]
        if calibration["auc"] is not None:
            notes.append(f"AUC {calibration['auc']:.4f}.")
        if calibration["dropped"]:
            notes.append(f"Dropped {calibration['dropped']:,} rows without a grade, a PD or an outcome.")
        plot = bars(grades, "grade", "share of loans", "mean_pd", "bad_rate")
        yield Section("Calibration by grade", [*grades, {"grade": "(all)"} | calibration["overall"]], notes, plot)
    for row in result["stability"]:
        plot = bars(row["bands"], "band", "share of loans", "baseline_share", "current_share")
        yield Section(f"Bands of {row['column']}", row["bands"], plot=plot)
