"""`policy publish`, `show`, `sign`, `activate`, `rollback`, `shadow` and `list`: the versions on the servers."""

import re
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import run_cases
from credit_worker.authoring.load import load_with_source
from credit_worker.authoring.review import review_policy
from credit_worker.cli.common import JsonFlag, report, warn
from credit_worker.cli.servers import ByFlag, change, on_servers
from credit_worker.cli.version_list import HistoryFlag, show_versions
from credit_worker.cli.versions import (
    ActivateFlag,
    KeyFlag,
    Version,
    passing_cases,
    publish_version,
    show_content,
    sign_and_report,
)
from credit_worker.errors import CreditError, PolicyError
from credit_worker.runtime.setting_diagnostics import as_text
from credit_worker.store.catalog.change_log import ChangeLog
from credit_worker.store.catalog.registry import PolicyRegistry
from credit_worker.store.configuration_check import lacking_for_sources

Product = Annotated[str, typer.Argument(help="The policy's product, such as household.")]
_SHARE = "Make it a challenger that decides this share of applications, such as 0.1. 0 ends the challenge."


def publish(
    file: Annotated[Path, typer.Argument(help="A policy file.")],
    activate: ActivateFlag = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    policy, source = load_with_source(file)
    diagnostics = review_policy(policy, source)
    if overlaps := [each.message for each in diagnostics if each.code == "overlap"]:
        raise PolicyError("\n".join([f"{file} is not published, because rows overlap:", *overlaps]))
    if mistakes := [each.message for each in diagnostics if each.code == "type" and each.is_error]:
        raise PolicyError("\n".join([f"{file} is not published, because it has mistakes:", *mistakes]))
    for each in diagnostics:
        warn(each.message)
    passed = passing_cases(file, partial(run_cases, policy))
    active, state = publish_version(
        PolicyRegistry,
        policy.product,
        policy.version,
        publish=lambda change_log: PolicyRegistry(change_log).publish(policy),
        activate=(lambda change_log: _activate(change_log, policy.product, policy.version)) if activate else None,
        by=by,
    )
    if activate:
        _warn_of_sources()
    text = f"Published `{policy.product}` {policy.version}; {passed} cases passed. {state}"
    report(as_json, text, product=policy.product, version=policy.version, active=active, cases=passed)


def show(product: Product, version: Version = None, as_json: JsonFlag = False) -> None:
    show_content(PolicyRegistry, product, version, as_json)


def sign(product: Product, key: KeyFlag, version: Version = None, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    sign_and_report(PolicyRegistry, product, version, key, by, as_json)


def _activate(change_log: ChangeLog, product: str, version: str) -> None:
    if (challenger := change_log.catalog.challengers.get(product)) and challenger.version != version:
        warn(f"note: this ends the share of the challenger {challenger.version}")
    PolicyRegistry(change_log).activate(product, version)


def _warn_of_sources() -> None:
    for found in on_servers(lacking_for_sources):
        warn(as_text(found))


def _share(text: str) -> Decimal:
    if re.fullmatch(r"([0-9]{1,3}(\.[0-9]{1,6})?|\.[0-9]{1,6})%?", text):
        share = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if share <= 1:
            return share.normalize()
    raise CreditError(f"--share takes a fraction from 0 to 1 with up to six decimals, such as 0.1 or 10%; not `{text}`")


def _set_share(change_log: ChangeLog, product: str, version: str, share: Decimal) -> str:
    """Activate a version, make it the challenger, or end its challenge. Returns what to tell the user."""
    registry, catalog = PolicyRegistry(change_log), change_log.catalog
    if share == 1:
        _activate(change_log, product, version)
        return f"`{product}` {version} is active."
    if share:
        registry.challenge(product, version, share)
        percent = (share * 100).normalize()
        return f"`{product}` {version} decides {percent:f}% of applications, and {catalog.active[product]} the rest."
    if product not in catalog.challengers or catalog.challengers[product].version != version:
        raise CreditError(f"{version} is not a challenger for `{product}`, so there is no share to end")
    registry.end_challenge(product)
    return f"`{product}` {catalog.active[product]} decides all applications again."


def activate(
    product: Product,
    version: Version = None,
    share: Annotated[str, typer.Option(metavar="FRACTION", help=_SHARE)] = "1",
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    fraction = _share(share)

    def edit(change_log: ChangeLog) -> tuple[str, str]:
        challenger = change_log.catalog.challengers.get(product)
        # A change of share must not bring in a version that was published meanwhile.
        default = challenger.version if challenger and fraction < 1 else None
        chosen = PolicyRegistry(change_log).resolve(product, version or default)
        if challenger and not version and chosen != challenger.version:
            raise CreditError(f"name the version: {challenger.version} is the challenger, and {chosen} the latest")
        return chosen, _set_share(change_log, product, chosen, fraction)

    chosen, text = change(by, edit)
    _warn_of_sources()
    report(as_json, text, product=product, version=chosen, share=float(fraction))


def rollback(product: Product, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    version = change(by, lambda change_log: PolicyRegistry(change_log).rollback(product))
    _warn_of_sources()
    report(as_json, f"`{product}` {version} is active again, for all applications.", product=product, version=version)


def shadow(
    product: Product,
    version: Version = None,
    off: Annotated[bool, typer.Option("--off", help="Stop the shadow.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    def edit(change_log: ChangeLog) -> str | None:
        registry = PolicyRegistry(change_log)
        chosen = None if off else registry.resolve(product, version)
        registry.shadow(product, chosen)
        return chosen

    chosen = change(by, edit)
    report(as_json, f"The shadow of `{product}` is {chosen or 'off'}.", product=product, version=chosen)


def list_(
    product: Annotated[str | None, typer.Argument(help="Only this product.")] = None,
    history: HistoryFlag = False,
    as_json: JsonFlag = False,
) -> None:
    show_versions(PolicyRegistry, product, history, as_json)
