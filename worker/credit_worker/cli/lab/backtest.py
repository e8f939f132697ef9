from pathlib import Path
from typing import Annotated

from credit_worker.authoring.load import load_policy
from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import names, option
from credit_worker.cli.rate_flags import RateFlags, offline_rates
from credit_worker.files import ReadOptions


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
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([file, policy, mapping, challenger], [out, report])
    from credit_worker.lab.backtest.comparison import Backtest
    from credit_worker.lab.backtest.decided_loans import as_columns, decide_all
    from credit_worker.lab.backtest.view import sections
    from credit_worker.lab.export import as_csv, save
    from credit_worker.lab.loans import Loans
    from credit_worker.lab.losses import read_losses

    policies = {role: load_policy(path) for role, path in (("policy", policy), ("challenger", challenger)) if path}
    rates, loans = offline_rates(rate), Loans.read(file, options, where or ())
    bad, reading = loans.outcomes(target) if target else (None, None)
    losses = read_losses(loans, receivable, owed, paid, bad)
    groups = {name: loans.text(name) for name in names(group)}
    rows = decide_all(loans, mapping, policies, rates)
    result = Backtest(policies, rows, bad, losses).summary(groups)
    used = {base.name for tried in policies.values() if (base := tried.document.pricing.base_rate)}
    quotes = {name: quote for name, quote in rates.quotes.items() if name in used}
    result |= {"target": reading, "rates": {n: {"rate": float(q.rate), "sample": q.sample} for n, q in quotes.items()}}
    if out:
        save(out, as_csv(loans, as_columns(rows, list(policies))))
    shared.show(f"Backtest: {file.name}", result, sections(result), as_json, report)
