from decimal import Decimal
from typing import Annotated

import typer

from credit_worker.cli.common import JsonFlag, warn
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import decimal_option, option
from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions
from credit_worker.policy.blocks.base import Rate, Share, Years
from credit_worker.policy.builder import ATTRIBUTES


@reads_files
def grades(
    file: shared.LoanFile,
    score: Annotated[str, option("COLUMN", "What to grade on.")],
    options: ReadOptions,
    receivable: shared.Receivable = None,
    owed: shared.Owed = None,
    paid: shared.Paid = None,
    target: shared.Target = None,
    where: shared.Where = None,
    count: Annotated[int, typer.Option("--grades", min=2, max=26, help="How many.")] = 9,
    min_share: Annotated[Decimal, decimal_option(Share, "The smallest share of the loans in a grade.")] = Decimal(0),
    lower_is_better: Annotated[bool, typer.Option("--lower-is-better", help="As for a PD.")] = False,
    quantiles: Annotated[bool, typer.Option("--quantiles", help="Bands of equal size, for a scorecard.")] = False,
    policy: shared.Template = None,
    out: shared.PolicyOut = None,
    feature: Annotated[str | None, option("NAME", "The policy's feature, if not attributes.COLUMN.")] = None,
    years: Annotated[Decimal, decimal_option(Years, "Loss rates are divided by this for break-even.")] = Decimal(1),
    loan_rate: Annotated[Decimal | None, decimal_option(Rate, "Show the break-even zones of --policy.")] = None,
    cost_of_funds: Annotated[Decimal | None, decimal_option(Rate, "For the zones, if not the policy's.")] = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([file], [out, report])
    if policy and not out and loan_rate is None:
        raise CreditError("--policy needs --out to write it, or --loan-rate to show its break-even zones")
    from credit_worker.lab.grades.policy_blocks import put_bands, put_loss_grades, zones
    from credit_worker.lab.grades.ranking import Ranking
    from credit_worker.lab.grades.view import sections
    from credit_worker.lab.loans import Loans
    from credit_worker.lab.losses import read_losses
    from credit_worker.lab.policy_file import Draft

    draft, loans = Draft(policy), Loans.read(file, options, where)
    bad, reading = loans.outcomes(target) if target else (None, None)
    ranking = Ranking(
        loans.numbers(score), read_losses(loans, receivable, owed, paid, bad), lower_is_better=lower_is_better
    )
    result = ranking.by_quantiles(count) if quantiles else ranking.by_loss(count, min_share)
    result |= {"target": reading, "feature": feature or ATTRIBUTES + score}
    if quantiles:
        put_bands(draft, result["grades"], result["feature"])
    else:
        put_loss_grades(draft, result["grades"], result["feature"], years)
    if loan_rate is not None:
        result["break_even"] = zones(None if quantiles else draft.finished()[1], loan_rate, cost_of_funds)
    if out:
        result |= shared.write_policy(draft, out)
        warn(f"The grades read the feature `{result['feature']}`.")
    result["run"] = shared.record({file: loans.table.sha256}, where, policy=result.get("policy_version"))
    shared.show(f"Grades on {score}: {file.name}", result, sections(result), as_json, report)
