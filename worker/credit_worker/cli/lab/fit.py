from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer
from pydantic import Field

from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import decimal_option, names, option, pairs
from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions
from credit_worker.policy.blocks.base import Share
from credit_worker.policy.blocks.risk import Years


@reads_files
def fit(
    file: shared.LoanFile,
    target: Annotated[str, shared.TARGET],
    features: Annotated[str, option("A,B", "The columns that explain it. Text is taken as categories.")],
    options: ReadOptions,
    where: shared.Where = None,
    categorical: shared.Categorical = "",
    keep_missing: Annotated[str, option("A,B", "Features whose missing values get a coefficient.")] = "",
    cutoff: Annotated[
        Decimal, decimal_option(Annotated[Share, Field(gt=0, lt=1)], "The PD for the classes and the frontier.")
    ] = Decimal("0.1"),
    holdout: Annotated[Decimal, decimal_option(Share, "The share of rows to validate on; 0 for none.")] = Decimal(
        "0.3"
    ),
    seed: Annotated[int, typer.Option(min=0, help="Chooses the held-out rows.")] = 0,
    frontier: Annotated[str, option("PTI,LTV", "Two features: give the largest LTV for each PTI.")] = "",
    hold: Annotated[list[str] | None, option("COLUMN=VALUE", "Fixes another feature along the frontier.")] = None,
    policy: shared.Template = None,
    out: shared.PolicyOut = None,
    horizon_years: Annotated[Decimal | None, decimal_option(Years, "How long the loans were watched.")] = None,
    renamed: Annotated[
        list[str] | None, option("COLUMN=FEATURE", "The policy's feature, if not attributes.COLUMN.", "--as")
    ] = None,
    scored: Annotated[Path | None, option("FILE.csv", "Write the rows with a column fitted_pd.")] = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([file], [out, scored, report])
    if (out and horizon_years is None) or (policy and not out):
        raise CreditError("writing a policy needs --out, and --horizon-years: the years over which loans could go bad")
    from credit_worker.lab.export import as_csv, save
    from credit_worker.lab.fit.fitting import Fit
    from credit_worker.lab.fit.policy_block import FittedModel
    from credit_worker.lab.fit.view import sections
    from credit_worker.lab.loans import Loans
    from credit_worker.lab.policy_file import Draft

    draft, loans = Draft(policy), Loans.read(file, options, where or ())
    fitted = Fit(loans, target, names(features), names(categorical), names(keep_missing))
    result = fitted.summary(float(cutoff), float(holdout), seed)
    model = FittedModel(fitted, pairs(renamed, "--as"), horizon_years or Decimal(1), draft)
    if frontier or hold:
        result["frontier"] = model.frontier(names(frontier), float(cutoff), pairs(hold, "--hold"))
    if out:
        result |= shared.write_policy(draft, out)
    if scored:
        save(scored, as_csv(loans, {"fitted_pd": model.pds()}))
    shared.show(f"Probability of default: {file.name}", result, sections(result), as_json, report)
