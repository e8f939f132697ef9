"""The deployment files must agree with the worker and with each other."""

import json
import re
import shlex

import pytest
import yaml
from typer.main import get_command

from credit_worker.cli.main import app
from credit_worker.cli.servers import author
from credit_worker.errors import CreditError
from credit_worker.fetch.connectors.settings import Settings as ConnectorSettings
from credit_worker.runtime.environment import VARIABLES
from credit_worker.runtime.settings import Settings
from credit_worker.version import __version__
from tests.deploy.files import (
    COMPOSE,
    DEPLOY,
    DESK,
    FETCH,
    MANIFESTS,
    PROMETHEUS_CONFIG,
    ROOT,
    RUNBOOK,
    image_instruction,
    load,
    manifest,
)

PAGES = [RUNBOOK, ROOT / "docs" / "deployment.md"]
CONFIG = manifest("ConfigMap")["data"]
WORKER, INIT = (manifest(kind)["spec"]["template"] for kind in ("Deployment", "Job"))
PODS = {"worker": WORKER, "init": INIT, "desk": DESK["deployment"]["spec"]["template"]}
PODS["fetch"] = FETCH["deployment"]["spec"]["template"]
JOBS = {job["job_name"]: job for job in load(PROMETHEUS_CONFIG)["scrape_configs"]}
IMAGE_ENV = dict(pair.split("=") for pair in image_instruction("ENV").split())


def container(template):
    (only,) = template["spec"]["containers"]
    return only


def parse(arguments):
    """The options of a command line, which is not run."""
    command, rest = get_command(app), list(arguments)
    while hasattr(command, "commands"):
        command = command.commands[rest.pop(0)]
    return command.make_context(command.name, rest).params


def settings(environment):
    return Settings.model_validate({name.removeprefix("CREDIT_").lower(): value for name, value in environment.items()})


def test_every_variable_is_a_setting():
    files = [*PAGES, *(path for path in DEPLOY.rglob("*") if path.is_file())]
    named = {name for path in files for name in re.findall(r"CREDIT_[A-Z_]*[A-Z]\b", path.read_text())}
    assert named
    assert named <= set(VARIABLES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_documented_command_parses(page):
    commands = re.findall(r"(?:^|`|-- |exec (?:-T )?worker )credit-worker ([^`#<|\n]+)", page.read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        parse(shlex.split(command))


def test_only_the_trial_asks_for_sample_rates():
    assert parse(COMPOSE["init"]["command"])["sample_rates"]
    assert not parse(container(INIT)["args"])["sample_rates"]


def test_the_image_runs_the_worker_as_a_numbered_user():
    assert json.loads(image_instruction("ENTRYPOINT")) == ["credit-worker"]
    assert json.loads(image_instruction("CMD")) == container(WORKER)["args"]
    assert parse(container(WORKER)["args"]) == {}
    assert all(int(number) > 0 for number in image_instruction("USER").split(":"))


def test_every_file_of_the_build_and_every_mount_exists():
    built_from = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    mounts = [volume.split(":")[0] for service in COMPOSE.values() for volume in service.get("volumes", ())]
    paths = [*(ROOT / name for name in built_from), *(DEPLOY / name for name in mounts if name.startswith("."))]
    assert [path for path in paths if not path.exists()] == []


def test_compose_publishes_on_loopback_only():
    assert {port.split(":")[0] for service in COMPOSE.values() for port in service.get("ports", ())} == {"127.0.0.1"}


def test_a_worker_has_time_to_drain():
    compose = COMPOSE["worker"]
    assert int(compose["stop_grace_period"].removesuffix("s")) > settings(compose["environment"]).drain_seconds
    assert WORKER["spec"]["terminationGracePeriodSeconds"] > float(CONFIG["CREDIT_DRAIN_SECONDS"])


def test_fetch_has_time_to_end_a_call_and_then_to_publish_it():
    compose, pod = COMPOSE["fetch"], PODS["fetch"]["spec"]
    for grace, environment in (
        (int(compose["stop_grace_period"].removesuffix("s")), compose["environment"]),
        (pod["terminationGracePeriodSeconds"], FETCH["config"]["data"]),
    ):
        assert grace - 10 > float(environment["CREDIT_DRAIN_SECONDS"]) > ConnectorSettings().timeout_seconds


def test_fetch_is_optional_and_finds_its_connectors_and_secrets():
    pod, config, compose = PODS["fetch"], FETCH["config"]["data"], COMPOSE["fetch"]
    volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
    mounted = {mount["mountPath"]: volumes[mount["name"]] for mount in container(pod)["volumeMounts"]}
    (secrets,) = {path.rpartition("/")[0] for name, path in config.items() if name.endswith("_FILE")}
    assert "secret" in mounted[secrets]
    assert not mounted[config["CREDIT_CONNECTORS_DIR"]]["configMap"].get("optional")
    assert [each["configMapRef"]["name"] for each in container(pod)["envFrom"]] == ["credit-worker", "credit-fetch"]
    in_compose = {volume.split(":")[-2] for volume in compose["volumes"]}
    assert in_compose == {compose["environment"]["CREDIT_CONNECTORS_DIR"], secrets}
    assert (compose["profiles"], parse(compose["command"]), parse(container(pod)["args"])) == (["fetch"], {}, {})


@pytest.mark.parametrize(("pod", "service"), [("worker", manifest("Service")), ("fetch", FETCH["service"])])
def test_prometheus_and_the_probes_use_the_images_port(pod, service):
    (discovery,) = JOBS[f"credit-{pod}"]["dns_sd_configs"]
    (port,) = container(PODS[pod])["ports"]
    (service_port,) = service["spec"]["ports"]
    assert (discovery["names"], pod in COMPOSE) == ([pod], True)
    assert service["spec"]["publishNotReadyAddresses"]
    assert service["spec"]["selector"] == PODS[pod]["metadata"]["labels"]
    assert discovery["port"] == port["containerPort"] == service_port["port"] == int(IMAGE_ENV["CREDIT_HTTP_PORT"])
    assert IMAGE_ENV["CREDIT_HTTP_HOST"] == "0.0.0.0"
    for probe, path in (("startup", "/healthz"), ("liveness", "/healthz"), ("readiness", "/readyz")):
        assert container(PODS[pod])[f"{probe}Probe"]["httpGet"] == {"path": path, "port": port["name"]}


@pytest.mark.parametrize("pod", PODS)
def test_pods_run_this_version_confined(pod):
    template = PODS[pod]
    assert container(template)["image"] == f"credit-worker:{__version__}" + "-desk" * (pod == "desk")
    assert template["spec"]["enableServiceLinks"] is False
    assert template["spec"]["securityContext"]["runAsNonRoot"]
    assert container(template)["securityContext"]["readOnlyRootFilesystem"]


def test_each_image_has_a_documented_build_and_the_desks_has_its_extra():
    builds = re.findall(r"^docker build .*-t (\S+) (.*)", PAGES[1].read_text(), re.MULTILINE)
    has_the_desk = {image: "EXTRAS=desk" in options for image, options in builds}
    assert [has_the_desk[container(template)["image"]] for template in PODS.values()] == [False, False, True, False]


@pytest.mark.parametrize("pod", PODS)
def test_every_pod_can_write_tmp_and_read_the_signers_that_the_shared_settings_name(pod):
    volumes = {volume["name"]: volume for volume in PODS[pod]["spec"]["volumes"]}
    mounts = {mount["mountPath"]: mount for mount in container(PODS[pod])["volumeMounts"]}
    assert "emptyDir" in volumes[mounts["/tmp"]["name"]]
    assert not mounts["/tmp"].get("readOnly")
    (folder,) = re.findall(r"CREDIT_SIGNERS_FILE: (.*)/", (DEPLOY / "kubernetes" / "config.yaml").read_text())
    assert volumes[mounts[folder]["name"]]["configMap"]["optional"]
    assert "subPath" not in mounts[folder], "an edit would not reach a running pod"


def test_no_two_kinds_of_pod_share_a_login():
    secrets, accounts = [], []
    for template in PODS.values():
        secrets += [each["secretRef"]["name"] for each in container(template)["envFrom"] if "secretRef" in each]
        secrets += [each["secret"]["secretName"] for each in template["spec"]["volumes"] if "secret" in each]
        accounts.append(template["spec"]["serviceAccountName"])
    manifests = (*MANIFESTS, *DESK.values(), *FETCH.values())
    declared = [each["metadata"]["name"] for each in manifests if each["kind"] == "ServiceAccount"]
    assert sorted(secrets) == sorted(accounts) == sorted(set(declared))


def test_the_image_can_run_ssh_keygen_and_its_user_is_no_author(monkeypatch):
    ((uid, name),) = re.findall(r"useradd .*--uid (\d+) .* (\S+)$", image_instruction("RUN"))
    assert "openssh-client" in image_instruction("RUN").split()
    assert uid == image_instruction("USER").partition(":")[0]
    monkeypatch.setattr("getpass.getuser", lambda: name)
    with pytest.raises(CreditError, match="give --by"):
        author(None)


def test_the_service_and_the_budget_select_all_workers():
    service, budget = manifest("Service")["spec"], manifest("PodDisruptionBudget")["spec"]
    assert service["publishNotReadyAddresses"]
    assert service["selector"] == budget["selector"]["matchLabels"] == WORKER["metadata"]["labels"]


def test_keda_connects_as_the_worker_does_and_stops_at_one_worker_per_partition():
    scaler = manifest("ScaledObject")["spec"]
    assert scaler["scaleTargetRef"]["name"] == manifest("Deployment")["metadata"]["name"]
    assert scaler["maxReplicaCount"] == parse(container(INIT)["args"])["partitions"]
    (trigger,) = scaler["triggers"]
    options = trigger["metadata"]
    assert {name for option, name in options.items() if option.endswith("FromEnv")} < set(CONFIG)
    secrets = {ref["key"]: ref["parameter"] for ref in manifest("TriggerAuthentication")["spec"]["secretTargetRef"]}
    worker = settings(CONFIG | secrets)
    assert (worker.kafka_sasl_username, worker.kafka_sasl_password.get_secret_value()) == ("username", "password")
    assert options["sasl"] == worker.kafka_sasl_mechanism.lower().replace("-sha-", "_sha")
    assert (options["tls"] == "enable") == ("SSL" in worker.kafka_security_protocol)


def test_kedas_trigger_for_results_is_that_of_the_applications_with_another_topic():
    text = (DEPLOY / "kubernetes" / "scaling.yaml").read_text()
    scaler, _ = yaml.safe_load_all(re.sub(r"^    # (?=[- ])", "    ", text, flags=re.MULTILINE))
    applications, results = scaler["spec"]["triggers"]
    del applications["metadata"]["topicFromEnv"]
    assert results["metadata"].pop("topic") == Settings.model_construct().topic_data_results
    assert results == applications


def test_the_desks_files_agree_on_its_port_and_its_secrets():
    pod, config = DESK["deployment"]["spec"]["template"], DESK["config"]["data"]
    secrets = {name.removesuffix("_FILE"): path for name, path in config.items() if name.endswith("_FILE")}
    port, job = (
        settings(CONFIG | {k: v for k, v in config.items() if not k.endswith("_FILE")} | secrets).desk_port,
        JOBS["credit-desk"],
    )
    assert {path.rpartition("/")[0] for path in secrets.values()} == {container(pod)["volumeMounts"][0]["mountPath"]}
    assert container(pod)["ports"][0]["containerPort"] == DESK["service"]["spec"]["ports"][0]["port"] == port
    assert DESK["service"]["spec"]["selector"] == pod["metadata"]["labels"]
    assert (job["dns_sd_configs"][0]["port"], COMPOSE["desk"]["ports"]) == (port, [f"127.0.0.1:{port}:{port}"])
    assert parse(container(pod)["args"]) == parse(COMPOSE["desk"]["command"]) == {"local_user": None}
