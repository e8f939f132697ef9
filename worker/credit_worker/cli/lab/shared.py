"""Flags and output that the lab's commands share."""

import shlex
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from credit_worker.cli.common import print_json, print_table, say, warn
from credit_worker.cli.lazy import TYPED
from credit_worker.errors import CreditError, install_extra
from credit_worker.policy.problems import plain_message
from credit_worker.version import __version__

if TYPE_CHECKING:
    from credit_worker.lab.policy_file import Draft
    from credit_worker.lab.report.section import Section


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def decimal_option(kind: Any, text: str) -> Any:
    """A number that is checked as a policy file would check it."""

    def parse(value: str) -> Decimal:
        try:
            return Decimal(TypeAdapter(kind).validate_python(value))
        except ValidationError as invalid:
            raise typer.BadParameter(plain_message(invalid.errors()[0])) from None

    return typer.Option(parser=parse, metavar="NUMBER", help=text)


TARGET = option("COLUMN[=VALUE]", "What marks a bad loan. In VALUE, * stands for any text.")
POLICY_OUT = option("FILE.yaml", "Write the policy; without --policy, the blocks alone.")
LoanFile = Annotated[Path, typer.Argument(metavar="FILE", help="A table with one loan per row.")]
Where = Annotated[list[str] | None, option("CONDITION", "Use only rows such as 'year<2025'. May be repeated.")]
Target = Annotated[str | None, TARGET]
Categorical = Annotated[str, option("A,B", "Features whose numbers are only codes.")]
Receivable = Annotated[str | None, option("COLUMN", "Principal and interest due; or a product, 'payment*months'.")]
Owed = Annotated[str | None, option("COLUMN", "What was left unpaid.")]
Paid = Annotated[str | None, option("COLUMN", "In place of --owed: a bad loan (--target) owes receivable less this.")]
Template = Annotated[Path | None, option("FILE", "The policy to put the blocks into. It changes only if it is --out.")]
PolicyOut = Annotated[Path | None, POLICY_OUT]
Special = Annotated[list[str] | None, option("COLUMN=VALUE", "A number that is only a code. May be repeated.")]
Renamed = Annotated[
    list[str] | None, option("COLUMN=FEATURE", "The policy's feature, if not attributes.COLUMN.", "--as")
]
Force = Annotated[bool, typer.Option("--force", help="Write the policy in spite of a grave warning.")]
Report = Annotated[Path | None, option("FILE.html", "Write a self-contained report with plots.")]


_EXTRAS = {"lab": ("jinja2", "matplotlib", "numpy", "scipy", "statsmodels"), "models": ("numpy", "scipy")}


def require(extra: str, *packages: str) -> None:
    if absent := [name for name in packages or _EXTRAS[extra] if not find_spec(name)]:
        raise CreditError(f"this command needs {', '.join(absent)}; {install_extra(extra)}")


def prepare(inputs: Iterable[Path | None], outputs: Iterable[Path | None], extra: str = "lab") -> None:
    """Checks that the extra is installed, and that no output would replace an input or another output."""
    require(extra)
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise CreditError(f"{path}: is already an input or an output of this command; write to another file")
        if not path.resolve().parent.is_dir():
            raise CreditError(f"{path}: its folder does not exist")
        taken.add(path.resolve())


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def pairs(flags: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in flags or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value or name in found:
            raise CreditError(f"{flag} {text}: write NAME=VALUE, once for each name")
        found[name] = value
    return found


def write_policy(draft: "Draft", out: Path) -> dict[str, Any]:
    policy = draft.save(out)
    version = f": `{policy.product}`, version {policy.version}" if policy else ""
    warn(f"Wrote {' and '.join([str(out), *draft.beside])}{version}.")
    if draft.stock_reasons:
        warn(f"Applicants will read the stock wording of {', '.join(draft.stock_reasons)}; reword it under `reasons`.")
    return {"policy_version": policy.version} if policy else {}


def refusal(out: Path | None, result: dict[str, Any], force: bool) -> CreditError | None:
    """A model with a grave warning is written into a policy only with --force."""
    grave = " ".join(warning["message"] for warning in result["warnings"] if warning["grave"])
    if out and grave and not force:
        return CreditError(f"{out} is not written. {grave} To write it as it is, add --force.")
    return None


def _as_typed(word: str) -> str:
    """An argument as it was typed, also where the locale is not UTF-8."""
    return word.encode(errors="surrogateescape").decode(errors="replace")


def record(
    files: Mapping[Path, str], filters: Iterable[str] | None, seed: int | None = None, /, **versions: str | None
) -> dict[str, Any]:
    """What is needed to reproduce a result. `files` have their SHA-256, and `versions` are the policies', by role."""
    return {
        "command": shlex.join(map(_as_typed, TYPED.get())),
        "date": datetime.now(UTC).date().isoformat(),
        "data": [{"file": _as_typed(str(path)), "sha256": digest} for path, digest in files.items()],
        "filters": list(map(_as_typed, filters or ())),
        "seed": seed,
        "policy_versions": {role: version for role, version in versions.items() if version},
        "engine_version": __version__,
    }


def show(title: str, result: dict[str, Any], view: Iterable["Section"], as_json: bool, report: Path | None) -> None:
    """The summary and warnings come first on a page, but last in a terminal, where the last lines stay in view."""
    from credit_worker.lab.report.section import run_section

    summary, *rest = view
    head = [summary, *(section for section in rest if section.alert)]
    details, origin = [section for section in rest if not section.alert], run_section(result["run"])
    if report:
        from credit_worker.lab.export import save
        from credit_worker.lab.report.page import page

        save(report, page(title, [*head, origin, *details]))
    if as_json:
        for note in (note for section in head[1:] for note in section.notes):
            warn(f"warning: {note}")
        print_json(result)
        return
    for section in (origin, *details, *head):
        say(f"\n{section.title}")
        if section.rows:
            print_table(section.headers, section.cells)
        for note in section.notes:
            say(f"  {note}")
