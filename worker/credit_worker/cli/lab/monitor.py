from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.load import load_policy
from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import names, option
from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions


@reads_files
def monitor(
    baseline: Annotated[Path, typer.Argument(help="The loans that the model was built on.")],
    current: Annotated[Path, typer.Argument(help="Recent loans, with the same columns.")],
    options: ReadOptions,
    grade: Annotated[str | None, option("COLUMN", "The loans' grades.")] = None,
    features: Annotated[str, option("A,B", "Further columns to compare.")] = "",
    categorical: shared.Categorical = "",
    special: shared.Special = None,
    pd: Annotated[str | None, option("COLUMN", "With --target: check these PDs, by grade or by decile.")] = None,
    target: shared.Target = None,
    date: Annotated[str | None, option("COLUMN", "The current loans' dates: go month by month.")] = None,
    policy: Annotated[Path | None, option("FILE", "The policy that gave the PDs, for its version.")] = None,
    baseline_where: shared.Where = None,
    current_where: shared.Where = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([baseline, current, policy], [report])
    columns = dict.fromkeys(filter(None, [grade, *names(features)]))
    if bool(pd) != bool(target):
        raise CreditError("calibration needs --pd and --target together")
    if not columns and not pd:
        raise CreditError("name what to compare: --grade, --features, or --pd with --target")
    from credit_worker.lab.loans import Loans
    from credit_worker.lab.models.columns import special_values
    from credit_worker.lab.monitor.doubts import doubts
    from credit_worker.lab.monitor.months import by_month
    from credit_worker.lab.monitor.outcomes import Outcomes
    from credit_worker.lab.monitor.stability import Stability
    from credit_worker.lab.monitor.view import sections

    if strays := (codes := special_values(special or ())).keys() - columns.keys():
        raise CreditError(f"--special: `{min(strays)}` is not among --features")
    version = load_policy(policy).version if policy else None
    before, now = Loans.read(baseline, options, baseline_where or ()), Loans.read(current, options, current_where or ())
    compared = [
        Stability(before, now, column, codes.get(column, ()), as_text=column in (grade, *names(categorical)))
        for column in columns
    ]
    result: dict[str, Any] = {
        "baseline_rows": len(before.rows),
        "current_rows": len(now.rows),
        "stability": [column.figures() for column in compared],
    }
    if outcomes := Outcomes(now, pd, target, grade) if pd and target else None:
        result["calibration"] = outcomes.by_grade(before.text(grade) if grade else None)
    if date:
        result["months"] = by_month(now, date, compared, outcomes)
    result["warnings"] = [doubt._asdict() for doubt in doubts(result)]
    filters = [*(f"baseline: {c}" for c in baseline_where or ()), *(f"current: {c}" for c in current_where or ())]
    result |= shared.record({baseline: before.table.sha256, current: now.table.sha256}, filters, {"policy": version})
    shared.show(f"Monitor: {current.name} against {baseline.name}", result, sections(result), as_json, report)
