"""`policy publish`, `activate`, `rollback`, `shadow` and `list`: the versions on the servers."""

import re
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import passing_cases, run_cases
from credit_worker.authoring.load import load_with_source
from credit_worker.authoring.review import review_policy
from credit_worker.cli.common import JsonFlag, report, warn
from credit_worker.cli.servers import ByFlag, change, on_servers
from credit_worker.cli.versions import ActivateFlag, HistoryFlag, Version, show_versions
from credit_worker.errors import CreditError, PolicyError
from credit_worker.store.catalog.change_log import ChangeLog
from credit_worker.store.catalog.changes import read_change_log
from credit_worker.store.catalog.registry import PolicyRegistry

_SHARE = "Let it decide only this share of applications, such as 0.1; the active version keeps the rest. 0 ends that."


def publish(
    file: Path,
    activate: ActivateFlag = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    policy, source = load_with_source(file)
    diagnostics = review_policy(policy, source)
    if overlaps := [each.message for each in diagnostics if each.code == "overlap"]:
        raise PolicyError("\n".join([f"{file} is not published, because rows overlap:", *overlaps]))
    for each in diagnostics:
        warn(each.message)
    passed = passing_cases(file, partial(run_cases, policy), warn)

    def edit(change_log: ChangeLog) -> bool:
        PolicyRegistry(change_log).publish(policy)
        if activate:
            _activate(change_log, policy.product, policy.version)
        return change_log.catalog.active.get(policy.product) == policy.version

    active = change(by, edit)
    state = "It is active." if active else f"Next: credit-worker policy activate {policy.product} {policy.version}"
    text = f"Published `{policy.product}` {policy.version}; {passed} cases passed. {state}"
    report(as_json, text, product=policy.product, version=policy.version, active=active, cases=passed)


def _activate(change_log: ChangeLog, product: str, version: str) -> None:
    if (challenger := change_log.catalog.challengers.get(product)) and challenger.version != version:
        warn(f"note: this ends the share of the challenger {challenger.version}")
    PolicyRegistry(change_log).activate(product, version)


def _share(text: str) -> Decimal:
    if re.fullmatch(r"([0-9]{1,3}(\.[0-9]{1,6})?|\.[0-9]{1,6})%?", text):
        share = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if share <= 1:
            return share.normalize()
    raise CreditError(f"--share takes a fraction from 0 to 1 with up to six decimals, such as 0.1 or 10%; not `{text}`")


def activate(
    product: str,
    version: Version = None,
    share: Annotated[str, typer.Option(metavar="FRACTION", help=_SHARE)] = "1",
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    part = _share(share)

    def edit(change_log: ChangeLog) -> tuple[str, str]:
        shelf, challenger = PolicyRegistry(change_log), change_log.catalog.challengers.get(product)
        # A change of share must not bring in a version that was published meanwhile.
        chosen = shelf.resolve(product, version or (challenger.version if challenger and part < 1 else None))
        if challenger and not version and chosen != challenger.version:
            raise CreditError(f"name the version: {challenger.version} is the challenger, and {chosen} the latest")
        if part == 1:
            _activate(change_log, product, chosen)
            return chosen, f"`{product}` {chosen} is active."
        if part:
            shelf.challenge(product, chosen, part)
            champion = change_log.catalog.active[product]
            return (
                chosen,
                f"`{product}` {chosen} decides {(part * 100).normalize():f}% of applications, and {champion} the rest.",
            )
        if not challenger or challenger.version != chosen:
            raise CreditError(f"{chosen} is not a challenger for `{product}`, so there is no share to end")
        shelf.end_challenge(product)
        return chosen, f"`{product}` {change_log.catalog.active[product]} decides all applications again."

    chosen, text = change(by, edit)
    report(as_json, text, product=product, version=chosen, share=float(part))


def rollback(product: str, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    version = change(by, lambda change_log: PolicyRegistry(change_log).rollback(product))
    report(as_json, f"`{product}` {version} is active again, for all applications.", product=product, version=version)


def shadow(
    product: str,
    version: Version = None,
    off: Annotated[bool, typer.Option("--off", help="End the trial.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    def edit(change_log: ChangeLog) -> str | None:
        shelf = PolicyRegistry(change_log)
        shelf.shadow(product, chosen := None if off else shelf.resolve(product, version))
        return chosen

    chosen = change(by, edit)
    report(as_json, f"The shadow of `{product}` is {chosen or 'off'}.", product=product, version=chosen)


def list_(
    product: Annotated[str | None, typer.Argument()] = None,
    history: HistoryFlag = False,
    as_json: JsonFlag = False,
) -> None:
    show_versions(PolicyRegistry(on_servers(read_change_log)), "policies", product, history, as_json)
