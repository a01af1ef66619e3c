import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHIPPED = {"optistudy": "optistudy", "studies": "optistudy/studies", "dashboards": "optistudy/dashboards"}


@pytest.mark.slow
def test_the_wheel_holds_everything_and_runs_outside_the_checkout(here):
    source, site = here / "source", here / "site"
    for folder in SHIPPED:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", here, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(here.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for folder, installed in SHIPPED.items():
        files = (path.relative_to(source / folder) for path in (source / folder).rglob("*") if path.is_file())
        assert [path for path in files if not (site / installed / path).exists()] == []
    shutil.rmtree(source)
    before = set(site.rglob("*"))
    program = (
        "import optistudy; optistudy.run('harvest', backend='inline'); "
        "import optistudy.studies, optistudy.dashboards; print(optistudy.studies.__file__, "
        "optistudy.dashboards.__file__)"
    )
    variables = os.environ | {"PYTHONPATH": str(site)}
    ran = subprocess.run([sys.executable, "-B", "-c", program], env=variables, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.count(str(site)) == 2
    assert set(site.rglob("*")) == before
    assert (here / "runs/harvest/dashboard.html").stat().st_size > 0
