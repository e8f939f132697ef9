"""A file that a policy names must be there, and within its limit."""

from pathlib import Path

from credit_worker.files import FileError

MAX_FILE_BYTES = 10_000_000


def checked_file(path: Path, limit: int = MAX_FILE_BYTES, fix: str = "split it") -> Path:
    try:
        if not path.is_file():
            raise FileError(f"there is no file {path}; give its path from the policy's folder")
        if path.stat().st_size > limit:
            raise FileError(f"{path} is larger than {limit:,} bytes; {fix}")
        path.open("rb").close()
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}; check the path") from None
    return path
