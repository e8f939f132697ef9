from collections.abc import Iterator
from typing import Any

from credit_worker.lab.bands import MISSING
from credit_worker.lab.monitor.stability import SHIFTS
from credit_worker.lab.monitor.summary import FEW_LOANS
from credit_worker.lab.report.section import Plot, Section, auc_words, bars, pick, shown, target_notes, warnings

_PLOTTED = 6
_PDS = {"consistent": "match", "pd_too_low": "are too low", "pd_too_high": "are too high"}


def sections(result: dict[str, Any]) -> Iterator[Section]:
    notes = [f"{result['baseline_rows']:,} loans in the baseline, {result['current_rows']:,} now."]
    if calibration := result.get("calibration"):
        overall = calibration["overall"]
        rates = f"{shown(overall['mean_pd'])} against a bad rate of {shown(overall['bad_rate'])}"
        notes.append(f"On average the PDs {_PDS[overall['verdict']]}: {rates}. {auc_words(calibration)}")
    if result["stability"]:
        levels = "some shift from {some_shift} and a large one from {large_shift}".format(**SHIFTS)
        notes.append(f"PSI, the population stability index, shows {levels}.")
    yield Section("Summary", [pick(row, "column psi verdict") for row in result["stability"]], notes)
    yield from warnings(result)
    if calibration:
        yield _calibration(calibration)
    if months := result.get("months"):
        yield from _months(months)
    for row in result["stability"]:
        plot = bars(row["bands"], "band", "share of loans", "baseline_share", "current_share", x_label=row["column"])
        yield Section(f"Bands of {row['column']}", row["bands"], plot=plot)


def _calibration(calibration: dict[str, Any]) -> Section:
    by, grades = calibration["by"].replace("pd_", "PD "), calibration["grades"]
    notes = [*target_notes(calibration), "Low and high bound the bad rate with 95% confidence."]
    if calibration["dropped"]:
        notes.append(f"Dropped {calibration['dropped']:,} rows without a grade, a PD or an outcome.")
    plot = bars(grades, "grade", "PD and bad rate", "mean_pd", "bad_rate", x_label=by)
    rows = [{by: row["grade"]} | pick(row, " ".join(calibration["overall"])) for row in grades]
    return Section(f"Calibration by {by}", [*rows, {by: "(all)"} | calibration["overall"]], notes, plot)


def _months(months: list[dict[str, Any]]) -> Iterator[Section]:
    """Loans without a date are listed last, and are not drawn."""
    names = [month["month"] for month in months if month["month"] != MISSING]
    if columns := list(months[0]["psi"]):
        rows = [pick(month, "month rows") | {f"{c} PSI": month["psi"][c] for c in columns} for month in months]
        most = sorted(columns, key=lambda column: -max(month["psi"][column] for month in months))[:_PLOTTED]
        series = {column: [month["psi"][column] for month in months] for column in most}
        limits = {name.replace("_", " "): least for name, least in SHIFTS.items() if least}
        few = f"A month of under {FEW_LOANS} loans shows some shift by chance alone."
        notes = [few] if min(month["rows"] for month in months) < FEW_LOANS else []
        plot = Plot("month", "PSI against the baseline", names, series, limits, over_time=True, in_percent=False)
        yield Section("Stability, month by month", rows, notes, plot if names else None)
    if months[0]["calibration"]:
        keys = "count mean_pd bad_rate low high verdict auc"
        rows = [pick(month, "month") | pick(month["calibration"], keys) for month in months]
        series = {"mean PD": [row["mean_pd"] for row in rows], "bad rate": [row["bad_rate"] for row in rows]}
        plot = Plot("month", "PD and bad rate", names, series, over_time=True)
        notes = ["Recent loans have had less time to go bad."]
        yield Section("PDs, month by month", rows, notes, plot if names else None)
