"""Keeps users' names from colliding with the tables' columns."""

from collections.abc import Collection, Iterable

from optistudy.errors import InputError

RESERVED = (
    *("condition", "series", "verdict", "note", "trials", "replicates", "trial", "phase", "seed"),
    *("step_error", "series_a", "series_b", "condition_a", "condition_b", "winner", "relevant"),
    *("difference", "difference_low", "difference_high"),
)


def draw_column(taken: Collection[str]) -> str:
    """The column of a draw's number. It gives way to a user's parameter or metric of the same name."""
    name = "draw"
    while name in taken:
        name += "_"
    return name


def check_columns(parameters: Collection[str], searched: Collection[str], metrics: Iterable[str]) -> None:
    taken = dict.fromkeys(RESERVED, "a column of the result tables")
    owners = [
        *((f"the parameter {name!r}", [name]) for name in parameters if name not in searched),
        *((f"the searched parameter {name!r}", [name, f"{name}_low", f"{name}_high"]) for name in searched),
        *((f"the metric {name!r}", [name, f"{name}_low", f"{name}_high", f"{name}_se"]) for name in metrics),
    ]
    for owner, columns in owners:
        for column in columns:
            if column in taken:
                raise InputError(
                    f"{owner} would collide with {taken[column]} in the column {column!r}: rename it"
                )
            taken[column] = owner
