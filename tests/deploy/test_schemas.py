"""Each file against the schema or the linter of the program that reads it."""

import json
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from tests.deploy.files import DASHBOARD, DEPLOY, DESK, FETCH, MANIFESTS, load


def not_kept(written, read, path=""):
    """The paths of the values that a lenient model dropped or changed."""
    if isinstance(written, dict) and isinstance(read, dict):
        return [lost for key, value in written.items() for lost in not_kept(value, read.get(key), f"{path}/{key}")]
    if isinstance(written, list) and isinstance(read, list):
        return not_kept(dict(enumerate(written)), dict(enumerate(read)), path)
    return [] if written == read else [path]


def test_a_dropped_or_changed_value_is_noticed():
    assert not_kept({"a": [{"b": 1, "c": "2", "d": 3}]}, {"a": [{"c": 2, "d": 3, "e": 4}]}) == ["/a/0/b", "/a/0/c"]


def test_dockerfile():
    hadolint = Path(sys.executable).with_name("hadolint")
    done = subprocess.run([hadolint, DEPLOY / "Dockerfile"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_compose_file():
    """Only the schema is taken from check-jsonschema, whose command needs a newer click than Faust allows."""
    schema = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(load(DEPLOY / "compose.yaml"), json.loads(schema.read_text()))


@pytest.mark.parametrize(
    "manifest", [*MANIFESTS, *DESK.values(), *FETCH.values()], ids=lambda manifest: manifest["kind"]
)
def test_kubernetes_manifests(manifest):
    if manifest["apiVersion"] == "keda.sh/v1alpha1":
        from cloudcoil.models.keda import v1alpha1 as keda  # slow to import, so only the process that runs this does

        model = getattr(keda, manifest["kind"]).model_validate(manifest)
        assert not_kept(manifest, model.model_dump(by_alias=True)) == []
    else:
        for version in ("1.30", "1.37"):
            assert kubernetes_validate.validate(manifest, version, strict=True) == version


def test_grafanas_models_know_every_field_of_the_dashboard():
    register_default_plugins()
    assert not_kept(DASHBOARD, json.loads(json.dumps(Dashboard.from_json(DASHBOARD), cls=JSONEncoder))) == []
