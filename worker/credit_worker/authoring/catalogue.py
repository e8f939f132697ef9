"""The shipped reasons and notices. A policy uses these wherever it has no text of its own."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from pydantic import RootModel

from credit_worker.diagnostics import suggestion
from credit_worker.policy.blocks.texts import NOTICE, UNLISTED_SHAPE, ReasonText, Translation
from credit_worker.policy.builder import BlockError
from credit_worker.policy.compiled import Policy
from credit_worker.policy.document import Document
from credit_worker.policy.features.joint import JOINT_FORM
from credit_worker.policy.sources.fields import UNAVAILABLE
from credit_worker.policy.yaml_source import CONFIG, YamlSource

_NOT_FOR_REJECTIONS = {"within_policy", "rate_unavailable", "rate_stale", "outside_model", "ratio_not_meaningful"}


@cache
def _reasons_in(name: str) -> dict[str, ReasonText]:
    return YamlSource(CONFIG / name).parse(RootModel[dict[str, ReasonText]]).root


def reason_catalogue() -> dict[str, ReasonText]:
    return _reasons_in("reasons.yaml") | UNLISTED_SHAPE


def _with_joint_reasons() -> dict[str, ReasonText]:
    return reason_catalogue() | _reasons_in("reasons.joint.yaml")


@cache
def _shipped(language: str) -> Translation:
    path = CONFIG / "languages" / f"{language.partition('-')[0]}.yaml"
    return YamlSource(path).parse(Translation) if path.exists() else Translation()


def all_texts(policy: Policy) -> dict[str, Any]:
    """The document's `reasons`, `notice` and `languages`: every text that the policy can give, and no other."""
    document, codes = policy.document, sorted(policy.reasons)
    shipped = _shipped(document.language or "en")
    known = _reworded(_catalogue_for(policy), shipped.reasons) | document.reasons
    _check_reasons(policy, known)
    _check_translations(document, known)
    languages = {tag: _translation(document, tag, [*UNLISTED_SHAPE, *codes]) for tag in document.languages or ()}
    return {
        "reasons": {code: known[code] for code in codes},
        "notice": shipped.notice if shipped.notice and document.notice == NOTICE else document.notice,
        "languages": languages or None,
    }


def _catalogue_for(policy: Policy) -> dict[str, ReasonText]:
    """A policy that reads a joint feature gets the reasons for joint applications too."""
    read = {reader.feature for reader in policy.own.builder.readers} - {*policy.own.shown}
    return _with_joint_reasons() if read.intersection(JOINT_FORM.values()) else reason_catalogue()


def _reworded(texts: Mapping[str, ReasonText], messages: Mapping[str, str]) -> dict[str, ReasonText]:
    return {
        code: text.model_copy(update={"message": messages[code]}) if code in messages else text
        for code, text in texts.items()
    }


def _check_reasons(policy: Policy, known: Mapping[str, ReasonText]) -> None:
    for code, block in policy.reasons.items():
        if code not in known:
            fix = suggestion(code, known, 0.8) or f"; add it under `reasons`, as `{code}: {{message: ...}}`"
            raise BlockError(block, f"unknown reason `{code}`{fix}", key="reason")


def _check_translations(document: Document, known: Mapping[str, ReasonText]) -> None:
    """Refuse the translation of a reason or condition that the policy does not have."""
    for language, texts in (document.languages or {}).items():
        for kind, valid in (("reasons", list(known)), ("conditions", _conditions(document))):
            for key in getattr(texts, kind):
                if key not in valid:
                    problem = f"the policy has no `{key}`{suggestion(key, valid) or '; remove it'}"
                    raise BlockError(("languages", language, kind, key), problem)


def _translation(document: Document, tag: str, codes: list[str]) -> Translation:
    """`de-at` falls back on `de`, and then on the shipped translation of a text that the policy has not reworded."""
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
    """The reasons for which a person can reject. A reason with no text in `language` is left out."""
    own = document.language or "en"
    tag = language or own
    texts = _with_joint_reasons() | document.reasons
    texts = {code: text for code, text in texts.items() if code not in _NOT_FOR_REJECTIONS}
    if document.sources or UNAVAILABLE not in document.reasons:  # otherwise it is the policy's own reason
        del texts[UNAVAILABLE]
    if tag == own == "en":
        return texts
    messages = {code: text for code, text in _shipped(tag).reasons.items() if code not in document.reasons}
    messages |= (document.languages or {}).get(tag, Translation()).reasons
    if tag == own:
        messages |= {code: text.message for code, text in document.reasons.items()}
    return _reworded({code: text for code, text in texts.items() if code in messages}, messages)


def untranslated(document: Document, texts: Translation) -> Iterator[str]:
    if texts.notice is None:
        yield "`notice`"
    yield from (f"the reason `{code}`" for code in UNLISTED_SHAPE | document.reasons if code not in texts.reasons)
    yield from (f'the condition "{text}"' for text in _conditions(document) if text not in texts.conditions)


def left_in_english(document: Document) -> Iterator[str]:
    """The shipped English texts that a policy in another language still uses."""
    if (document.language or "en").partition("-")[0] != "en":
        english = [*reason_catalogue().values(), *_reasons_in("reasons.joint.yaml").values()]
        if document.notice == NOTICE:
            yield "`notice`"
        yield from (f"the reason `{code}`" for code, text in document.reasons.items() if text in english)


def _conditions(document: Document) -> list[str]:
    offer = document.offer
    return [item.text for item in (*offer.conditions, *offer.sign_off)] + [item.text for item in offer.covenants]
