"""Puts a decision's texts into the language that the application asked for."""

from typing import Any

from credit_worker.policy.blocks.texts import Translation, language_key
from credit_worker.policy.document import Document


def translate(decision: dict[str, Any], asked: str, document: Document) -> None:
    """`es-MX` falls back on `es`, and that on the policy's own language. A decision never mixes two languages."""
    decision["language"] = own = document.language or "en"
    tag = language_key(asked)
    while tag and tag != own:
        if (texts := (document.languages or {}).get(tag)) and _reworded(decision, texts):
            decision["language"] = tag
            return
        tag = tag.rpartition("-")[0]


def _reworded(decision: dict[str, Any], texts: Translation) -> bool:
    """False, with nothing changed, if a text is lacking."""
    offers = [decision[key] for key in ("offer", "counter_offer") if key in decision]
    if (
        texts.notice is None
        or any(reason["code"] not in texts.reasons for reason in decision["reasons"])
        or any(text not in texts.conditions for offer in offers for text in offer["conditions"])
    ):
        return False
    decision["notice"] = texts.notice
    for reason in decision["reasons"]:
        reason["message"] = texts.reasons[reason["code"]]
    for offer in offers:
        offer["conditions"] = [texts.conditions[text] for text in offer["conditions"]]
    return True
