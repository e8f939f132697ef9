"""The texts that are shipped, from which a policy takes those that it does not give itself."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import RootModel

from credit_worker.diagnostics import suggestion
from credit_worker.policy.blocks.texts import NOTICE, UNLISTED_SHAPE, ReasonText, Translation
from credit_worker.policy.builder import BlockError
from credit_worker.policy.compiled import Policy
from credit_worker.policy.document import Document
from credit_worker.policy.features.joint import JOINT_FORM
from credit_worker.policy.yaml_source import CONFIG, YamlSource

_NO_GROUND_TO_REJECT = {"within_policy", "rate_unavailable", "rate_stale", "outside_model", "ratio_not_meaningful"}


@cache
def _reasons_in(name: str) -> dict[str, ReasonText]:
    return YamlSource(CONFIG / name).parse(RootModel[dict[str, ReasonText]]).root


def reason_catalogue() -> dict[str, ReasonText]:
    return _reasons_in("reasons.yaml") | UNLISTED_SHAPE


@cache
def _shipped(language: str) -> Translation:
    path = CONFIG / "languages" / f"{language.partition('-')[0]}.yaml"
    return YamlSource(path).parse(Translation) if path.exists() else Translation()


def all_texts(policy: Policy) -> dict[str, Any]:
    """The document's `reasons`, `notice` and `languages`: every text that the policy can give, and no other."""
    document, catalogue = policy.document, reason_catalogue()
    read = {reader.feature for reader in policy.own.builder.readers} - {*policy.own.shown}
    if read.intersection(JOINT_FORM.values()):
        catalogue |= _reasons_in("reasons.joint.yaml")
    own = _shipped(document.language or "en")
    for code in catalogue.keys() & own.reasons.keys():
        catalogue[code] = catalogue[code].model_copy(update={"message": own.reasons[code]})
    known = catalogue | document.reasons
    for code, block in policy.reasons.items():
        if code not in known:
            fix = suggestion(code, known, 0.8) or f"; add it under `reasons`, as `{code}: {{message: ...}}`"
            raise BlockError(block, f"unknown reason `{code}`{fix}", key="reason")
    for language, texts in (document.languages or {}).items():
        for kind, given, valid in (
            ("reasons", texts.reasons, known),
            ("conditions", texts.conditions, _conditions(document)),
        ):
            if stray := next((key for key in given if key not in valid), None):
                problem = f"the policy has no `{stray}`{suggestion(stray, valid) or '; remove it'}"
                raise BlockError(("languages", language, kind, stray), problem)
    codes = sorted(policy.reasons)
    return {
        "reasons": {code: known[code] for code in codes},
        "notice": own.notice if own.notice and document.notice == NOTICE else document.notice,
        "languages": {tag: _translation(document, tag, [*UNLISTED_SHAPE, *codes]) for tag in document.languages or ()}
        or None,
    }


def _translation(document: Document, tag: str, codes: list[str]) -> Translation:
    """`de-at` takes what it lacks from `de`, and that from the shipped texts, for what the policy has not reworded."""
    shipped = _shipped(tag)
    notice, conditions = shipped.notice if document.notice == NOTICE else None, dict(shipped.conditions)
    reasons = {code: text for code, text in shipped.reasons.items() if code not in document.reasons}
    for language, own in sorted((document.languages or {}).items()):
        if f"{tag}-".startswith(f"{language}-"):
            notice, reasons, conditions = own.notice or notice, reasons | own.reasons, conditions | own.conditions
    return Translation(
        notice=notice,
        reasons={code: reasons[code] for code in codes if code in reasons},
        conditions={text: conditions[text] for text in _conditions(document) if text in conditions},
    )


def rejection_reasons(document: Document, language: str | None = None) -> dict[str, ReasonText]:
    """Those that a person can give: the policy's, and the catalogue's others. In `language`, those that it has."""
    own = document.language or "en"
    tag = language or own
    texts = reason_catalogue() | _reasons_in("reasons.joint.yaml") | document.reasons
    if (tag, own) != ("en", "en"):
        given = (document.languages or {}).get(tag, Translation()).reasons
        messages = {code: text for code, text in _shipped(tag).reasons.items() if code not in document.reasons} | given
        messages |= {code: text.message for code, text in document.reasons.items() if tag == own}
        texts = {code: texts[code].model_copy(update={"message": messages[code]}) for code in texts if code in messages}
    return {code: text for code, text in texts.items() if code not in _NO_GROUND_TO_REJECT}


def untranslated(document: Document, texts: Translation) -> Iterator[str]:
    if texts.notice is None:
        yield "`notice`"
    yield from (f"the reason `{code}`" for code in UNLISTED_SHAPE | document.reasons if code not in texts.reasons)
    yield from (f'the condition "{text}"' for text in _conditions(document) if text not in texts.conditions)


def left_in_english(document: Document) -> Iterator[str]:
    """Of a policy whose own language is another."""
    if (document.language or "en").partition("-")[0] != "en":
        english = [*reason_catalogue().values(), *_reasons_in("reasons.joint.yaml").values()]
        yield from ["`notice`"] * (document.notice == NOTICE)
        yield from (f"the reason `{code}`" for code, text in document.reasons.items() if text in english)


def _conditions(document: Document) -> list[str]:
    offer = document.offer
    return [item.text for item in (*offer.conditions, *offer.sign_off)] + [item.text for item in offer.covenants]
