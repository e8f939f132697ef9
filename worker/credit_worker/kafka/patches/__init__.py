"""Every change made to aiokafka, which has no hooks for them. Each file names the fault that it mends."""

from credit_worker.kafka.patches import (
    bulk_reading,
    compiled_messages,
    error_codes,
    expiring_login,
    held_fetch,
    lenient_headers,
    offset_tracker,
    quick_answers,
    reconnecting,
)


def install() -> None:
    for fix in (error_codes, lenient_headers, offset_tracker, bulk_reading, reconnecting, expiring_login):
        fix.install()
    for saving in (compiled_messages, quick_answers, held_fetch):
        saving.install()
