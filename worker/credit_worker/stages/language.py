"""Puts a decision's texts into the language that the application asked for."""

from credit_worker.policy.blocks.texts import Translation, language_key
from credit_worker.policy.document import Document
from credit_worker.stages.decision_json import DecisionJson


def translate(decision: DecisionJson, asked: str, document: Document) -> None:
    """`es-MX` falls back on `es`, and that on the policy's own language. A decision never mixes two languages."""
    decision["language"] = own = document.language or "en"
    tag = language_key(asked)
    while tag and tag != own:
        if (texts := (document.languages or {}).get(tag)) and _reworded(decision, texts):
            decision["language"] = tag
            return
        tag = tag.rpartition("-")[0]


def _reworded(decision: DecisionJson, texts: Translation) -> bool:
    """Returns False, and changes nothing, if the translation lacks one of the texts."""
    offers = list(filter(None, (decision.get("offer"), decision.get("counter_offer"))))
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
