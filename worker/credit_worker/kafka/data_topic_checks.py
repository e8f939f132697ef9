"""Checks the two topics between the worker and `fetch`, and that a `fetch` reads the requests."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient

from credit_contracts.sources import HISTORY
from credit_worker.diagnostics import Diagnostic, Severity
from credit_worker.kafka import clients
from credit_worker.kafka.topic_checks import (
    DATA_ROLES,
    TopicConfig,
    judge_config,
    judge_topic,
    record_size,
    unread_settings,
    visible_configs,
)
from credit_worker.kafka.topic_facts import TopicFacts, count_brokers, read_group, read_topics
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.kafka.topics import DATA_DAYS, DATA_SEGMENT_MS
from credit_worker.runtime.setting_diagnostics import note, unsafe
from credit_worker.runtime.settings import Settings

_LONG_DAYS = 7


async def check_data_topics(settings: Settings, sources: Collection[str]) -> list[Diagnostic]:
    """`sources` are those of the active policies and their challengers."""
    async with clients.running(clients.new_admin(settings), settings) as admin:
        topics = await read_topics(admin, [*settings.data_topics, settings.topic_applications, settings.topic_audit])
        brokers = await count_brokers(admin, topics.values())
        diagnostics = judge_data_topics(settings, topics, brokers, needed=bool(sources))
        for source in sorted(sources):
            diagnostics += await _check_fetch(admin, source, settings.fetch_group(source))
    return diagnostics


def judge_data_topics(
    settings: Settings, topics: Mapping[str, TopicFacts], brokers: int, *, needed: bool
) -> list[Diagnostic]:
    """Unless a policy needs the topics, nothing about them is an error."""
    configs = visible_configs(settings, topics)
    found: list[Diagnostic] = []
    for name, role in zip(settings.data_topics, DATA_ROLES, strict=True):
        found += judge_topic(name, role, topics[name], brokers)
        found += _partitions(name, topics, settings.topic_applications)
        if name in configs:
            found += [*judge_config(role, topics[name], configs[name], settings), *_retention(configs[name], settings)]
    found += unread_settings(configs.values())
    if needed and settings.topic_audit in configs:
        found += record_size(configs[settings.topic_audit], with_data=True)
    return found if needed else [_as_note(each) for each in found]


def _as_note(found: Diagnostic) -> Diagnostic:
    return replace(found, severity=Severity.WARNING, message=f"{found.message} (no active policy has sources)")


def _partitions(name: str, topics: Mapping[str, TopicFacts], applications: str) -> Iterator[Diagnostic]:
    count, wanted = len(topics[name].partitions), len(topics[applications].partitions)
    if 0 < count < wanted:
        problem = f"it has {count}, and {applications} has {wanted}, so fewer processes can share it"
        yield note(name, "partitions", problem, f"raise it to {wanted} with kafka-topics.sh, while no request waits")


def _retention(config: TopicConfig, settings: Settings) -> Iterator[Diagnostic]:
    key, usual = "retention.ms", DATA_DAYS * DAY_MS
    kept = config.limit(key)
    if kept is None:
        return
    if kept == math.inf:
        yield config.wrong(key, "applicants' identities are kept for ever", usual)
    elif kept < DAY_MS:
        yield config.wrong(key, "an outage of under a day loses the applications that wait in it", usual)
    elif kept >= settings.fetch_keep_seconds * 1000:
        problem = f"it is {kept}, so a record can outlive what Redis remembers of calls, and one can be paid for twice"
        raise_it = f"set CREDIT_FETCH_KEEP_SECONDS to {math.ceil((kept + DAY_MS) / 1000)}, here and for `fetch`"
        yield unsafe(config.topic, key, problem, f"shorten it with `--data-retention-days` of `init`, or {raise_it}")
    elif kept > _LONG_DAYS * DAY_MS:
        problem = f"it is {kept}, so applicants' identities are kept for over {_LONG_DAYS} days"
        yield note(config.topic, key, problem, config.fix(key, usual))
    if (segment := config.if_shown("segment.ms")) and segment > DAY_MS:
        problem = f"it is {segment}, so identities and requests can stay that much longer than the retention"
        yield note(config.topic, "segment.ms", problem, config.fix("segment.ms", DATA_SEGMENT_MS))


async def _check_fetch(admin: AIOKafkaAdminClient, source: str, group: str) -> list[Diagnostic]:
    subject = f"source {source}"
    try:
        members = (await read_group(admin, group)).members
    except errors.CoordinatorNotAvailableError:  # as on every new cluster
        problem = f"it cannot be checked while the group {group} has no coordinator"
        return [note(subject, "fetch", problem, "run `credit-worker doctor` again")]
    if members is None:
        problem = f"it cannot be checked, since Kafka does not describe the group {group}"
        return [note(subject, "fetch", problem, "grant this login Describe on that group")]
    if members:
        return []
    connector = "" if source == HISTORY else f", with {source}.yaml in CREDIT_CONNECTORS_DIR"
    problem = f"an active policy needs it, and no `fetch` is in the group {group}"
    return [unsafe(subject, "fetch", problem, f"run `credit-worker fetch`{connector}")]
