"""The memory of one replicate, laid out once for Python and for the compiled code."""

import ctypes
import enum
import math
from ctypes import POINTER, c_double, c_float, c_int64, c_uint64

from optistudy.filament.declarations import MAX_RULE_PARAMETERS

LANES = 16
"""Arcs of the ring that the solver sweeps side by side: enough to hide the latency of its division."""
WIDTH = 8
"""Neighbouring cells that other loops take at once: more doubles would not fit in the registers.
Both are fixed, and not the CPU's own width, so that every CPU rounds alike."""
MARGIN = 8 * LANES
"""Spare places before and after each array, for the ring's wrap and for whole-vector loads and stores."""

FIRST_SAMPLE = 2
"""The first stage whose count is a sample of the measured window.

A run is divided into stages. Stage 0 ends where the previous window opens, and stage 1 where the measured
window opens. Each later stage ends at one of the window's counts, which are 6 h apart.
"""
INSTANT = 1e-3
"""Seconds. Times closer than this are one and the same."""
MOMENT_SHIFT = 32
LENGTH_FLAG = 1 << (MOMENT_SHIFT - 1)
"""Each entry in the log of a time course is (the moment's index << MOMENT_SHIFT) | a spacing, or the same
with LENGTH_FLAG | a filament's length.
"""

MAX_SWEEPS = 40
"""The most sweeps in one solve. About six are usual."""
MAX_RESIDUAL = 1e-3
"""The largest relative residual that is accepted from a solve that used all its sweeps.

If transport is fast, rounding leaves up to this much in a converged solve too.
"""

KEY_BASE, KEY_MASK = 1009, 2**52 - 1

EMPTY, VEGETATIVE, HETEROCYST, COMMITTED = 0.0, 1.0, 2.0, 3.0
"""The kinds of cell; a heterocyst is mature. Empty ones follow the last, so loops run in whole vectors."""

CELL_ARRAYS = {
    "kind": EMPTY,
    "length": 0.0,  # µm
    "nitrogen": 0.0,  # free atoms
    "rate": 0.0,  # the full growth rate, µm/s
    "low_since": math.inf,  # s; infinity unless the cell is vegetative and at or below the level
    "held_until": 0.0,  # s
    "memory": 0.0,  # the rule's own
    "committed_since": math.inf,  # s
    "broken": 0.0,  # 1 if the link to the next cell is broken; only the second daughter inherits it
}
"""What every cell has and its daughters inherit, each with its value in an empty cell."""
ARRAYS: dict[str, type] = {
    **dict.fromkeys(CELL_ARRAYS, c_double),
    **{f"spare_{name}": c_double for name in CELL_ARRAYS},  # `divide` copies to these, and swaps
    "growth": c_double,  # µm, in the last implicit step
    **dict.fromkeys(("density", "flux"), c_double),  # atoms/µm and atoms/s, within an Euler step; or scratch
    **dict.fromkeys(("limited_rate", "fixing_share"), c_double),  # see `carbon.py`
    "kept": c_double,  # scratch, as within a cut
    "chosen": c_int64,  # cells that divide, or that are due
    "spacings": c_int64,  # counts by spacing
    "filament_lengths": c_int64,  # counts by a filament's number of cells
    # The implicit solver's problem in ring order, and then it and the solver's work in lane order.
    **dict.fromkeys(("ring_storage", "ring_surplus", "ring_link", "ring_value", "ring_final"), c_float),
    **dict.fromkeys(("storage", "surplus", "link", "value"), c_float),
    **dict.fromkeys(("left_supply", "left_drain", "right_supply", "right_drain"), c_float),
    "pins": c_int64,
}
"""Every array, with its C type. Each has room for `capacity` cells, and a margin at both ends."""

PARTS = {
    "implicit": ("implicit_step",),
    "euler": ("euler_step",),
    "ends": ("ends_lay_out", "ends_break_links", "onsets_order_onsets"),
    "carbon": ("carbon_share_carbon",),
}
"""The parts that are compiled only for the points that need them, with their `jit.separate` functions.

Each function is named by its module and its own name, as is the field of the state that holds its address.
"""


class Status(enum.IntEnum):
    """Why the compiled code has returned."""

    DONE, PAUSED, OUT_OF_ROOM, RULE_FAILED, NOT_CONVERGED, LOG_FULL, AT_MOMENT = range(7)


class Counted(enum.IntEnum):
    """The columns of what is counted at the end of a stage, or at a moment of a time course."""

    LENGTH, LOG_CUT, LOG_GROWTH, CELLS, MATURE, COMMITTED, STARVING = range(7)
    SPACINGS, SPACING_SUM, SPACING_SQUARES, ADJACENT, EVEN = range(7, 12)
    FIXED, IMPORTED, LEAKED, FLASK_EFN = range(12, 16)
    CELL_SECONDS, FIXING, FILAMENTS, TERMINAL, BARREN = range(16, 21)


COLUMNS = len(Counted)


def memory_key(name: str) -> int:
    """A memory's name as a number. `kernel.view` computes the same."""
    key = 0
    for letter in name:
        key = (key * KEY_BASE + ord(letter)) & KEY_MASK
    return key


def _all(kind: type, *names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names]


class State(ctypes.Structure):
    """The settings and variables of a replicate, in atoms, µm and seconds.

    `uptake` is the import per µm of cell per second. Doubling times are uniform from `shortest_cycle` to that
    plus `cycle_range`. `stepping.TickLimits` explains the limits on ticks, and `flask.py` the flask's
    variables.
    """

    _fields_ = (
        # The model.
        *_all(c_double, "uptake", "leak_rate", "fixation_rate", "atoms_per_micron", "min_length"),
        *_all(c_double, "vegetative_transport", "heterocyst_transport", "shortest_cycle", "cycle_range"),
        *_all(c_double, "hold", "level", "maturation", "import_rate"),
        *_all(c_double, "breakage", "junction_breakage", "carbon_cost", "enclosed_fixation"),
        *_all(c_int64, "starting_cells", "max_cells", "filament_cells", "has_ends", "has_carbon"),
        ("rule", c_int64),  # its address
        *((name, c_int64) for names in PARTS.values() for name in names),
        ("rule_parameters", c_double * MAX_RULE_PARAMETERS),
        # A changing medium: knots, from each of which the uptake runs straight to the next; or a flask.
        ("knots", c_int64),
        *_all(POINTER(c_double), "knot_time", "knot_uptake", "knot_slope"),
        *_all(c_double, "starting_volume", "starting_efn"),
        # The timetable. A tick is some steps, then divisions, then placement.
        *_all(c_int64, "is_euler", "steps_per_tick", "uses_clocks", "max_sweeps", "stages", "has_events"),
        *_all(c_double, "longest_tick", "shortest_tick", "burst_tick", "delay"),
        *_all(c_double, "drop_tick", "largest_onset", "fine_tick", "fine_time", "flask_share", "flask_tick"),
        *_all(POINTER(c_double), "stage_end", "stage_tallies"),
        # The time course. Its spacings wait in a log until Python counts them.
        *_all(c_int64, "moments", "log_size", "log_capacity", "is_traced"),
        *_all(POINTER(c_double), "moment_time", "moment_tallies"),
        ("log", POINTER(c_int64)),
        # The memory, and the widest spacing and the longest filament in any replicate so far.
        *_all(c_int64, "capacity", "widest_spacing", "longest_filament", "dates_commitments"),
        ("arrays", POINTER(POINTER(c_double))),  # the pointers below, by number
        *((name, POINTER(kind)) for name, kind in ARRAYS.items()),
        # What only some runs keep with each cell: the rule's named memories, then a trace's id and parent.
        *_all(c_int64, "extra_count", "memory_count"),
        ("extras", POINTER(POINTER(c_double))),
        ("memory_keys", POINTER(c_int64)),
        # Where the run is. A replicate starts with zeros from `cells` on.
        *_all(c_int64, "cells", "stage", "uses_memory", "rule_failed", "unknown_memory", "cells_held"),
        *_all(c_int64, "heterocysts", "committed"),  # the first includes the second
        *_all(c_int64, "moment", "knot", "next_id", "is_mid_tick", "cell_steps"),
        *_all(c_double, "time", "rule_time", "elapsed", "burst_ends", "tick_limit", "dither", "step"),
        *_all(c_double, "last_hold_ends", "reach", "converted_since", "residual"),
        *_all(
            c_double, "next_moment", "next_maturing", "next_knot", "period_began", "stepped_up", "last_onset"
        ),
        *_all(c_double, "tick_began", "length_before", "efn_before"),  # for a moment within the tick
        *_all(c_double * 2, "signal_range", "signal_ratio"),
        *_all(c_uint64, "seed", "random_state"),
        # Ends and carbon, which `ends.py` and `carbon.py` explain.
        *_all(c_int64, "breaks", "known_start", "known_stop", "census"),
        *_all(c_double, "broken_until", "hazard_left", "fixing_total"),
        # The flask, and the search for its mean efN over a step.
        *_all(
            c_double,
            "volume",
            "efn",
            "dissolved",
            "efn_trend",
            "next_efn",
            "taken",
            "end_weight",
            "clearance",
        ),
        *_all(c_double, "trial", "last_trial", "last_excess", "too_low", "too_high", "excess_slope"),
        ("trials", c_int64),
        # Running totals of nitrogen, and of what the cuts have taken away.
        *_all(c_double, "fixed", "imported", "leaked", "cell_seconds", "starting_length"),
        *_all(c_double, "log_cut", "cut_length", "cut_free", "cut_dissolved"),
    )
