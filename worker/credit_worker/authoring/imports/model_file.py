"""Opens a model's file, and tells by its content what it holds. Nothing in it is ever run."""

from pathlib import Path

from credit_worker.authoring.imports.named_file import checked_file
from credit_worker.files import FileError
from credit_worker.policy.models.checked import BadModel, Checked
from credit_worker.policy.models.forest import check

MAX_MODEL_BYTES = 20_000_000

_SAVE = "save it with `save_model`, as LightGBM's text or as XGBoost's *.json, or export it as PMML"
_PICKLE = "is a pickle, which could run any code when it is opened, and is never read"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp0", b"(lp0", b"ccopy_reg", b"}q\x00"): _PICKLE,
    (b"\x1f\x8b", b"x\x01", b"x^", b"x\x9c", b"x\xda", b"BZh", b"\xfd7zXZ"): "is compressed, or a compressed pickle",
    (b"{L", b"binf"): "is in one of XGBoost's binary formats",
    (b"CBM1",): "is a CatBoost model, which is not supported",
}


def model_bytes(path: Path) -> bytes:
    content = checked_file(path, MAX_MODEL_BYTES, "train fewer or smaller trees").read_bytes()
    if problem := next((problem for starts, problem in _REFUSED.items() if content.startswith(starts)), None):
        raise FileError(f"{path}: {problem}; {_SAVE}")
    if path.suffix.lower() in (".pkl", ".pickle", ".joblib"):
        raise FileError(f"{path}: by its name, {_PICKLE}; {_SAVE}")
    return content


def model_text(path: Path) -> str:
    content = model_bytes(path)
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        raise FileError(f"{path}: is not text in UTF-8; {_SAVE}") from None


def read_trees(path: Path) -> Checked:
    try:
        return check(model_text(path))
    except BadModel as error:
        raise FileError(f"{path}: {error}") from None
