"""The reason that a new term or criterion gives when it counts against an applicant."""

import re
from collections.abc import Iterable
from hashlib import sha256
from typing import Any

from credit_worker.lab.policy_file import Draft
from credit_worker.policy.builder import ATTRIBUTES
from credit_worker.policy.features.joint import JOINT_FORM

_PLAIN_NAME = re.compile(r"[a-z0-9_]{1,50}|[A-Z][a-z0-9_]{0,49}|[A-Z0-9_]{1,50}")


def code_for(feature: str) -> str:
    """`adverse_` and the feature's name. A name that is not a valid code gets a hash, to keep the code unique."""
    name = feature.removeprefix(ATTRIBUTES)
    if _PLAIN_NAME.fullmatch(name):
        return f"adverse_{name.lower()}"
    return "_".join(["adverse", *re.findall("[a-z0-9]+", name.lower()[:45]), sha256(name.encode()).hexdigest()[:6]])


def stock_text(feature: str) -> dict[str, str]:
    name = feature.removeprefix(ATTRIBUTES).replace("_", " ")
    return {"message": f"This item of your application counted against it: {name}."}


def reason_for(draft: Draft, feature: str, earlier: Iterable[dict[str, Any]] = ()) -> str:
    """Reuses the feature's reason from the `earlier` terms. Otherwise it makes a code, and adds a text if needed."""
    for term in earlier:
        if term.get("feature") in (feature, JOINT_FORM.get(feature, feature)) and "reason" in term:
            return str(term["reason"])
    code = code_for(feature)
    if draft.get("reasons", code) is None:
        draft.put(("reasons", code), stock_text(feature))
        draft.stock_reasons.append(code)
    return code
