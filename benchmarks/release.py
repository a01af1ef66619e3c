"""The latest release, unpacked from git, for benchmarks that run in turn with it."""

import compileall
import os
import subprocess
from pathlib import Path

COMMIT = "6b3ed08"


def release_environment(folder: Path) -> dict[str, str]:
    """Under it, this Python imports the release, as long as it is not started in the checkout."""
    home = folder / "release"
    home.mkdir()
    archive = ["git", "archive", COMMIT, "optistudy", "dashboards", "studies"]
    packed = subprocess.run(archive, cwd=Path(__file__).parents[1], check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=home, input=packed, check=True)
    for package in ("dashboards", "studies"):
        (home / package).rename(home / "optistudy" / package)
    compileall.compile_dir(home, quiet=1)
    return os.environ | {"PYTHONPATH": str(home)}
