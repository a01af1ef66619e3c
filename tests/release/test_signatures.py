"""Every flag, function argument and exported name of release 0.2.0. More may be added, with defaults."""

import importlib
import inspect
import pkgutil
import re

import pytest

from optistudy.filament import parameters
from optistudy.filament.rules import BUILT_IN, Ring
from optistudy.search import sampler

RUN_FLAGS = "--out --workers --address --backend --wait --quiet"
FILE_FLAGS = "--column --by --where --n --culture --no-adjacent --open-from --shape --sheet --header-row "
FILE_FLAGS += "--data-rows --encoding"
FLAGS = {
    "run": f"{RUN_FLAGS} --no-dashboard --timings",
    "slurm": "--nodes --cpus --time --out --wait-for-job --print",
    "simulate": "--replicates --seed --time-limit --json",
    "trace": "--seed --out",
    "check": "--all",
    "new": "",
    "schema": "",
    "dashboard": "--out --serve --port",
    "export": "--table --format --long --out",
    "figure": "--out --width --dpi --quantity --x --a --b --condition --number --scaled --plot --beside",
    "methods": "",
    "predict": "--json",
    "verify": "--json",
    "spacing": f"{FILE_FLAGS} --versus --against --out --json",
    "fit": f"{FILE_FLAGS} {RUN_FLAGS} --at --seed --max-replicates --json",
}
EXPORTED = {
    "optistudy": "InputError RunError __version__ run load simulate trace read_spacings spacing fit Results "
    "PeakSampler estimate_optimum ReplicateError",
    "optistudy.dashboard": "Dashboard dashboard",
    "optistudy.paper": "Verified verify",
    "optistudy.tracing": "KINDS Trace trace_point",
    "optistudy.search.sampler": "REPLICATES ROUND SD Estimate PeakSampler estimate_optimum",
    "optistudy.filament.rules": "BUILT_IN Parameter Ring Rule SearchRange load_rule rule",
    "optistudy.filament.parameters": "METRICS PARAMETERS RESULTS_VERSION Parameter SearchRange check_point "
    "check_value estimated_seconds resolve revision step_error warnings",
}
PLACEMENT = {"workers": None, "address": None, "backend": "ray", "wait": 30, "quiet": False}
WIDTH = {"width": 960}
AT = {"at": None} | WIDTH
FIGURES = "optistudy.dashboard.figures"
# For each function: the arguments that may be given by position, and the defaults of the optional ones.
SIGNATURES = {
    "optistudy:run": ("study out", {"out": None, "dashboard": True} | PLACEMENT),
    "optistudy:load": ("path", {}),
    "optistudy:simulate": ("", {"replicates": 1, "seed": 0}),
    "optistudy:trace": ("", {"seed": 0}),
    "optistudy:fit": ("data", {"seed": None, "max_replicates": None, "out": None} | PLACEMENT),
    "optistudy:spacing": ("data against", {"against": None, "versus": None}),
    "optistudy:read_spacings": ("data", {}),
    "optistudy:Results.long": ("self table", {"table": "optima"}),
    "optistudy:Results.methods": ("self", {}),
    "optistudy:Results.dashboard": ("self out", {"out": None}),
    "optistudy:PeakSampler": ("seed search_space", {"seed": None, "search_space": None}),
    "optistudy:estimate_optimum": (
        "study tolerance relevant_difference",
        {"tolerance": None, "relevant_difference": None},
    ),
    "optistudy.tracing:trace_point": ("given seed warn", {}),
    "optistudy.filament.parameters:revision": ("values rule", {}),
    "optistudy.filament.rules:rule": (
        "",
        {"level": None, "clocks": True, "delay": None, "memories": (), "step": None},
    ),
    "optistudy.dashboard:dashboard": ("", {"out": None, "measured": None}),
    "optistudy.dashboard.fit_page:fit_page": ("fit", {}),
    f"{FIGURES}:optima": ("results quantity", {"quantity": None, "x": None} | AT),
    f"{FIGURES}:winners": ("results", {"x": None} | AT),
    f"{FIGURES}:difference": ("results a b", {"x": None} | AT),
    f"{FIGURES}:response": ("results condition", WIDTH),
    f"{FIGURES}:convergence": ("results condition", WIDTH),
    f"{FIGURES}:sensitivity": ("results quantity", {"quantity": None, "condition": None} | WIDTH),
    f"{FIGURES}:spacings": ("results", {"scaled": False} | AT),
    f"{FIGURES}:filament": ("results", AT),
    f"{FIGURES}:time_courses": ("results", AT),
    f"{FIGURES}:spacing_courses": ("results", AT),
    f"{FIGURES}:kymograph": ("trace", {"start": 0, "end": None, "series": None} | AT),
    f"{FIGURES}:paper": ("results number", WIDTH),
    f"{FIGURES}:linked": ("results link", WIDTH),
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_command_has_its_flags(command, name):
    usage = command(name, "--help")
    assert (usage.status, name in command("--help").out) == (0, True)
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", usage.out, re.MULTILINE)
    assert {"--help", *FLAGS[name].split()} <= set(listed)


@pytest.mark.parametrize("path", EXPORTED)
def test_a_module_exports_its_names(path):
    module = importlib.import_module(path)
    for name in EXPORTED[path].split():
        assert (name in module.__all__, hasattr(module, name)) == (True, True), name


@pytest.mark.parametrize("path", SIGNATURES)
def test_a_function_takes_its_arguments(path):
    positional, defaults = SIGNATURES[path][0].split(), SIGNATURES[path][1]
    signature = inspect.signature(pkgutil.resolve_name(path))
    assert list(signature.bind(*positional).arguments.items()) == [(name, name) for name in positional]
    signature.bind(**dict.fromkeys([*positional, *defaults]))
    assert {name: signature.parameters[name].default for name in defaults} == defaults


def test_the_samplers_attribute_keys_and_its_estimate():
    assert (sampler.REPLICATES, sampler.SD, sampler.ROUND) == ("replicates", "sd", "optistudy:round")
    fields = {"point", "intervals", "verdict", "notes", "settled", "looseness", "noise", "ties"}
    assert fields <= {*dir(sampler.Estimate), *inspect.signature(sampler.Estimate).parameters}


def test_what_the_filament_gained():
    defaults = {"maturation": 0, "window": None, "max_cells": None}
    assert {name: parameters.PARAMETERS[name].default for name in defaults} == defaults
    defaults = {"wait": 2, "basal": 0.035, "pats": 10, "pats_range": 3.5, "hetn": 50, "hetn_range": 2.3}
    assert {name: BUILT_IN["inhibited"].parameters[name].default for name in defaults} == defaults
    assert {"elapsed", "is_mature", "committed_since", "committed_signal", "mature_signal"} <= set(dir(Ring))
