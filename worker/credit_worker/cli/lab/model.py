from decimal import Decimal
from hashlib import sha256
from pathlib import Path
from typing import Annotated

import typer

from credit_worker.cli.common import JsonFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.lab import shared
from credit_worker.cli.lab.shared import decimal_option, names, option, pairs
from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions
from credit_worker.policy.blocks.base import Years


@reads_files
def import_(
    file: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="The model. What it is follows from its content.")
    ],
    data: Annotated[
        Path, option("FILE", "Typical applicants, with the model's inputs. Reasons are measured from them.")
    ],
    horizon_years: Annotated[Decimal, decimal_option(Years, "The years that the model's PD covers.")],
    out: Annotated[Path, shared.POLICY_OUT],
    options: ReadOptions,
    policy: shared.Template = None,
    keep_missing: Annotated[
        list[str] | None, option("A,B", "Inputs whose missing values the model scores. Without it, they refer.")
    ] = None,
    renamed: shared.Renamed = None,
    special: shared.Special = None,
    features: Annotated[str, option("A,B", "The columns of a model of trees, in order, if it has no names.")] = "",
    scale: Annotated[
        str | None, option("POINTS:ODDS:DOUBLING", "A scorecard's, or `fit`; 600:50:20 by default.")
    ] = None,
    categories: Annotated[
        list[str] | None, option("NAME=A,B", "What the trees number 0, 1 and so on, if unsaved.")
    ] = None,
    check: Annotated[str | None, option("COLUMN", "The library's own PDs in --data, which ours must equal.")] = None,
    bad: Annotated[str | None, option("CLASS", "Which of a PMML model's classes is a default.")] = None,
    target: shared.Target = None,
    where: shared.Where = None,
    force: shared.Force = False,
    scored: Annotated[Path | None, option("FILE.csv", "Write the rows of --data with a column fitted_pd.")] = None,
    report: shared.Report = None,
    as_json: JsonFlag = False,
) -> None:
    shared.prepare([file, data], [out, scored, report], "lab" if report else "models")
    if scale == "fit" and not (check or target):
        raise CreditError("--scale fit needs the model's own PDs (--check), or the loans' outcomes (--target)")
    from credit_worker.lab.export import save_rows
    from credit_worker.lab.importing.imported import Imported
    from credit_worker.lab.importing.options import ImportOptions
    from credit_worker.lab.importing.view import sections
    from credit_worker.lab.loans import Loans, special_values
    from credit_worker.lab.policy_file import Draft

    kept, features_of = names(",".join(keep_missing or ())), pairs(renamed, "--as")
    listed = {name: names(text) for name, text in pairs(categories, "--categories").items()}
    import_options = ImportOptions(names(features), listed, kept, special_values(special), scale, bad)
    draft, loans = Draft(policy), Loans.read(data, options, where)
    imported = Imported(file, loans, import_options, target, check)
    imported.check_names("--as", features_of)
    result = imported.summary()
    refusal = shared.refusal(out, result, force)
    if not refusal:
        result["notes"] += imported.model.put(draft, out, horizon_years, features_of, imported.effects)
        result |= shared.write_policy(draft, out)
    if scored:
        save_rows(scored, loans, {"fitted_pd": imported.pds})
    files = {file: sha256(file.read_bytes()).hexdigest(), data: loans.table.sha256}
    result["run"] = shared.record(files, where, policy=result.get("policy_version"))
    shared.show(f"Imported model: {file.name}", result, sections(result), as_json, report)
    if refusal:
        raise refusal
