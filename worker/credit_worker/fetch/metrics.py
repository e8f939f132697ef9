"""The metrics that `fetch` adds to those of `runtime.metrics`. A `source` is a connector's name, or `history`."""

from credit_worker.runtime.metrics import WAIT_SECONDS, counter, gauge, histogram

RESULTS = counter("fetch_results", "Results published, one for each applicant asked about", "source", "status")
FAILURES = counter("fetch_failures", "Those with the status `failed`, by their cause", "source", "cause")
WAIT = histogram("fetch_wait_seconds", "From a request's timestamp to its result's", WAIT_SECONDS, "source")
LAG = gauge("fetch_lag_records", "Records of this process's partitions that are not committed yet", "source")
OLDEST = gauge("fetch_oldest_request_seconds", "Age of the oldest request in hand; 0 if there is none", "source")
EXPIRED = counter("fetch_expired_records", "Offsets that Kafka removed before they were read", "source")
UNREADABLE = counter("fetch_unreadable_records", "Records on the topic of requests that are not requests")

CALLS = counter(
    "fetch_calls",
    "Calls to providers; `result` is `answered`, `not_delivered` or `unknown`, and `kind` is `order` or `poll`",
    "source",
    "kind",
    "result",
)
CALL_SECONDS = histogram("fetch_call_seconds", "Time that one call takes", WAIT_SECONDS, "source")
IN_FLIGHT = gauge("fetch_calls_in_flight", "Calls that have begun and not ended", "source")
SAVED = counter("fetch_saved_calls", "Results given without a call; `why` is `repeat` or `reuse`", "source", "why")
COST = counter("fetch_cost", "The connector's `cost`, for each order that may have reached it", "source", "currency")
PAUSED = gauge("fetch_paused", "1 while a provider is not called because it is down or asked for a pause", "source")

HISTORY_LAG = gauge("fetch_history_lag_records", "Records of the topics that `history` follows that it has not read")
HISTORY_REBUILDS = counter("fetch_history_rebuilds", "Times that the customers' history was rebuilt from Kafka")
