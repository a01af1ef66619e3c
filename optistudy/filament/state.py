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

STAGE_ENDS = (48.0, 24.0, 18.0, 12.0, 6.0, 0.0)
"""The run is cut into stages, which end so many hours before it does."""
STAGES = len(STAGE_ENDS)
FIRST_SAMPLE = 2
"""The first stage at whose end the counts enter the metrics."""

MAX_SWEEPS = 40
"""Of one solve. Six are usual."""
MAX_RESIDUAL = 1e-3
"""Of a solve whose sweeps ran out. Rounding leaves up to this in settled ones too, if transport is fast."""

EMPTY, VEGETATIVE, HETEROCYST = 0.0, 1.0, 2.0
"""The kinds of cell. Empty ones follow the last, so that loops may run in whole vectors."""

CELL_ARRAYS = {
    "kind": EMPTY,
    "length": 0.0,  # µm
    "nitrogen": 0.0,  # free atoms
    "rate": 0.0,  # the full growth rate, µm/s
    "low_since": math.inf,  # s; infinity unless the cell is vegetative and at or below the level
    "held_until": 0.0,  # s
    "memory": 0.0,  # the rule's own
}
"""All that a cell has and its daughters inherit, each with its value in an empty cell."""
ARRAYS: dict[str, type] = {
    **dict.fromkeys(CELL_ARRAYS, c_double),
    **{f"spare_{name}": c_double for name in CELL_ARRAYS},  # `divide` copies to these, and swaps
    "growth": c_double,  # µm, in the last implicit step
    **dict.fromkeys(("density", "flux"), c_double),  # atoms/µm and atoms/s, within an Euler step
    "chosen": c_int64,  # cells that divide, or that are due
    "spacings": c_int64,  # counts by spacing
    # The implicit solver's problem in ring order, and then it and the solver's work in lane order.
    **dict.fromkeys(("ring_storage", "ring_surplus", "ring_link", "ring_value", "ring_final"), c_float),
    **dict.fromkeys(("storage", "surplus", "link", "value"), c_float),
    **dict.fromkeys(("left_supply", "left_drain", "right_supply", "right_drain"), c_float),
    "pins": c_int64,
}


class Status(enum.IntEnum):
    """Why the compiled code has returned."""

    DONE, PAUSED, OUT_OF_ROOM, RULE_FAILED, NOT_CONVERGED = range(5)


def _all(kind: type, *names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names]


class State(ctypes.Structure):
    """Units are atoms, µm and seconds."""

    _fields_ = (
        # The model.
        *_all(c_double, "uptake", "leak_rate", "fixation_rate", "atoms_per_micron", "min_length"),
        *_all(c_double, "vegetative_transport", "heterocyst_transport", "shortest_cycle", "cycle_range"),
        *_all(c_double, "hold", "level"),
        ("starting_cells", c_int64),
        ("rule", c_int64),  # its address
        ("rule_parameters", c_double * MAX_RULE_PARAMETERS),
        # The timetable. A tick is some steps, then divisions, then placement.
        *_all(c_int64, "is_euler", "steps_per_tick", "uses_clocks", "max_sweeps"),
        ("stage_end", c_double * STAGES),
        ("longest_tick", c_double),
        # The memory, and the widest spacing in any replicate so far.
        *_all(c_int64, "capacity", "widest_spacing"),
        ("arrays", POINTER(POINTER(c_double))),  # the pointers below, by number
        *((name, POINTER(kind)) for name, kind in ARRAYS.items()),
        # Where the run is. A replicate starts with zeros from `cells` on.
        *_all(c_int64, "cells", "heterocysts", "stage", "uses_memory", "rule_failed", "cells_held"),
        *_all(c_double, "time", "rule_time", "burst_ends", "dither", "step", "last_hold_ends"),
        *_all(c_double, "reach", "converted_since", "residual"),
        *_all(c_uint64, "seed", "random_state"),
        # Running totals of nitrogen, and what is measured at the end of each stage.
        *_all(c_double, "fixed", "imported", "leaked", "starting_length"),
        *_all(c_double * STAGES, "stage_length", "stage_fixed", "stage_imported", "stage_leaked"),
        *_all(c_int64 * STAGES, "stage_cells", "stage_heterocysts", "stage_starving"),
        *_all(c_int64, "spacing_count", "spacing_sum", "spacing_squares", "adjacent", "even", "cell_steps"),
    )
