from pathlib import Path
from typing import Annotated, Any

import typer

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
    pd: Annotated[str | None, option("COLUMN", "With --grade and --target: check these PDs by grade.")] = None,
    target: shared.Target = None,
    baseline_where: shared.Where = None,
    current_where: shared.Where = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([baseline, current], [report])
    columns = dict.fromkeys(filter(None, [grade, *names(features)]))
    if not columns:
        raise CreditError("name what to compare: --grade, --features or both")
    if (pd or target) and not (pd and target and grade):
        raise CreditError("calibration needs --grade, --pd and --target together")
    from credit_worker.lab.loans import Loans
    from credit_worker.lab.monitor.stability import calibration_by_grade, stability
    from credit_worker.lab.monitor.view import sections

    before, now = Loans.read(baseline, options, baseline_where or ()), Loans.read(current, options, current_where or ())
    result: dict[str, Any] = {
        "baseline_rows": len(before.rows),
        "current_rows": len(now.rows),
        "stability": [
            stability(before, now, column, as_text=column in (grade, *names(categorical))) for column in columns
        ],
    }
    if grade and pd and target:
        result["calibration"] = calibration_by_grade(before, now, grade, pd, target)
    shared.show(f"Monitor: {current.name} against {baseline.name}", result, sections(result), as_json, report)
