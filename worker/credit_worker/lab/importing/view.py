from collections.abc import Iterator
from typing import Any

from credit_worker.lab.models import view
from credit_worker.lab.report.section import Section, shown


def sections(result: dict[str, Any]) -> Iterator[Section]:
    counts = f"{result['scored']:,} of the {result['rows']:,} rows, at a mean PD of {shown(result['mean_pd'])}"
    yield from view.summary(result, f"{result['kind']}, with {len(result['features'])} inputs. It scores {counts}.")
    yield from view.validation(result)
    yield from view.features(result)
