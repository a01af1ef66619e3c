"""What can be checked of cluster.yaml and the KubeRay job without launching them, and of the Makefile."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from optistudy.cli.parser import build_parser
from optistudy.execution.local_ray import loopback_ray
from optistudy.execution.worker import installation

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
ALLOWED = {each.name: each.specifier for each in map(Requirement, PROJECT["project"]["dependencies"])}
DOCKERFILE = (ROOT / "kuberay/Dockerfile").read_text()


def read(name):
    return yaml.safe_load((ROOT / name).read_text())


def pins(commands):
    return dict(re.findall(r"(\w+)(?:\[default\])?==([\d.]+)", commands))


@pytest.fixture(scope="module")
def launcher():
    """cluster.yaml with the launcher's defaults filled in."""
    with loopback_ray():
        from ray.autoscaler._private.util import prepare_config, validate_config

        config = prepare_config(read("cluster.yaml"))
        validate_config(config)
    return config


def test_the_launcher_file_passes_rays_validator_and_is_safe(launcher):
    lists = [lines for key, lines in launcher.items() if key.endswith("_commands")]
    commands = " ".join(line for lines in lists for line in lines)
    assert launcher["auth_mode"] == "token"
    assert "0.0.0.0" not in commands
    assert "dev0" not in commands
    spot = launcher["available_node_types"]["spot"]["node_config"]
    assert spot["InstanceMarketOptions"] == {"MarketType": "spot"}


def test_a_worker_that_joins_days_later_passes_the_version_check(launcher):
    pinned = pins(" ".join(launcher["worker_setup_commands"]))
    assert set(pinned) == set(installation()) - {"optistudy"} | {"ray"}
    assert [name for name, version in pinned.items() if version not in ALLOWED[name]] == []
    assert launcher["docker"]["image"].startswith(f"rayproject/ray:{pinned['ray']}-py311")


def test_kuberay_knows_the_token_and_the_images_ray():
    cluster = read("kuberay/rayjob.yaml")["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert "RAY_AUTH" not in str(cluster) + DOCKERFILE
    assert f"FROM rayproject/ray:{cluster['rayVersion']}-" in DOCKERFILE
    assert cluster["rayVersion"] == pins(DOCKERFILE)["ray"]
    assert cluster["rayVersion"] in ALLOWED["ray"]


def test_the_kuberay_job_runs_a_study_of_the_image_into_the_volume():
    job = read("kuberay/rayjob.yaml")["spec"]
    arguments = build_parser().parse_args(shlex.split(job["entrypoint"])[1:])
    study_folder = ROOT / re.search(r"ARG STUDY=(.+)", DOCKERFILE)[1]
    assert (study_folder / Path(arguments.study).relative_to("/study")).is_file()

    head = job["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    [mount], [volume] = head["containers"][0]["volumeMounts"], head["volumes"]
    assert Path(arguments.out).is_relative_to(mount["mountPath"])
    assert mount["name"] == volume["name"]
    assert volume["persistentVolumeClaim"]["claimName"] == read("kuberay/volume.yaml")["metadata"]["name"]


def test_the_dockerfile_copies_all_that_the_package_is_built_from():
    copies = [line.split()[2:-1] for line in DOCKERFILE.splitlines() if line.startswith("COPY")]
    needed = {
        "pyproject.toml",
        PROJECT["project"]["readme"],
        *PROJECT["tool"]["setuptools"]["package-dir"].values(),
    }
    assert {name for names in copies for name in names} == needed | {"${STUDY}"}


def test_the_kuberay_job_can_start_on_one_node_of_four_cpus():
    cluster = read("kuberay/rayjob.yaml")["spec"]["rayClusterSpec"]
    [workers] = cluster["workerGroupSpecs"]
    assert cluster["enableInTreeAutoscaling"]
    assert workers["replicas"] == workers["minReplicas"] == 0
    pods = [group["template"]["spec"]["containers"][0] for group in (cluster["headGroupSpec"], workers)]
    assert sum(int(pod["resources"]["limits"]["cpu"]) for pod in pods) < 4


@pytest.mark.parametrize(
    ("pretence", "message"),
    [
        ("sys.version_info = (3, 15, 0)", "Python 3.11 to 3.14"),
        ("platform.libc_ver = lambda: ('glibc', '2.17')", "glibc 2.28 or newer"),
    ],
)
def test_make_names_a_system_without_wheels_before_it_installs(here, pretence, message):
    (here / "sitecustomize.py").write_text(f"import platform, sys\n{pretence}\n")
    command = ["make", "-f", ROOT / "Makefile", f"PYTHON={sys.executable}", ".venv/bin/pip"]
    ran = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(here)}, capture_output=True, text=True)
    assert message in ran.stderr
    assert not (here / ".venv").exists()
