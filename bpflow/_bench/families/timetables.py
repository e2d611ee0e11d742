"""Networks that run through time, so that their paths are long."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, blobs, grid_neighbours, join, one_pair, smooth_field


def inventory(arcs: int, rng: Generator) -> Arcs:
    """Production, stock and transfers among sites over many periods, with seasonal demand. What
    is not made in time is bought in at a high price."""
    sites = max(2, isqrt(arcs) // 12)
    periods = max(2, arcs // (5 * sites))
    node, market = np.arange(periods * sites).reshape(periods, sites), periods * sites
    season = 1 + 0.6 * np.sin(np.arange(periods)[:, None] / 8.3 + rng.random(sites))
    demand = rng.poisson(season * rng.integers(10, 60, sites))
    blocks: list[Block] = [
        (market, node, rng.integers(80, 140, node.shape), rng.integers(15, 70, sites)),
        (market, node, 1000, demand + 1),
        (node[:-1], node[1:], rng.integers(1, 6, sites), rng.integers(100, 600, sites)),
    ]
    for _ in range(2):
        partner = (np.arange(sites) + rng.integers(1, sites, sites)) % sites
        blocks.append((node[:-1], node[1:, partner], rng.integers(5, 30, sites), 25))
    return join(blocks, np.append(-demand, demand.sum()))


def evacuation(arcs: int, rng: Generator) -> Arcs:
    """People leave a grid of rooms by a few exits, in the least total time."""
    side = max(2, round((arcs / 25) ** (1 / 3)))
    first, second = grid_neighbours((side, side))
    exits = rng.choice(side * side, max(1, side // 5), replace=False)
    steps = max(2, round(arcs / (2 * len(first) + side * side + len(exits))))
    node = np.arange((steps + 1) * side * side).reshape(steps + 1, -1)
    safe, width = node.size, rng.integers(1, 9, len(first))
    people = rng.poisson(8 * len(exits) * steps / side**2, side * side)
    blocks: list[Block] = [
        (node[:-1], node[1:], 0, people + 20),
        (node[:-1, first], node[1:, second], 0, width),
        (node[:-1, second], node[1:, first], 0, width),
        (node[1:, exits], safe, np.arange(1, steps + 1)[:, None], 12),
        (node[-1], safe, 2 * steps, people + 20),
    ]
    supply = np.zeros(safe + 1, np.int64)
    supply[node[0]], supply[safe] = people, -people.sum()
    return join(blocks, supply)


def layers(arcs: int, rng: Generator) -> Arcs:
    """A deep acyclic network, with four arcs from each node to the next layer."""
    width = max(2, isqrt(arcs) // 8)
    depth = max(2, arcs // (4 * width))
    node = np.arange((depth + 1) * width).reshape(depth + 1, width)
    onward = node[1:, :1, None] + rng.integers(width, size=(depth, width, 4))
    onward[..., 0] = node[1:]
    capacity = rng.integers(1, 30, onward.shape)
    capacity[..., 0] += 20
    supply = np.zeros(node.size, np.int64)
    supply[node[0]], supply[node[-1]] = 20, -20
    return join(
        [(node[:-1, :, None], onward, rng.integers(1, 1000, onward.shape), capacity)], supply
    )


def intervals(arcs: int, rng: Generator) -> Arcs:
    """The most valuable jobs, each with a fixed start and end, that 100 machines can take."""
    moments = arcs // 3
    jobs, machines = arcs - moments, min(100, isqrt(arcs))
    start = rng.integers(moments, size=jobs)
    length = np.ceil(rng.lognormal(np.log(machines), 0.8, jobs)).astype(np.int64)
    value = np.ceil(length * rng.uniform(5, 15, jobs)).astype(np.int64)
    idle = np.arange(moments), np.arange(1, moments + 1), 0, machines
    work = start, np.minimum(start + length, moments), -value, 1
    return join([idle, work], one_pair(moments + 1, 0, moments, machines))


def reservoirs(arcs: int, rng: Generator) -> Arcs:
    """Dams on a branching river store water, spill it or sell its power, at hourly prices."""
    dams = max(2, isqrt(arcs) // 20)
    hours = arcs // (4 * dams)
    node, sea = np.arange(hours * dams).reshape(hours, dams), hours * dams
    dam, hour = np.arange(dams), np.arange(hours)[:, None]
    below = np.minimum(dam + rng.geometric(0.6, dams), dams - 1)
    arrival = hour + rng.integers(4, size=dams)
    onward = np.where((arrival < hours) & (below > dam), arrival * dams + below, sea)
    weather = 0.6 * smooth_field((hours,), 48, rng)[:, None] + rng.normal(0, 0.1, node.shape)
    inflow = np.ceil(rng.lognormal(3, 0.7, dams) * np.exp(weather)).astype(np.int64)
    daily = 15 * np.sin(2 * np.pi * hour / 24) - 10 * (hour // 24 % 7 > 4)
    price = (
        55 + daily + 12 * smooth_field((hours,), 24, rng)[:, None] + rng.normal(0, 4, (hours, 1))
    )
    fall = rng.uniform(20, 200, dams)
    river, fall_to_sea = inflow.mean(axis=0), fall.copy()
    for upper in dam[:-1]:
        river[below[upper]] += river[upper]
    for upper in dam[-2::-1]:
        fall_to_sea[upper] += fall_to_sea[below[upper]]
    volume = np.ceil(river * rng.lognormal(4, 1.3, dams)).astype(np.int64)
    supply = np.append(inflow, 0)
    supply[node[0]] += volume // 2
    supply[sea] = -supply.sum()
    blocks: list[Block] = [
        (node[:-1], node[1:], 0, volume),
        (node[-1], sea, -np.rint(50 * fall_to_sea).astype(np.int64), volume),
        (node, onward, 0, -supply[sea]),
    ]
    for efficiency, share in (0.92, 1.2), (0.8, 0.6):
        revenue = np.rint(efficiency * fall * price).astype(np.int64)
        blocks.append((node, onward, -revenue, np.ceil(share * river).astype(np.int64)))
    return join(blocks, supply)


def shifts(arcs: int, rng: Generator) -> Arcs:
    """The cheapest shifts that cover a call centre's demand in each quarter of an hour. Each row
    of the covering problem less the row before it is a node, as shifts have consecutive ones."""
    lengths = np.arange(16, 41, 2) if arcs >= 2000 else np.array([4, 6, 8])
    periods = int(arcs + lengths.sum() - len(lengths)) // (len(lengths) + 2)
    period = np.arange(periods)
    hour, day = period / 4 % 24, period // 96
    peaks = np.exp(-(((hour - 10.5) / 2.5) ** 2)) + 0.8 * np.exp(-(((hour - 16) / 3) ** 2))
    weekend = day % 7 > 4
    busy = rng.lognormal(0, 0.15, day[-1] + 1)[day] * np.where(weekend, 0.6, 1)
    demand = rng.poisson((12 + 150 * peaks) * busy)
    wage = 500 + 125 * ((hour < 6) | (hour >= 22)) + 250 * weekend
    paid = np.r_[0, wage.cumsum()]
    blocks: list[Block] = [(period + 1, period, 0, UNBOUNDED), (period, period + 1, 2500, demand)]
    for length in lengths:
        start = period[: periods - length + 1]
        overhead, overtime = 1000, 250 * max(0, length - 32)
        cost = paid[start + length] - paid[start] + overhead + overtime
        blocks.append((start, start + length, cost, 4 if length < 28 else 25))
    return join(blocks, np.diff(demand, prepend=0, append=0))


def fleet(arcs: int, rng: Generator) -> Arcs:
    """Shared cars serve the trips that pay best, wait at stations of limited size, or drive empty
    to one nearby. Trips lead into town in the morning and out in the evening."""
    from scipy.spatial import KDTree

    stations = max(6, isqrt(arcs) // 3)
    steps = max(2, arcs // (8 * stations))
    node, depot = np.arange(steps * stations).reshape(steps, stations), steps * stations
    place, step = 12 * blobs(stations, 6, 2, rng), np.arange(steps)

    def drive(start: Integers, origin: Integers, goal: Integers) -> tuple[Integers, Integers]:
        """The node at which a drive ends, and its length in units of 100 m."""
        length = np.ceil(13 * np.linalg.norm(place[origin] - place[goal], axis=-1)).astype(np.int64)
        end = start + 1 + length // 50
        return np.where(end < steps, end * stations + goal, depot), length

    size, station = rng.lognormal(0, 0.6, stations), np.arange(stations)
    central = size * np.exp(-np.linalg.norm(place - place.mean(axis=0), axis=1) / 2)
    hour = (6 + step / 4) % 24
    rush = 0.15 + np.exp(-(((hour - 8.5) / 1.5) ** 2)) + np.exp(-(((hour - 17.5) / 2.5) ** 2))
    trips = arcs - 6 * node.size
    start = np.sort(rng.choice(steps, trips, p=rush / rush.sum()))
    home, work = (rng.choice(stations, trips, p=odds / odds.sum()) for odds in (size, central))
    inward = rng.random(trips) < np.where(hour[start] < 13, 0.8, 0.25)
    origin, goal = np.where(inward, home, work), np.where(inward, work, home)
    end, length = drive(start, origin, goal)
    nearby = np.asarray(KDTree(place).query(place, 6)[1])[:, 1:]
    empty_end, empty_length = drive(step[:, None, None], station[:, None], nearby)
    spaces = np.ceil(10 * size).astype(np.int64)
    cars = rng.binomial(spaces, 0.5)
    blocks: list[Block] = [
        (node, np.minimum(node + stations, depot), 0, spaces),
        (node[..., None], empty_end, 150 + 4 * empty_length, cars.sum()),
        (node[start, origin], end, -200 - 9 * length, rng.geometric(0.7, trips)),
    ]
    supply = np.zeros(depot + 1, np.int64)
    supply[node[0]], supply[depot] = cars, -cars.sum()
    return join(blocks, supply)


def bikes(arcs: int, rng: Generator) -> Arcs:
    """Vans move shared bikes to the 5 nearest stations, or riders find none, or no free dock."""
    from scipy.spatial import KDTree

    stations = max(6, isqrt(arcs) * 5 // 8)
    steps = max(2, round(arcs / (8 * stations) + 5 / 8))
    place = rng.random((stations, 2))
    distance, near = (np.asarray(found)[:, 1:] for found in KDTree(place).query(place, 6))
    node, lost = np.arange(steps * stations).reshape(steps, stations), steps * stations
    tide = 1 + np.sin(np.arange(steps)[:, None] / 15 + 6 * place[:, 0])
    returned = rng.poisson(tide) - rng.poisson(1, node.shape)
    returned[0] += 10
    blocks: list[Block] = [
        (node[:-1], node[1:], 0, 25),
        (node[:-1, :, None], node[1:, near], (5 + 300 * distance).astype(np.int64), 6),
        (node, lost, 200, UNBOUNDED),
        (lost, node, 200, UNBOUNDED),
        (node[-1], lost, 0, UNBOUNDED),
    ]
    return join(blocks, np.append(returned, -returned.sum()))
