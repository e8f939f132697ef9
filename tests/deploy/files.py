"""The deployment files, parsed."""

import json
import re
from pathlib import Path

import promql_parser
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PROMETHEUS_CONFIG = DEPLOY / "prometheus" / "prometheus.yml"
RUNBOOK = ROOT / "docs" / "runbook.md"


def load(path):
    return yaml.safe_load(path.read_text())


COMPOSE = load(DEPLOY / "compose.yaml")["services"]
MANIFESTS = [m for path in sorted(DEPLOY.glob("kubernetes/*.yaml")) for m in yaml.safe_load_all(path.read_text())]
DESK = {path.stem: load(path) for path in DEPLOY.glob("kubernetes/desk/*")}
FETCH = {path.stem: load(path) for path in DEPLOY.glob("kubernetes/fetch/*")}
_GROUPS = load(DEPLOY / "prometheus" / "alerts.yml")["groups"]
RULES = [rule for group in _GROUPS for rule in group["rules"]]
DASHBOARD = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())
TARGETS = [(panel["title"], target) for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
_TOPS = {panel["title"]: panel["gridPos"]["y"] for panel in DASHBOARD["panels"]}
SOURCE_PANELS = {title for title, y in _TOPS.items() if y > _TOPS["Data sources (empty without fetch)"]}
SOURCE_RULES = next(group["rules"] for group in _GROUPS if group["name"] == "credit-fetch")
VARIABLES = [variable for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"]


def manifest(kind):
    (found,) = (manifest for manifest in MANIFESTS if manifest["kind"] == kind)
    return found


def image_instruction(name):
    """The argument of the Dockerfile's last instruction of that name."""
    return re.findall(rf"^{name} (.*)", (DEPLOY / "Dockerfile").read_text().replace("\\\n", ""), re.MULTILINE)[-1]


def interpolate(query, **variables):
    """As Grafana would, with time ranges that span a whole test."""
    values = {"__rate_interval": "5m", "__range": "5m", **variables}
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)


def label_values(variable):
    """The selector and the label that a dashboard variable takes its values from."""
    return re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()


def selectors(expression):
    found = []

    def visit(node):
        if isinstance(node, promql_parser.MatrixSelector):
            found.append(node.vector_selector)
        elif isinstance(node, promql_parser.VectorSelector):
            found.append(node)

    promql_parser.walk(promql_parser.parse(expression), visit)
    return found
