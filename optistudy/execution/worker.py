"""What runs inside a Ray actor."""

import hashlib
import importlib.metadata
from pathlib import Path
from typing import Any

from optistudy.version import VERSION

_PACKAGES = ("numba", "numpy", "optuna", "pydantic", "scipy")
_NOT_CODE = ("dashboards", "studies")
"""In a checkout these lie outside the package."""


def installation() -> dict[str, str]:
    """What must be the same on a worker as in the driver for a job to give the same bytes."""
    package = Path(__file__).parent.parent
    code = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in _NOT_CODE:
            code.update(path.read_bytes())
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"optistudy": f"{VERSION} (code {code.hexdigest()[:8]})"} | versions


def worker_class() -> type:
    """The actor's class. Being local it travels by value, so a node without optistudy can still say so."""

    class Worker:
        def start(self, pickled: bytes, expected: dict[str, str] | None) -> dict[str, str]:
            """Prepare the workplace. Returns the node's id and name, and the problem if there is one."""
            import pickle
            import signal
            import socket

            import ray

            # Ray's handler raises SystemExit inside the model, which would count as the model's failure, or
            # be caught there and become a result. Without it the worker dies, and its job runs again.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            report = {"node": ray.get_runtime_context().get_node_id(), "host": socket.gethostname()}
            try:
                from optistudy.execution import worker

                installed = worker.installation() if expected else {}
            except ImportError as error:
                return report | {"problem": f"cannot import optistudy ({error})"}
            for name, version in (expected or {}).items():
                if installed.get(name) != version:
                    return report | {
                        "problem": f"has {name} {installed.get(name)}, but the driver has {version}"
                    }
            try:
                from optistudy.execution.local_ray import give_home_back

                give_home_back()
                self.workplace = pickle.loads(pickled)
                self.workplace.prepare()
            except Exception as error:
                return report | {"problem": f"cannot load the model ({error})"}
            return report

        def run(self, task: Any) -> Any:
            from optistudy.errors import InputError
            from optistudy.execution.jobs import perform

            try:
                return perform(self.workplace, task)
            except InputError as error:
                return error

    return Worker
