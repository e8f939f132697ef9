"""What `policy check` notes about a policy's sources and verified facts."""

from collections.abc import Iterator
from typing import NamedTuple

from credit_contracts.sources import HISTORY
from credit_worker.diagnostics import Location
from credit_worker.policy.compiled import Policy
from credit_worker.policy.sources.graph import VerifiedFact, when_feature
from credit_worker.policy.sources.reading import Reading
from credit_worker.policy.sources.verified import fields_set_by


class SourceNote(NamedTuple):
    code: str
    location: Location
    problem: str


def source_notes(policy: Policy) -> Iterator[SourceNote]:
    if policy.sources:
        reading = Reading(policy.own, policy.sources)
        yield from _unread(policy, reading)
        yield from _figures_of_stated_values(policy, reading)
        yield from _idle_waivers(policy)


def _unread(policy: Policy, reading: Reading) -> Iterator[SourceNote]:
    builder = policy.own.builder
    features = [name for check in builder.checks for name in check.needs]
    features += map(builder.key, (*builder.reported, *builder.offered))
    features += [when_feature(name) for name, source in policy.sources.items() if source.when is not None]
    used = [fact for fact in policy.verified if _is_read(fact, features, policy, reading)]
    for fact in policy.verified:
        if fact not in used:
            problem = "nothing reads this field, so verifying it changes no decision; test it in a rule, or remove it"
            yield SourceNote("unused", ("verified", fact.target.path), problem)
    read = reading.sources([*features, *(fact.feature for fact in used)])
    for name in policy.sources:
        if name not in read:
            cost = "waits for it" if name == HISTORY else "waits for it, and a call may cost money"
            problem = f"no decision depends on this source, yet each application {cost}; read it, or remove it"
            yield SourceNote("unused", ("sources", name), problem)
        elif name != HISTORY:
            yield from _unread_fields(name, [*features, *(fact.feature for fact in policy.verified)], policy, reading)


def _unread_fields(source: str, features: list[str], policy: Policy, reading: Reading) -> Iterator[SourceNote]:
    for field in reading.unread_fields(features, policy.sources[source]):
        problem = (
            "nothing reads this field, so it replaces no stated fact; use it in `verified` or a rule, or remove it"
        )
        yield SourceNote("unused", ("sources", source, "fields", field), problem)


def _is_read(fact: VerifiedFact, features: list[str], policy: Policy, reading: Reading) -> bool:
    """Where a score came from is disclosed with that score."""
    path = "applicants.credit_score" if fact.target.steps[0] == "bureau" else fact.target.path
    paths = [each.target.path for each in policy.verified]
    return any(reading.reads_field(features, field) for field in fields_set_by(path, paths))


def _figures_of_stated_values(policy: Policy, reading: Reading) -> Iterator[SourceNote]:
    """A feature such as `monthly_income` means something else inside `verified` than in the rest of the policy."""
    features = policy.own.builder.features
    for fact in policy.verified:
        others = [each.target.path for each in policy.verified if each is not fact]
        figures = [name for name in features[fact.feature].needs if not name.startswith(("_", "application."))]
        for name, path in ((name, path) for name in figures for path in others):
            if name != path and reading.reads_field([name], path):
                problem = (
                    f"here, `{name}` is worked out from the stated `{path}`; for the verified one, read its source"
                )
                yield SourceNote("stated", ("verified", fact.target.path), problem)


def _idle_waivers(policy: Policy) -> Iterator[SourceNote]:
    verified = {fact.target.path for fact in policy.verified}
    of_sources = tuple(f"{source.feature}." for source in policy.sources.values())
    for index, rule in enumerate(policy.document.rules):
        feature = policy.own.builder.features[rule.feature]
        is_verified = (feature.path or feature.name).replace("[0]", "") in verified
        if rule.if_missing == "approve" and (is_verified or rule.feature.startswith(of_sources)):
            problem = (
                "this waives nothing that a source fails to give; to do that, test the source's `status` in `when`"
            )
            yield SourceNote("waiver", ("rules", index, "if_missing"), problem)
