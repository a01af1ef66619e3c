"""Find the fastest-growing heterocyst placement in cyanobacterial filaments, with honest intervals."""

import importlib

from optistudy.errors import InputError, RunError
from optistudy.version import VERSION as __version__

# Imported at first use, so that the command line and Ray's workers start quickly.
_HOMES = {
    "run": "optistudy.api",
    "load": "optistudy.api",
    "load_fit": "optistudy.api",
    "simulate": "optistudy.api",
    "trace": "optistudy.api",
    "estimate": "optistudy.results.finished.estimating",
    "read_spacings": "optistudy.lab.reading",
    "spacing": "optistudy.lab.report",
    "fit": "optistudy.api",
    "Results": "optistudy.api",
    "PeakSampler": "optistudy.search.sampler",
    "estimate_optimum": "optistudy.search.sampler",
    "ReplicateError": "optistudy.model",
}

__all__ = ["InputError", "RunError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'optistudy' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
