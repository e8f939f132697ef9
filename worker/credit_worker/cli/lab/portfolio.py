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
    from credit_worker.lab.portfolio.book import RiskColumns, read_scenarios
    from credit_worker.lab.portfolio.summary import PortfolioOptions, summary
    from credit_worker.lab.portfolio.view import sections

    asked = PortfolioOptions(
        exposure=exposure,
        risk=RiskColumns(pd, lgd, loan_rate, return_in_default),
        scenarios=read_scenarios(pairs(scenario, "--scenario")),
        groups={"grade": grade, "industry": industry, "borrower": borrower},
        top=top,
        days_past_due=days_past_due,
        legal_action=legal_action,
        matrix=provisioning,
    )
    loans = Loans.read(file, options, where)
    result = summary(loans, asked, minor_unit(currency.upper()))
    result |= shared.record({file: loans.table.sha256}, where)
    shared.show(f"Portfolio: {file.name}", result, sections(result), as_json, report)
