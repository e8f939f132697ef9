from pathlib import Path
from typing import Annotated

import typer

from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import option, pairs
from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions
from credit_worker.finance.money import minor_unit, unknown_currency


@reads_files
def portfolio(
    file: shared.LoanFile,
    exposure: Annotated[str, option("COLUMN", "What is outstanding.")],
    options: ReadOptions,
    pd: Annotated[str | None, option("COLUMN|NUMBER", "The yearly PD.")] = None,
    lgd: Annotated[str | None, option("COLUMN|NUMBER", "The loss given default.")] = None,
    loan_rate: Annotated[str | None, option("COLUMN|NUMBER", "The yearly rate, for the expected return.")] = None,
    return_in_default: Annotated[
        str | None,
        option("COLUMN|NUMBER", "What a loan that defaults returns, from -1 to 1; by default, minus the LGD."),
    ] = None,
    scenario: Annotated[
        list[str] | None, option("NAME=WEIGHT:PD[:LGD]", "A weight, and factors on the PD and LGD. Repeat for each.")
    ] = None,
    grade: Annotated[str | None, option("COLUMN", "For concentration and provisioning.")] = None,
    industry: Annotated[str | None, option("COLUMN", "For concentration.")] = None,
    borrower: Annotated[str | None, option("COLUMN", "For concentration.")] = None,
    top: Annotated[int, typer.Option(min=1, help="How many of the largest to list.")] = 10,
    days_past_due: Annotated[str | None, option("COLUMN", "With --grade: assign provisioning classes.")] = None,
    legal_action: Annotated[str | None, option("COLUMN[=VALUE]", "Marks loans in court; by default, none.")] = None,
    provisioning: Annotated[Path | None, option("FILE", "Your matrix, in place of our default.")] = None,
    currency: Annotated[str, option("CODE", "Round money to its minor unit; by default, to cents.")] = "",
    where: shared.Where = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([file, provisioning], [report])
    if currency and (problem := unknown_currency(currency.upper())):
        raise CreditError(f"--currency: {problem}")
    from credit_worker.lab.loans import Loans
    from credit_worker.lab.portfolio.book import Book, RiskColumns, read_scenarios
    from credit_worker.lab.portfolio.provisioning import load_matrix, provisions
    from credit_worker.lab.portfolio.view import sections

    risk, scenarios = RiskColumns(pd, lgd, loan_rate, return_in_default), read_scenarios(pairs(scenario, "--scenario"))
    risk.check(scenarios)
    if (days_past_due or legal_action or provisioning) and not (days_past_due and grade):
        raise CreditError("provisioning needs both --grade and --days-past-due")
    loans = Loans.read(file, options, where)
    book = Book(loans, exposure, minor_unit(currency.upper()))
    result = book.totals(book.exposures)
    if pd:
        result |= book.expectation(risk, scenarios)
    groups = {"grade": grade, "industry": industry, "borrower": borrower}
    result["concentration"] = {kind: book.concentration(column, top) for kind, column in groups.items() if column}
    if days_past_due and grade:
        result["provisioning"] = provisions(book, load_matrix(provisioning), grade, days_past_due, legal_action)
    result["run"] = shared.record({file: loans.table.sha256}, where)
    shared.show(f"Portfolio: {file.name}", result, sections(result), as_json, report)
