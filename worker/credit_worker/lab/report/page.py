"""One HTML page that holds all it shows: no script, and nothing fetched."""

from base64 import b64encode
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from credit_worker.lab.progress import track
from credit_worker.lab.report.plots import svg
from credit_worker.lab.report.section import Section
from credit_worker.version import __version__


def page(title: str, sections: Sequence[Section]) -> str:
    templates = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
    parts = [(s, b64encode(svg(s.plot)).decode() if s.plot else None) for s in track(sections, "Drawing")]
    return templates.get_template("report.html").render(title=title, parts=parts, version=__version__)
