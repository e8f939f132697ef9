"""What a release promises, as lines of text. The same collectors record a release and read today's code.

They run under old releases too, so they use the commands and the public API wherever those will do.
"""

from pathlib import Path

RELEASED = Path(__file__).parents[2] / "tests" / "released"
OWN = Path(__file__).with_name("own")  # a lender's own policy, with formulas, tables, DMN and trees


def _order(version: str) -> list[int]:
    return list(map(int, version.split(".")))


def releases() -> list[Path]:
    """Their folders, oldest first."""
    return sorted(RELEASED.glob("*.*.*/"), key=lambda folder: _order(folder.name))


def facts_before(version: str, name: str) -> list[str]:
    files = [folder / f"{name}.txt" for folder in releases() if _order(folder.name) < _order(version)]
    return [fact for file in files for fact in file.read_text().splitlines()]


def served_policies() -> Path:
    """The same for every release, so that one run with servers answers for them all."""
    return releases()[0] / "policies"
