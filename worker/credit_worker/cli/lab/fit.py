from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

import typer
from pydantic import Field

from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import decimal_option, names, option, pairs
from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions
from credit_worker.policy.blocks.base import Share, Years

_PACKAGES = {"scorecard": ("lab", "optbinning"), "boosted": ("models", "lightgbm")}  # the extra, and its package


@reads_files
def fit(
    file: shared.LoanFile,
    target: Annotated[str, shared.TARGET],
    features: Annotated[str, option("A,B", "The columns that explain it. Text is taken as categories.")],
    options: ReadOptions,
    method: Annotated[Literal["logit", "scorecard", "boosted"], typer.Option(help="The kind of model.")] = "logit",
    where: shared.Where = None,
    categorical: shared.Categorical = "",
    keep_missing: Annotated[str, option("A,B", "In a logit, features whose missing values are fitted.")] = "",
    special: shared.Special = None,
    monotone: Annotated[list[str] | None, option("COLUMN=up|down|none", "How the PD must move with a number.")] = None,
    cutoff: Annotated[
        Decimal, decimal_option(Annotated[Share, Field(gt=0, lt=1)], "The PD for the classes and the frontier.")
    ] = Decimal("0.1"),
    holdout: Annotated[Decimal, decimal_option(Share, "The share of rows to hold out; 0 for none.")] = Decimal("0.3"),
    out_of_time: Annotated[str | None, option("CONDITION", "Keep these later loans out, and validate on them.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the held-out rows, and those that each tree sees.")] = 0,
    frontier: Annotated[str, option("PTI,LTV", "Two features: give the largest LTV for each PTI.")] = "",
    hold: Annotated[list[str] | None, option("COLUMN=VALUE", "Fixes another feature along the frontier.")] = None,
    policy: shared.Template = None,
    out: shared.PolicyOut = None,
    horizon_years: Annotated[Decimal | None, decimal_option(Years, "How long the loans were watched.")] = None,
    renamed: shared.Renamed = None,
    force: shared.Force = False,
    scored: Annotated[Path | None, option("FILE.csv", "Write the rows with a column fitted_pd.")] = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([file], [out, scored, report])
    if (out and horizon_years is None) or (policy and not out):
        raise CreditError("writing a policy needs --out, and --horizon-years: the years over which loans could go bad")
    if method in _PACKAGES:
        shared.require(*_PACKAGES[method])
    from credit_worker.lab.export import save_rows
    from credit_worker.lab.fit.configuration import FitConfig
    from credit_worker.lab.fit.fitting import Fit
    from credit_worker.lab.fit.view import sections
    from credit_worker.lab.loans import Loans, special_values
    from credit_worker.lab.policy_file import Draft

    config = FitConfig(
        method=method,
        features=names(features),
        renamed=pairs(renamed, "--as"),
        categorical=names(categorical),
        keep_missing=names(keep_missing),
        special=special_values(special),
        monotone=pairs(monotone, "--monotone"),
        frontier=names(frontier) if frontier or hold else None,
        held=pairs(hold, "--hold"),
        seed=seed,
    )
    draft, loans = Draft(policy), Loans.read(file, options, where)
    fitted = Fit(loans, target, config, out_of_time)
    result = fitted.summary(float(cutoff), float(holdout))
    refusal = shared.refusal(out, result, force)
    if out and horizon_years and not refusal:
        result["notes"] += fitted.model.put(draft, out, horizon_years, config.renamed, fitted.effects)
        result |= shared.write_policy(draft, out)
    if scored:
        save_rows(scored, loans, {"fitted_pd": fitted.pds})
    filters = [*(where or ()), *[f"out of time: {out_of_time}"] * bool(out_of_time)]
    result["run"] = shared.record({file: loans.table.sha256}, filters, seed, policy=result.get("policy_version"))
    shared.show(f"Probability of default: {file.name}", result, sections(result), as_json, report)
    if refusal:
        raise refusal
