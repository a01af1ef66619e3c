"""What runs inside a Ray actor."""

import hashlib
import importlib.metadata
from pathlib import Path
from typing import Any

from optistudy.version import VERSION


def installation() -> dict[str, str]:
    """What must be the same on a worker as in the driver for a replicate to give the same numbers."""
    package = Path(__file__).parent.parent
    code = hashlib.sha256()
    for path in sorted(
        [package / "model.py", *package.glob("execution/*.py"), *package.glob("filament/**/*.py")]
    ):
        code.update(path.read_bytes())
    return {"optistudy": f"{VERSION} (code {code.hexdigest()[:8]})"} | {
        name: importlib.metadata.version(name) for name in ("numba", "numpy")
    }


def worker_class() -> type:
    """The actor's class. Being local it travels by value, so a node without optistudy can still say so."""

    class Worker:
        def start(self, model: bytes, home: str | None, expected: dict[str, str] | None) -> dict[str, str]:
            """Load the pickled model. Returns the node's id and name, and the problem if there is one."""
            import os
            import pickle
            import socket

            import ray

            if home is not None:
                os.environ["HOME"] = home
            report = {"node": ray.get_runtime_context().get_node_id(), "host": socket.gethostname()}
            try:
                from optistudy.execution import worker

                found = worker.installation() if expected else {}
            except ImportError as error:
                return report | {"problem": f"cannot import optistudy ({error})"}
            for name, version in (expected or {}).items():
                if found.get(name) != version:
                    return report | {"problem": f"has {name} {found.get(name)}, but the driver has {version}"}
            try:
                self.model, samples = pickle.loads(model)
                self.model.prepare(samples)
            except Exception as error:
                return report | {"problem": f"cannot load the model ({error})"}
            return report

        def run(self, points: Any) -> Any:
            from optistudy.errors import InputError
            from optistudy.execution.jobs import run_points

            try:
                return run_points(self.model, points)
            except InputError as error:
                return error

    return Worker
