"""What `fetch` needs of anything that answers for a source."""

from typing import Protocol

from credit_contracts import DataRequest, SourceResult


class Provider(Protocol):
    @property
    def capacity(self) -> int:
        """How many requests it may be given at once. The rest wait in Kafka. It may change."""

    async def ask(self, request: DataRequest, applicant: int | None) -> SourceResult:
        """The answer about one applicant, or about the whole application.

        A provider's failure is a result with the status `failed`. While Redis is unavailable, this waits. An exception
        stops the process. If it is cancelled, a call that has begun still ends and is recorded.
        """

    async def close(self) -> None:
        """Begin no more calls, wait until those that have begun are recorded, and let go of the connections.

        An `ask` whose call had begun returns its result. Any other may go on waiting, until it is cancelled.
        """
