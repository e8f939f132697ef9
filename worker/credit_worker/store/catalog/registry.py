"""The life of a policy and of a mapping: published, activated, rolled back."""

from decimal import Decimal
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.policy.compiled import Policy
from credit_worker.store.catalog.change_log import Change, ChangeLog
from credit_worker.store.catalog.model import Challenger, Period, Switches

MAX_POLICY_BYTES = 25_000_000
_OF_MAPPINGS = "mapping_"


class VersionRegistry:
    """The versions of one kind, by subject: a product, or a mapping's name."""

    kind: str
    subject: str
    actions: str
    switches: Switches

    def __init__(self, change_log: ChangeLog) -> None:
        self._change_log = change_log

    def history(self) -> list[Change]:
        changes = [change for change in self._change_log.changes if change.action != "set_rate"]
        return [change for change in changes if change.action.startswith(_OF_MAPPINGS) == bool(self.actions)]

    def published(self) -> list[Change]:
        return [change for change in self._change_log.changes if change.action == f"{self.actions}publish"]

    def overview(self) -> list[dict[str, Any]]:
        """Each published version; for those in force, also who put them there and when."""
        roles = self._roles()
        switches = {change.version: change for change in self.history() if change.version in roles}
        return [
            {
                self.subject: change.subject,
                "version": change.version,
                "state": roles.get(change.version),
                **self._details(change.subject, change.version or ""),
                "published_at": change.at,
                "published_by": change.by,
                "in_force_since": switches[change.version].at if change.version in roles else None,
                "put_in_force_by": switches[change.version].by if change.version in roles else None,
            }
            for change in sorted(self.published(), key=lambda change: change.subject)
        ]

    def resolve(self, subject: str, prefix: str | None) -> str:
        """The version that starts with `prefix`; without one, the latest published."""
        versions = [change.version for change in self.published() if change.subject == subject and change.version]
        if not versions:
            raise CreditError(
                f"no {self.kind} has been published for `{subject}`; see `credit-worker {self.kind} list`"
            )
        matches = [version for version in versions if version.startswith(prefix)] if prefix else versions[-1:]
        if len(matches) != 1:
            raise CreditError(f"`{prefix}` must start exactly one version of `{subject}`: {', '.join(versions)}")
        return matches[0]

    def activate(self, subject: str, version: str | None) -> None:
        """None leaves the subject with no active version."""
        if (current := self.switches.active.get(subject)) != version:
            self._switch("activate", subject, version)
            if current:
                self.switches.earlier.setdefault(subject, []).append(current)

    def rollback(self, subject: str) -> str:
        if not self.switches.earlier.get(subject):
            raise CreditError(f"`{subject}` has no earlier active version to return to")
        self._switch("rollback", subject, version := self.switches.earlier[subject].pop())
        return version

    def _publish(self, subject: str, version: str, content: bytes) -> None:
        if all(change.version != version for change in self.published()):
            self._change_log.store(f"{self.kind}:{version}", content)
            self._change_log.record(f"{self.actions}publish", subject, version)

    def _switch(self, action: str, subject: str, version: str | None) -> Change:
        self.switches.active.pop(subject) if version is None else self.switches.active.update({subject: version})
        return self._change_log.record(self.actions + action, subject, version)

    def _roles(self) -> dict[str | None, str]:
        return dict.fromkeys(self.switches.active.values(), "active")

    def _details(self, subject: str, version: str) -> dict[str, Any]:
        raise NotImplementedError


class PolicyRegistry(VersionRegistry):
    kind, subject, actions = "policy", "product", ""

    def __init__(self, change_log: ChangeLog) -> None:
        super().__init__(change_log)
        self.switches = self._catalog = change_log.catalog

    def publish(self, policy: Policy) -> None:
        if len(policy.canonical) > MAX_POLICY_BYTES:
            size = f"{len(policy.canonical):,} bytes with its files' content, and the limit is {MAX_POLICY_BYTES:,}"
            raise CreditError(f"`{policy.product}` has {size}; shorten its tables or its model")
        self._publish(policy.product, policy.version, policy.canonical)

    def activate(self, subject: str, version: str | None) -> None:
        """For all applications, so it ends a challenge."""
        self.end_challenge(subject)
        super().activate(subject, version)
        if self._catalog.shadow.get(subject) == version:
            del self._catalog.shadow[subject]

    def rollback(self, subject: str) -> str:
        """A challenge is the latest change, and so the first to be undone."""
        return self._catalog.active[subject] if self.end_challenge(subject) else super().rollback(subject)

    def challenge(self, product: str, version: str, share: Decimal) -> None:
        if product not in self._catalog.active:
            raise CreditError(f"`{product}` has no active policy to decide the rest; activate one without --share")
        if self._catalog.active[product] == version:
            raise CreditError(f"{version} is the active version of `{product}`; name another to share with it")
        if self._catalog.challengers.get(product) != (challenger := Challenger(version=version, share=share)):
            self._catalog.challengers[product] = challenger
            self._change_log.record("challenge", product, version, share)
        if self._catalog.shadow.get(product) == version:
            del self._catalog.shadow[product]

    def end_challenge(self, product: str) -> bool:
        if ended := self._catalog.challengers.pop(product, None) is not None:
            self._change_log.record("end_challenge", product, None)
        return ended

    def shadow(self, product: str, version: str | None) -> None:
        if product not in self._catalog.active:
            raise CreditError(f"`{product}` has no active policy to compare a shadow with")
        if self._catalog.shadow.pop(product, None) != version:
            self._change_log.record("shadow", product, version)
        if version:
            self._catalog.shadow[product] = version

    def _roles(self) -> dict[str | None, str]:
        roles: dict[str | None, str] = dict.fromkeys(self._catalog.shadow.values(), "shadow")
        return roles | {each.version: "challenger" for each in self._catalog.challengers.values()} | super()._roles()

    def _details(self, subject: str, version: str) -> dict[str, Any]:
        challenger = self._catalog.challengers.get(subject)
        shares = {self._catalog.active.get(subject): 1 - (challenger.share if challenger else 0)}
        share = challenger.share if challenger and challenger.version == version else shares.get(version)
        return {"share": share and float(share)}


class MappingRegistry(VersionRegistry):
    kind, subject, actions = "mapping", "name", _OF_MAPPINGS

    def __init__(self, change_log: ChangeLog) -> None:
        super().__init__(change_log)
        self.switches = self._mappings = change_log.catalog.mappings

    def publish(self, mapping: EventMapping) -> None:
        self._publish(mapping.name, mapping.version, mapping.canonical)

    def _switch(self, action: str, subject: str, version: str | None) -> Change:
        for name, other in self._mappings.active.items():
            if version and name != subject and self._details(name, other) == self._details(subject, version):
                fix = f"end that with `credit-worker mapping activate {name} --off`, or give them a `type` each"
                raise CreditError(f"`{name}` reads the same events as `{subject}` would; {fix}")
        current = self._mappings.active.get(subject)
        change = super()._switch(action, subject, version)
        for period in self._mappings.periods:
            if period.version == current and period.until is None:
                period.until = change.at
        if version:
            self._mappings.periods.append(Period(version=version, since=change.at))
        return change

    def _details(self, subject: str, version: str) -> dict[str, Any]:
        mapping = self._change_log.versions.mapping(version)
        return {"topic": mapping.topic, "type": mapping.type}


def recover(change_log: ChangeLog, entries: dict[str, bytes]) -> None:
    """Take back what the topic has lost. Who published a version is not in Redis, so it is published anew."""
    change_log.take_back(entries)
    active = {*change_log.catalog.active.values(), *change_log.catalog.mappings.active.values()}
    for kind, _, version in sorted((key.partition(":") for key in entries), key=lambda key: key[2] in active):
        if kind == "policy":
            PolicyRegistry(change_log).publish(change_log.versions.policy(version))
        elif kind == "mapping":
            MappingRegistry(change_log).publish(change_log.versions.mapping(version))
    change_log.record("recover", "catalog", None)
