from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.load import load_policy
from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import names, option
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
    from credit_worker.lab.loans import Loans, special_values
    from credit_worker.lab.monitor.summary import MonitorOptions, summary
    from credit_worker.lab.monitor.view import sections

    asked = MonitorOptions(grade, names(features), names(categorical), special_values(special), pd, target, date)
    version = load_policy(policy).version if policy else None
    before, now = Loans.read(baseline, options, baseline_where), Loans.read(current, options, current_where)
    result = summary(before, now, asked)
    filters = [*(f"baseline: {c}" for c in baseline_where or ()), *(f"current: {c}" for c in current_where or ())]
    result["run"] = shared.record({baseline: before.table.sha256, current: now.table.sha256}, filters, policy=version)
    shared.show(f"Monitor: {current.name} against {baseline.name}", result, sections(result), as_json, report)
