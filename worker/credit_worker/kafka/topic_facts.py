"""What the brokers say of topics and groups: replicas, settings, members, and what this login may do."""

from collections.abc import Collection
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from credit_worker.kafka.patches.rights import GroupRightsRequest, TopicRightsRequest, rights_in

_SET_ON_THE_TOPIC = 1
_NO_COORDINATOR_YET = (
    errors.CoordinatorLoadInProgressError.errno,
    errors.CoordinatorNotAvailableError.errno,
    errors.NotCoordinatorError.errno,
)


class Config(NamedTuple):
    """`own` is the part that is set on the topic, and not inherited from the broker."""

    values: dict[str, str]
    own: dict[str, str]


class TopicFacts(NamedTuple):
    """`partitions` is empty if the topic is absent or hidden. None means that the brokers would not say."""

    partitions: list[dict[str, Any]]
    rights: set[str] | None
    config: Config | None


class GroupFacts(NamedTuple):
    """None means that the brokers would not say."""

    members: int | None
    rights: set[str] | None


async def read_configs(admin: AIOKafkaAdminClient, kind: str, names: Collection[str]) -> dict[str, Config]:
    """Leaves out the resources that are absent or hidden from this login."""
    configs = {}
    resources = [ConfigResource(ConfigResourceType[kind], name) for name in names]
    for response in await admin.describe_configs(resources):
        for code, _, _, name, entries in response.resources:
            if code == errors.NoError.errno:
                own = {key: value for key, value, _, source, *_ in entries if source == _SET_ON_THE_TOPIC}
                configs[name] = Config({key: value for key, value, *_ in entries if value is not None}, own)
    return configs


async def read_topics(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, TopicFacts]:
    described = (await admin._send_request(TopicRightsRequest(names))).to_object()["topics"]
    configs = await read_configs(admin, "TOPIC", names)
    facts = {}
    for topic in described:
        hidden = topic["error_code"] == errors.TopicAuthorizationFailedError.errno
        rights = set() if hidden else rights_in(topic.get("rights"))
        facts[topic["topic"]] = TopicFacts(topic["partitions"], rights, configs.get(topic["topic"]))
    return facts


async def read_group(admin: AIOKafkaAdminClient, group: str) -> GroupFacts:
    """Raises CoordinatorNotAvailableError on a cluster that never had a group."""
    try:
        response = await admin._send_request(GroupRightsRequest(group), await admin.find_coordinator(group))
    except errors.GroupAuthorizationFailedError:
        return GroupFacts(None, set())
    except (errors.IncompatibleBrokerVersion, NotImplementedError):  # aiokafka raises either for an older broker
        return GroupFacts(None, None)
    (described,) = response.to_object()["groups"]
    if described["error_code"] in _NO_COORDINATOR_YET:
        raise errors.CoordinatorNotAvailableError
    members = len(described["members"]) if described["error_code"] == errors.NoError.errno else None
    return GroupFacts(members, rights_in(described["authorized_operations"]))


async def count_brokers(admin: AIOKafkaAdminClient, topics: Collection[TopicFacts]) -> int:
    """The brokers that are up, or more where replicas or the brokers' own defaults show that some are down."""
    brokers = [broker["node_id"] for broker in (await admin.describe_cluster())["brokers"]]
    holders = {replica for topic in topics for partition in topic.partitions for replica in partition["replicas"]}
    configs = (await read_configs(admin, "BROKER", [str(brokers[0])])).values()
    defaults = [int(config.values.get("default.replication.factor") or 1) for config in configs]
    return max([len(holders.union(brokers)), *defaults])
