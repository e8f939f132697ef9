"""Every metric of the worker. Label values come from policies, settings and fixed lists, never from applications."""

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    Summary,
    disable_created_metrics,
)

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)
WAIT_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 30, 60, 300, 900, 3600)
_PROBABILITIES = (0.0025, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1)


def counter(name: str, text: str, *labels: str) -> Counter:
    return Counter(f"credit_{name}_total", text, labels, registry=REGISTRY)


def gauge(name: str, text: str, *labels: str) -> Gauge:
    return Gauge(f"credit_{name}", text, labels, registry=REGISTRY)


def histogram(name: str, text: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
    return Histogram(f"credit_{name}", text, labels, buckets=buckets, registry=REGISTRY)


DECISIONS = counter("decisions", "Decisions published, repeats included", "product", "outcome")
REASONS = counter("reasons", "Reasons given on those decisions", "product", "code")
COUNTER_OFFERS = counter("counter_offers", "Decisions with a counter-offer", "product")
REPEATS = counter("repeats", "Decisions published again under an existing pin")
EARLIER_ANSWERS = counter("earlier_answers", "Repeats answered from their audit record, and not decided again")
OLD_RECORDS = counter(
    "old_records", "Records looked up in the audit topic for their age; `result` is `decided_before` or `new`", "result"
)
UNPINNED = counter("unpinned_decisions", "Decisions made from memory while Redis was unavailable")
DEAD_LETTERS = counter("dead_letters", "Dead letters published", "cause")
PD = histogram("pd", "Probability of default of decided applications", _PROBABILITIES, "product")
BY_ROLE = counter(
    "role_decisions", "Decisions by the active policy and its challenger, without repeats", "product", "role", "outcome"
)
ROLE_PD = Summary("credit_role_pd", "Their probability of default", ("product", "role"), registry=REGISTRY)
GRADES = counter(
    "grades", "Decisions by grade, without repeats; `scale` is `rating` or `risk`", "product", "scale", "grade"
)
APPROVED = counter(
    "approved_amount", "Amounts approved, without repeats; each revision counts", "product", "role", "currency"
)
MAPPED = counter(
    "mapped_records", "Records read through a mapping; `result` is `decided` or `refused`", "mapping", "result"
)
REFUSALS_UNSENT = counter("unsent_refusals", "Refusals left out because their topic is missing or may not be written")
SHADOW = counter("shadow_decisions", "Shadow decisions, by both outcomes", "product", "active", "shadow")
SHADOW_DISAGREEMENTS = counter("shadow_disagreements", "Shadow decisions with another outcome", "product")
SHADOW_ERRORS = counter("shadow_errors", "Applications that the shadow policy could not decide", "product")

DATA_REQUESTS = counter("data_requests", "Applications handed to `fetch`, by the source that they wait for", "source")
DATA_WAIT = histogram(
    "data_wait_seconds", "From an application's timestamp to its decision, where sources were asked", WAIT_SECONDS
)
DATA_MISMATCHES = counter(
    "data_mismatches", "Results that lack a field that the policy declares, or give it another type", "source"
)

STAGE_SECONDS = histogram("stage_seconds", "Time that an agent spends on one batch", _SECONDS, "stage")
STAGE_RECORDS = counter("stage_records", "Records that an agent has passed on", "stage")
END_TO_END = histogram("end_to_end_seconds", "From a record's timestamp to its decision's acknowledgement", _SECONDS)
LAG = gauge(
    "consumer_lag_records", "Records not yet answered in this worker's partitions; a sender's is `TOPIC/N`", "partition"
)
OFFSET = gauge("consumer_offset", "The first offset not yet answered in each of them", "partition")
EXPIRED = counter("expired_records", "Offsets that Kafka removed before the group had read them")
REWINDS = counter("rewinds", "Partitions read again because they had lost their end")
IN_FLIGHT = gauge("in_flight_batches", "Batches fetched and not yet acknowledged")
REBALANCES = counter("rebalances", "Partition assignments received")

READY = gauge("ready", "1 while /readyz answers 200")
DEPENDENCY_UP = gauge("dependency_up", "0 while the worker waits for it", "dependency")
REDIS_SECONDS = histogram("redis_seconds", "Round trip that pins one batch", _SECONDS)
REDIS_ERRORS = counter("redis_errors", "Failed calls to Redis")
EVICTIONS = counter("redis_evictions", "Times that Redis was found to have evicted keys, and was rebuilt")
PINS_RESTORED = counter("pins_restored", "Pins written back to Redis from the audit topic")
RESTORE_LEFT = gauge("restore_left_records", "Records that the workers have yet to read to rebuild an emptied Redis")
INCOMPLETE_RESTORES = counter("incomplete_restores", "Restores for which the audit topic did not reach back")
UNSAFE = gauge("unsafe_settings", "How many unsafe settings `doctor` would name")

RATE_AGE = gauge("rate_age_seconds", "Time since the date of a base rate", "name")
RATE_SAMPLE = gauge("rate_is_sample", "1 for a sample rate, which is not market data", "name")
RATE_USABLE = gauge("rate_usable", "0 while a product's base rate is missing or stale", "product", "name")
RATE_LEFT = gauge("rate_left_seconds", "Time until a base rate is too old for a product", "product", "name")
POLICY = gauge("policy_info", "1 for each active, challenger and shadow policy", "product", "version", "role")
SHARE = gauge("challenger_share", "The share of applications that a challenger is set to decide", "product")
MAPPING = gauge("mapping_info", "1 for each active mapping", "mapping", "version")
BUILD = gauge("build_info", "1, with the worker's version", "version")
