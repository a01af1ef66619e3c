"""The memory of one replicate, laid out once for Python and for the compiled code."""

import ctypes
from ctypes import POINTER, c_double, c_float, c_int64, c_uint64

from optistudy.filament.declarations import MAX_RULE_PARAMETERS

LANES = 16
"""Arcs of the ring that the solver sweeps side by side: enough to hide the latency of its division."""
WIDTH = 8
"""Neighbouring cells that other loops take at once: more doubles would not fit in the registers.
Both are fixed, and not the CPU's own width, so that every CPU rounds alike."""
MARGIN = 8 * LANES
"""Spare places before and after each array, for the ring's wrap and for whole-vector loads and stores."""

STAGES = 6
"""The run is cut at 48, 24, 18, 12 and 6 hours before its end."""
STAGE_ENDS = (48.0, 24.0, 18.0, 12.0, 6.0, 0.0)
FIRST_SAMPLED_STAGE = 2

DONE, PAUSED, OUT_OF_ROOM, RULE_FAILED = range(4)

CELL_ARRAYS = (
    "length",  # µm
    "nitrogen",  # free atoms
    "rate",  # the full growth rate, µm/s; 0 marks a heterocyst
    "low_since",  # s; infinity unless the cell is vegetative and at or below the level
    "held_until",  # s
    "memory",  # the rule's own
)
ARRAYS: dict[str, type] = {
    **dict.fromkeys(CELL_ARRAYS, c_double),
    "growth": c_double,  # µm, in the last implicit step
    "flux": c_double,  # atoms/s, within an Euler step
    **dict.fromkeys(
        ("spare", "second_spare", "third_spare"), c_double
    ),  # `divide` copies to these, and swaps
    "chosen": c_int64,  # cells that divide, or that are due
    "spacings": c_int64,  # counts by spacing
    # The implicit solver's problem in ring order, and then it and the solver's work in lane order.
    **dict.fromkeys(("ring_storage", "ring_surplus", "ring_link", "ring_value", "ring_final"), c_float),
    **dict.fromkeys(("storage", "surplus", "link", "value"), c_float),
    **dict.fromkeys(("left_supply", "left_drain", "right_supply", "right_drain"), c_float),
    "pins": c_int64,
}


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
        # The timetable. A round is some steps, then divisions, then placement.
        *_all(c_int64, "is_euler", "steps_per_round", "uses_clocks"),
        ("stage_end", c_double * STAGES),
        ("longest_round", c_double),
        # Where the run is.
        *_all(c_int64, "cells", "heterocysts", "stage"),
        *_all(c_int64, "uses_memory", "rule_failed", "cells_held"),
        *_all(
            c_double,
            "time",
            "rule_time",
            "burst_ends",
            "dither",
            "step",
            "last_hold_ends",
            "reach",
            "converted_since",
        ),
        *_all(c_uint64, "seed", "random_state"),
        # Running totals of nitrogen, and what is measured at the end of each stage.
        *_all(c_double, "fixed", "imported", "leaked", "starting_length"),
        *_all(c_double * STAGES, "stage_length", "stage_fixed", "stage_imported", "stage_leaked"),
        *_all(c_int64 * STAGES, "stage_cells", "stage_heterocysts", "stage_starving"),
        *_all(c_int64, "spacing_count", "spacing_sum", "spacing_squares", "adjacent", "even"),
        *_all(c_int64, "widest_spacing", "sweeps", "cell_steps"),
        ("capacity", c_int64),
        *((name, POINTER(kind)) for name, kind in ARRAYS.items()),
    )
