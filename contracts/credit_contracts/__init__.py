"""The events that the credit worker reads and writes, as pydantic models."""

from credit_contracts.application import Application
from credit_contracts.decision import Decision, Offer, Outcome, Reason
from credit_contracts.events import AuditRecord, DataRequest, DataResult, Refusal, ShadowRecord
from credit_contracts.resolution import Resolution
from credit_contracts.sources import SourceResult

__all__ = [
    "Application",
    "AuditRecord",
    "DataRequest",
    "DataResult",
    "Decision",
    "Offer",
    "Outcome",
    "Reason",
    "Refusal",
    "Resolution",
    "ShadowRecord",
    "SourceResult",
]
