"""The settings that the matrix kernels take. Their values are in _strategy/matrix_routes.py."""

from typing import NamedTuple


class PathLimits(NamedTuple):
    reduce_above: float
    overrun: float
    memory: float
    fewest_lanes: int
    most_lanes: int
    misses: int


class SimplexRules(NamedTuple):
    block: int
    pivots_per_candidate: int
    most_rounds: int
    first_picks: int
    columns_per_pick: int
    short_run: int
    more_picks: int
    kept_gaps: float
    blind_box: float
    progress: float
    rebased_box: float


class Coarsening(NamedTuple):
    group: int
    shortest: int
    landmarks: int
    smooth_below: float
    smooth_aspect: float
    rough_aspect: float
    excess_bits: int
