"""Every change made to aiokafka, which has no hooks for them. Each file names the fault that it mends."""

from credit_worker.kafka.mends import (
    bulk_reading,
    error_codes,
    expiring_login,
    lenient_headers,
    offset_trail,
    reconnecting,
)


def install() -> None:
    for mend in (error_codes, lenient_headers, offset_trail, bulk_reading, reconnecting, expiring_login):
        mend.install()
