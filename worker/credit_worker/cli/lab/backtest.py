from hashlib import sha256
from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.load import load_policy
from credit_worker.authoring.trials import judged_today_warning, unasked_sources_warning
from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import names, option
from credit_worker.cli.rate_flags import RateFlags, offline_rates
from credit_worker.cli.time_flag import TrialAtFlag, day_of_rates, read_trial_at
from credit_worker.files import ReadOptions, open_table


@reads_files
def backtest(
    file: shared.LoanFile,
    policy: Annotated[Path, option("FILE", "The policy in use, or the only one.")],
    mapping: Annotated[Path, option("FILE", "How columns become an application.")],
    options: ReadOptions,
    challenger: Annotated[Path | None, option("FILE", "A second policy, to set against the first.")] = None,
    target: shared.Target = None,
    receivable: shared.Receivable = None,
    owed: shared.Owed = None,
    paid: shared.Paid = None,
    group: Annotated[str, option("A,B", "Give approval rates by these columns.")] = "",
    where: shared.Where = None,
    rate: RateFlags = None,
    out: Annotated[Path | None, option("FILE.csv", "Write the rows with their decisions.")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="How many processes; one for each core by default.")] = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
    at: TrialAtFlag = None,
) -> None:
    when = read_trial_at(at)
    shared.prepare([file, policy, mapping, challenger], [out, report])
    from credit_worker.lab.backtest.decided_loans import Question, Run

    policies = {role: load_policy(path) for role, path in (("policy", policy), ("challenger", challenger)) if path}
    rates = offline_rates(rate, at=day_of_rates(when))
    asked = Question(where or (), target, (receivable, owed, paid), names(group), out, when)
    with open_table(file, options) as table:
        tally, reading = Run(file, table, mapping, policies, rates, asked).all_rows(jobs)
    # Only now, so that the processes that decide do not carry NumPy and SciPy.
    from credit_worker.lab.backtest.comparison import Backtest
    from credit_worker.lab.backtest.view import sections
    from credit_worker.lab.models import diagnostics

    result = Backtest(policies, tally, asked).summary()
    used = {base.name for tried in policies.values() if (base := tried.document.pricing.base_rate)}
    quotes = {name: quote for name, quote in rates.quotes.items() if name in used}
    result |= {"target": reading, "rates": {n: {"rate": float(q.rate), "sample": q.sample} for n, q in quotes.items()}}
    is_judged_today = tally.day_dependent and at is None
    found = [diagnostics.warning("day", judged_today_warning(tally.day_dependent))] if is_judged_today else []
    if unasked := unasked_sources_warning(list(policies.values())):
        found.insert(0, diagnostics.warning("sources", unasked))
    result["warnings"] = diagnostics.as_json(found)
    files = {file: table.sha256, mapping: sha256(mapping.read_bytes()).hexdigest()}
    result["run"] = shared.record(files, where, **{role: tried.version for role, tried in policies.items()})
    shared.show(f"Backtest: {file.name}", result, sections(result), as_json, report)
