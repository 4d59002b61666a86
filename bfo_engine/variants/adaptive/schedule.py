"""Which strain forages next. A colony lives until it has nothing more to find, and is then dispersed."""

import math
from dataclasses import dataclass

import numpy as np

from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive import followers, learners, sweepers
from bfo_engine.variants.adaptive.followers import Followers
from bfo_engine.variants.adaptive.habitat import MOST_SHOWN, Find, Habitat, smallest_colony
from bfo_engine.variants.adaptive.learners import Learners
from bfo_engine.variants.adaptive.sweepers import Sweepers

SWARMS, FOLLOWERS, SCOUTS, SWEEPERS, VETERANS = range(5)


@dataclass
class Account:
    """What a strain has cost and found."""

    colonies: int = 0
    spent: int = 0
    best: float = math.inf


@dataclass
class Forage(Habitat):
    accounts: list[Account]
    strain: int = SCOUTS
    learners: Learners | None = None
    followers: Followers | None = None
    sweepers: Sweepers | None = None
    veterans: Learners | None = None  # the learners that set the record, kept under noise
    refine: bool = False
    sweep_due: bool = True
    sweep_paid: bool = True
    last_gain: int = SCOUTS


def start(hint: int, search: Search) -> Steps[Forage]:
    size = smallest_colony(search.dimension, hint)
    shown = min(size, MOST_SHOWN)
    positions = search.rng.random((size, search.dimension))
    nothing = Find(positions[0].copy())
    accounts = [Account() for _ in range(5)]
    forage = Forage.of(
        positions[:shown].copy(),
        np.zeros(shown),
        hint=hint,
        smallest=size,
        record=nothing,
        find=nothing,
        spent=0,
        noisy=None,
        accounts=accounts,
    )
    costs, _ = yield from forage.evaluate(positions, search)
    if len(search.known_costs) and search.known_costs[0] < forage.find.cost:
        forage.find = Find(search.known_positions[0].copy(), float(search.known_costs[0]))
        forage.show(search.known_positions, search.known_costs)
        forage.refine = True
    else:
        forage.learners = Learners.around(forage.find.position, 0.2, size, search)
        forage.learners.remember(positions, costs, MOST_SHOWN)
    return forage


def iterate(forage: Forage, search: Search) -> Steps[None]:
    if forage.refine:
        forage.refine = False
        forage.learners = yield from learners.settle_near(forage, search)
    elif forage.learners:
        if (yield from learners.step(forage.learners, forage, search)):
            yield from _close(forage, search)
    elif forage.followers:
        if (yield from followers.step(forage.followers, forage, search)):
            forage.followers = None
            forage.refine = forage.find.cost < forage.record.cost
            if not forage.refine:
                yield from _close(forage, search)
    elif forage.sweepers:
        if (yield from sweepers.step(forage.sweepers, forage, search)):
            forage.refine = forage.sweep_paid = forage.sweepers.paid
            forage.sweepers = None
            if not forage.refine:
                yield from _close(forage, search)
    else:
        yield from _disperse(forage, search)


def _close(forage: Forage, search: Search) -> Steps[None]:
    """Enter the colony that has ended in its strain's account."""
    colony, find = forage.learners, forage.find
    if forage.noisy:  # the least cost was luck, so the colony is judged by new evaluations at its middle
        position = np.where(search.space.discrete, find.position, colony.cloud.middle()) if colony else find.position
        costs, _ = yield from forage.evaluate(
            np.tile(position, (colony.size if colony else forage.smallest, 1)), search
        )
        find = Find(position, float(np.sort(costs)[len(costs) // 2]))
    account = forage.accounts[forage.strain]
    account.colonies += 1
    account.spent += forage.spent
    account.best = min(account.best, find.cost)
    if find.cost < forage.record.cost or forage.strain == VETERANS:
        moved = np.abs(find.position - forage.record.position).max() > 1e-3
        forage.sweep_due = bool(moved and (forage.sweep_paid or forage.accounts[SWEEPERS].spent < 0.02 * search.used))
        forage.record = find
        forage.veterans = colony if forage.noisy else None
    forage.learners = None


def _next_strain(forage: Forage, search: Search) -> int:
    if forage.sweep_due and not forage.noisy and not search.space.discrete.all():
        return SWEEPERS
    accounts, left = forage.accounts, search.budget - search.used
    if forage.veterans and accounts[VETERANS].spent < 0.6 * search.used:
        return VETERANS
    strains = [SCOUTS]
    if left > 200 * search.dimension:
        strains = [SWARMS, SCOUTS] if forage.noisy else [SWARMS, FOLLOWERS, SCOUTS]
    ranked = sorted(strains, key=lambda strain: (accounts[strain].best, strain != SCOUTS))
    bias = [2, 1, 1]
    shares = {strain: share * bias[strain] for strain, share in zip(ranked, [4, 1.5, 1], strict=False)}
    prior = [0, 100, 0]
    return min(strains, key=lambda strain: (accounts[strain].spent + prior[strain] * search.dimension) / shares[strain])


def _disperse(forage: Forage, search: Search) -> Steps[None]:
    strain = forage.strain = _next_strain(forage, search)
    rng, dimension, left = search.rng, search.dimension, search.budget - search.used
    colonies = forage.accounts[strain].colonies
    anywhere = rng.random(dimension)
    forage.find, forage.spent = Find(anywhere), 0
    forage.dispersals += 1
    if strain == SWEEPERS:
        forage.find, forage.sweep_due = forage.record, False
        forage.sweepers = Sweepers(rng.permutation(np.flatnonzero(~search.space.discrete)))
    elif strain == FOLLOWERS:
        allowance = min(left, 1000 * dimension * 2 ** min(colonies, 12))
        size = forage.colony_size(max(20, 5 * dimension * (allowance / 1000 / dimension) ** 0.7))
        forage.followers = yield from followers.found(size, allowance, forage, search)
        return
    elif strain == VETERANS and forage.veterans:
        colony = forage.learners = forage.veterans
        forage.veterans = None
        colony.size = forage.colony_size(min(2 * colony.size, max(colony.size, left / 20)))
        colony.cloud.scales *= 2
        colony.lows, colony.idle, colony.flat = [math.inf] * 3, 0, 0
    elif strain == SWARMS:
        size = forage.colony_size(
            min(8 * smallest_colony(dimension, 0) * 2 ** min(colonies, 12), left / (40 + 4 * dimension))
        )
        near = colonies % 2 == 1
        forage.learners = Learners.around(
            forage.record.position if near else anywhere, 0.1 if near else 0.25, size, search
        )
    else:
        near = rng.random() < 0.3
        width = 0.2 * 0.05 ** rng.random()
        size = forage.colony_size(forage.smallest * 2 ** (rng.random() ** 2))
        forage.learners = Learners.around(forage.record.position if near else anywhere, width, size, search)
    yield from iterate(forage, search)
