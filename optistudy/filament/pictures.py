"""Plain data for two drawings of one filament: a picture of its end state, and a kymograph of its history.

A kymograph shows a stretch of the filament against time. A wall between two cells is a lasting point of the
filament, so its path is a line. Cells of one kind fill the patch between two such paths. Distances are
measured from one lineage, which thus stays in the middle.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from optistudy.filament.simulation.simulator import Snapshot

PICTURE_CELLS = 110
DRAWN_HOURS = 240.0
"""A kymograph of longer would not show single cells."""
REACH = 140.0
"""µm to either side: about ninety cells in all."""
_MARGIN = 1.25
"""Cells are followed a little beyond the picture, so that none ends at its edge."""
_BENDS = 40
"""A path is smooth, so of a whole run's moments only about this many are kept."""

Cells = Mapping[str, NDArray[Any]]
"""The columns of a `CellHistory`."""
Wall = tuple[int, bool]
"""A wall is named by the id of the first cell that began at it, and by whether it lies past the middle.

In a small ring the same wall appears on both sides.
"""
Path = list[tuple[int, float]]
"""Pairs of a moment's index and a distance from the middle, in µm."""


class _Stretch(NamedTuple):
    """The visible cells at one moment."""

    places: dict[Wall, float]
    """The distance of each wall from the middle, in order along the filament."""
    kinds: list[str]
    """The kind of the cell that begins at each wall."""
    breaks: frozenset[Wall] = frozenset()
    """The walls at which the filament is broken."""


class Picture(TypedDict):
    """A stretch of neighbouring cells. It is stored as JSON with the result."""

    seed: int
    kinds: str
    """One letter for each cell: H for a heterocyst, C for a committed cell, S for a starving one and V for
    a fed one. Earlier releases stored a committed cell as V."""
    length: list[float]
    """µm."""
    nitrogen: list[float]
    """Free atoms."""
    breaks: NotRequired[list[int]]
    """The indices of the cells that follow a broken link. Only the picture of a broken ring has this."""


def picture(ring: "Snapshot", seed: int) -> Picture:
    """Choose the stretch whose shares of each kind of cell are closest to the whole ring's."""
    size = min(PICTURE_CELLS, len(ring.length))
    marked = {"H": ring.heterocyst, "C": ring.committed, "S": ring.starving}
    # Starving cells come in long runs, so an arbitrary stretch would usually misrepresent their share.
    misfit = np.zeros(len(ring.length) - size + 1)
    for kind in marked.values():
        counts = kind.cumsum()
        misfit += abs(counts[size - 1 :] - (counts - kind)[: len(kind) - size + 1] - size * kind.mean())
    start = int(misfit.argmin())
    cells = range(start, start + size)
    drawn: Picture = {
        "seed": seed,
        "kinds": "".join(next((letter for letter, kind in marked.items() if kind[i]), "V") for i in cells),
        "length": [round(float(ring.length[i]), 2) for i in cells],
        "nitrogen": [float(f"{ring.nitrogen[i]:.3g}") for i in cells],
    }
    if ring.broken_after.any():
        drawn["breaks"] = [i - start for i in cells if ring.broken_after[i - 1]]
    return drawn


def kymograph(cells: Cells, efn: list[float], seed: int) -> dict[str, Any]:
    """Plain data. `efn` has a value for each moment. An outline is [times, distances], with gaps of None."""
    rings = _by_moment(cells)
    times = [round(float(ring["time"][0]), 3) for ring in rings]
    reach = min(REACH, min(float(ring["length"].sum()) for ring in rings) / 2)
    stretches = list(_stretches(rings, reach * _MARGIN))
    if "starving" not in stretches[1].kinds:  # No cell starts with free nitrogen, even in a rich medium.
        stretches[0].kinds[:] = ["vegetative" if k == "starving" else k for k in stretches[0].kinds]
    stride = max(len(times) // _BENDS, 1)

    def thinned(path: Path) -> Path:
        return [path[0], *(point for point in path[1:-1] if point[0] % stride == 0), path[-1]]

    def visible(paths: Iterator[Path]) -> list[Path]:
        return [thinned(path) for path in paths if min(abs(y) for _, y in path) < reach]

    def outline(paths: list[Path]) -> list[list[float | None]]:
        points = [point for path in paths for point in (*path, None)]
        return [[p and times[p[0]] for p in points], [p and round(p[1], 1) for p in points]]

    outlines: dict[str, list[Path]] = defaultdict(list)
    for kind, left, right in _patches(stretches):
        outlines[kind].append(thinned(left) + thinned(right)[::-1])
    outlines["walls"] = visible(_paths([stretch.places for stretch in stretches]))
    if breaks := visible(
        _paths([{wall: s.places[wall] for wall in s.places if wall in s.breaks} for s in stretches])
    ):
        outlines["breaks"] = breaks
    described = {"seed": seed, "times": times, "efn": [float(f"{v:.4g}") for v in efn], "reach": round(reach)}
    return described | {"outlines": {name: outline(paths) for name, paths in outlines.items()}}


def _by_moment(cells: Cells) -> list[dict[str, NDArray[Any]]]:
    """Split the table of cells into one table for each moment."""
    starts = np.flatnonzero(cells["position"] == 0).tolist()
    return [{n: column[a:b] for n, column in cells.items()} for a, b in itertools.pairwise([*starts, None])]


def _middles(rings: list[dict[str, NDArray[Any]]]) -> list[tuple[int, float]]:
    """The point that is drawn in the middle at each moment: a cell's position, and a share of its length.

    The lineage is followed backwards from the end, so that no cut of the ring can lose it.
    """
    cell, share = len(rings[-1]["id"]) // 2, 0.0
    middles = [(cell, share)]
    for later, earlier in itertools.pairwise(reversed(rings)):
        mother = later["parent"][cell]
        if (matches := np.flatnonzero(earlier["id"] == later["id"][cell])).size:
            cell = int(matches[0])
        elif (matches := np.flatnonzero(earlier["id"] == mother)).size:
            cell, share = int(matches[0]), (share + float(later["parent"][cell - 1] == mother)) / 2
        else:  # The moments are more than a generation apart.
            cell = cell * len(earlier["id"]) // len(later["id"])
        middles.append((cell, share))
    return middles[::-1]


def _stretches(rings: list[dict[str, NDArray[Any]]], reach: float) -> Iterator[_Stretch]:
    first_at_wall: dict[int, int] = {}
    for ring, (middle, share) in zip(rings, _middles(rings), strict=True):
        count = min(int(reach / ring["length"].min()) + 2, len(ring["id"]) - 1)
        steps = np.arange(-count, count + 1)
        length = ring["length"].take(middle + steps, mode="wrap")
        places = length.cumsum() - length
        places -= places[count] + share * length[count]
        near = np.abs(places) < reach + 2 * length.max()
        cells = (middle + steps[near]) % len(ring["id"])
        ids, mothers, before = (a.tolist() for a in (ring["id"][cells], *ring["parent"][[cells, cells - 1]]))
        for cell, mother, neighbours_mother in zip(ids, mothers, before, strict=True):
            if cell not in first_at_wall:  # The first daughter begins where her mother did.
                first_at_wall[cell] = cell if mother == neighbours_mother else first_at_wall.get(mother, cell)
        walls = list(zip(map(first_at_wall.__getitem__, ids), (steps[near] > 0).tolist(), strict=True))
        is_broken = ring["broken_after"][cells - 1] if "broken_after" in ring else ()
        yield _Stretch(
            dict(zip(walls, places[near].tolist(), strict=True)),
            ring["kind"][cells].tolist(),
            frozenset(itertools.compress(walls, is_broken)),
        )


def _paths(at_moments: list[dict[Wall, float]]) -> Iterator[Path]:
    """The path of each wall, for as long as the moments' places include it."""
    paths: dict[Wall, Path] = {}
    for moment, places in enumerate([*at_moments, {}]):
        for wall in [wall for wall in paths if wall not in places]:
            if len(path := paths.pop(wall)) > 1:
                yield path
        for wall, place in places.items():
            paths.setdefault(wall, []).append((moment, place))


def _patches(stretches: list[_Stretch]) -> Iterator[tuple[str, Path, Path]]:
    """Each run of cells of one kind but the vegetative, for as long as it lies between the same walls."""
    began: dict[tuple[str, Wall, Wall], int] = {}
    for moment, (now, following) in enumerate(itertools.pairwise([*stretches, _Stretch({}, [])])):
        runs = dict.fromkeys(_runs(now, following), moment)
        for kind, *walls in (run for run in began if run not in runs):
            moments = range(began[kind, walls[0], walls[1]], moment + 1)
            left, right = ([(m, stretches[m].places[wall]) for m in moments] for wall in walls)
            yield kind, left, right
        began = {run: began.get(run, moment) for run in runs}


def _runs(now: _Stretch, following: _Stretch) -> Iterator[tuple[str, Wall, Wall]]:
    """The runs of cells of one non-vegetative kind, with their end walls, that stay visible until
    `following`.
    """
    walls, later = list(now.places), following.places
    lasts = [wall in later for wall in walls]
    kinds = [
        kind if a and b else "vegetative" for kind, a, b in zip(now.kinds, lasts, lasts[1:], strict=False)
    ]
    start = 0
    for kind, cells in itertools.groupby(kinds):
        end = start + len(list(cells))
        if kind != "vegetative":
            yield kind, walls[start], walls[end]
        start = end
