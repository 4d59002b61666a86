"""One colony forages at a time. It lives until it has nothing more to find, and is then dispersed.

| strain    | its colonies                                                     | good for                            |
|-----------|------------------------------------------------------------------|-------------------------------------|
| scouts    | a few learners; the first colony is one                          | one basin; basins in no order       |
| gliders   | one descent by the slope, while the first colony rests           | a smooth, curved valley             |
| swarms    | many learners, twice as many each time                           | local optima along a broad trend    |
| followers | twice as long-lived each time                                    | loose coupling; constraints         |
| sweepers  | one pass over the axes, through a new record                     | variables that hardly interact      |
| veterans  | the learners that hold the record, woken with more bacteria      | noise; long narrow valleys          |

Sizes follow what has been spent so far. The budget only caps them, so a generous one delays nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import FAILED, INFEASIBLE
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive import bfgs, cma_es, l_shade, line_search
from bfo_engine.variants.adaptive.accounts import (
    FOLLOWERS,
    SCOUTS,
    STRAINS,
    SWARMS,
    SWEEPERS,
    VETERANS,
    Account,
    most_owed,
)
from bfo_engine.variants.adaptive.bfgs import Gliders
from bfo_engine.variants.adaptive.cma_es import Learners
from bfo_engine.variants.adaptive.habitat import ELSEWHERE, MOST_SHOWN, Find, Habitat, smallest_colony
from bfo_engine.variants.adaptive.l_shade import Followers
from bfo_engine.variants.adaptive.line_search import Sweepers
from bfo_engine.variants.adaptive.surrogate import points_for_a_verdict, richest_size

_SCOUT_WIDTH, _WIDE = 0.2, 0.25  # of the range
_LEAST_FOR_A_LARGE_COLONY = 200  # evaluations left, for each variable
_VETERANS_SHARE = 0.6
_FRUITLESS_SWEEPS_SHARE = 0.02
_RIPPLED = 0.1  # the share of the variance that a trend leaves to local optima, at least
_TREND_WIDTH = 0.01
_WIDTH_AFTER_OPENING = 0.1
_GRADED_GENERATIONS, _TRUSTED = 6, 0.6
_MOST_DOUBLINGS = 12
_MOST_VERDICT_ROUNDS = 20


@dataclass
class Forage(Habitat):
    """At most one of `learners`, `followers` and `sweepers` is alive. Learners rest while there are `gliders`."""

    accounts: list[Account] = field(default_factory=lambda: [Account() for _ in STRAINS])
    strain: int = SCOUTS
    learners: Learners | None = None
    followers: Followers | None = None
    sweepers: Sweepers | None = None
    veterans: Learners | None = None
    gliders: Gliders | None = None
    trusts: list[float] | None = None  # of the first colony in its model, until the gliders' turn is decided
    verdict_due: int = 0
    constrained: bool = False
    refining: bool = False  # learners are about to take over from `find`
    on_trend: bool = False  # the present colony was founded at the bottom of the swarms' trend
    sweep_due: bool = True
    sweep_paid: bool = True


def start(hint: int, search: Search) -> Steps[Forage]:
    size = smallest_colony(search.dimension, hint)
    if search.known_results >= size:
        return _start_from_known(hint, size, search)
    positions = search.rng.random((size, search.dimension))
    shown, nothing = positions[:MOST_SHOWN].copy(), Find(positions[0].copy())
    forage = Forage.of(shown, np.zeros(len(shown)), hint=hint, smallest=size, record=nothing, find=nothing)
    costs, values = yield from forage.evaluate(positions, search, "alike")
    forage.constrained, forage.noisy = len(values) > 0, bool(search.noisy)
    if len(search.known_costs) and search.known_costs[0] < forage.find.cost:
        forage.find = Find(search.known_positions[0].copy(), float(search.known_costs[0]))
        forage.learners = yield from cma_es.settle_near(forage, search)
        forage.show(search.known_positions, search.known_costs)
    else:
        forage.learners = Learners.around(forage.find.position, _SCOUT_WIDTH, size, search)
    if coefficients := richest_size(forage.asked, search):
        forage.learners.guide.remember(positions, costs, coefficients)
        forage.learners.guide.remember(search.known_positions[::-1], search.known_costs[::-1], coefficients)
    forage.trusts, forage.verdict_due = [], points_for_a_verdict(search)
    return forage


def _start_from_known(hint: int, size: int, search: Search) -> Forage:
    """Known results stand in for the first generation. The colony is as wide as the best of them lie apart.

    An opening ends narrow. If gliders can finish its descent, the colony looks around for a better basin.
    """
    positions, costs = search.known_positions, search.known_costs
    shown = slice(min(size, MOST_SHOWN))
    find, nothing = Find(positions[0].copy(), float(costs[0])), Find(positions[0].copy())
    forage = Forage.of(
        positions[shown].copy(), costs[shown].copy(), hint=hint, smallest=size, record=nothing, find=find
    )
    forage.constrained, forage.noisy = search.constrained, bool(search.noisy)
    apart = (positions[1:size] - positions[0])[:, ~search.space.categorical]
    width = float(np.median(np.sqrt((apart**2).mean(axis=1)))) if apart.size else 0.0
    if search.expensive and bfgs.can_glide(forage, search):
        width = max(width, _WIDTH_AFTER_OPENING)
    forage.trusts, forage.verdict_due = [], points_for_a_verdict(search) - len(costs)
    forage.learners = Learners.around(find.position, min(width or _SCOUT_WIDTH, _SCOUT_WIDTH), size, search)
    if coefficients := richest_size(forage.asked, search):
        forage.learners.guide.remember(positions[::-1], costs[::-1], coefficients)
    return forage


def adopt(forage: Forage, position: Floats, cost: float) -> None:
    """A point that beats all others gets a colony of its own. Any other is one more for the model."""
    if cost < min(forage.find.cost, forage.record.cost):
        if forage.learners or forage.followers or forage.sweepers:
            forage.accounts[forage.strain].enter(forage.spent, forage.find.cost)
        forage.learners = forage.followers = forage.sweepers = forage.gliders = None
        forage.strain, forage.find, forage.spent, forage.refining = SCOUTS, Find(position, cost), 0, True
        forage.on_trend = False
    elif forage.learners:
        forage.learners.guide.add(position, cost)


def iterate(forage: Forage, search: Search) -> Steps[None]:
    ended = False
    if search.slots:  # a colony with fewer bacteria than slots would learn from points that are generations old
        forage.smallest = smallest_colony(search.dimension, 0)
        forage.smallest = forage.colony_size(search.slots)
        if forage.learners:
            forage.learners.size = max(forage.learners.size, forage.smallest)
    if forage.refining:
        forage.learners, forage.refining = (yield from cma_es.settle_near(forage, search)), False
    elif forage.gliders:
        if (yield from bfgs.step(forage.gliders, forage, search)):
            forage.gliders = None
    elif forage.learners:
        ended = yield from cma_es.step(forage.learners, forage, search)
        if forage.trusts is not None:
            _consider_gliders(forage, [*forage.trusts, forage.learners.guide.trust], ended, search)
    elif forage.followers:
        if ended := (yield from l_shade.step(forage.followers, forage, search)):
            forage.followers, forage.refining = None, forage.find.cost < forage.record.cost
    elif forage.sweepers:
        if ended := (yield from line_search.step(forage.sweepers, forage, search)):
            forage.refining = forage.sweep_paid = forage.sweepers.paid
            forage.sweepers = None
    else:
        yield from _disperse(forage, search)
    if ended and not forage.refining:
        yield from _close(forage, search)


def _consider_gliders(forage: Forage, trusts: list[float], ended: bool, search: Search) -> None:
    """They get their turn unless a quadratic foretells the ground, as it does in a straight valley, rippled or not."""
    forage.trusts = None if ended else trusts[-_GRADED_GENERATIONS:]
    if forage.trusts and len(trusts) > _GRADED_GENERATIONS and forage.asked >= forage.verdict_due:
        is_trusted = sum(forage.trusts) > _TRUSTED * _GRADED_GENERATIONS
        forage.trusts = None
        if not is_trusted and forage.find.cost < INFEASIBLE and bfgs.can_glide(forage, search):
            forage.gliders = Gliders.at(forage.find.position, forage.find.cost, search)


def _verdict(forage: Forage, search: Search) -> Steps[Find]:
    """Under noise a colony's least cost was luck, so it is judged by new evaluations at its middle.

    A contender for the record gets many, so the run's best evaluation is often among them.
    """
    colony = forage.learners
    position = colony.middle(forage, search.space) if colony else forage.find.position
    size, rounds = (colony.size, colony.progress.generations // 2) if colony else (forage.smallest, 0)
    costs = np.empty(0)
    for _ in range(1 + min(rounds, _MOST_VERDICT_ROUNDS)):
        more, _ = yield from forage.evaluate(np.tile(position, (size, 1)), search)
        costs = np.sort(np.concatenate([costs, more]))
        if forage.strain != VETERANS and costs[len(costs) // 2] >= forage.record.cost:
            break
    return Find(position, float(costs[len(costs) // 2]))


def _close(forage: Forage, search: Search) -> Steps[None]:
    """Enter the colony that has ended in its strain's account."""
    colony = forage.learners
    find = (yield from _verdict(forage, search)) if forage.noisy else forage.find
    forage.accounts[forage.strain].enter(forage.spent, find.cost, counts=not forage.on_trend)
    # Under noise, the veterans' verdict on their own record is the better informed one.
    if find.cost < forage.record.cost or (forage.noisy and forage.strain == VETERANS):
        worth_sweeping = forage.sweep_paid or forage.accounts[SWEEPERS].spent < _FRUITLESS_SWEEPS_SHARE * forage.asked
        moved = bool(np.abs(find.position - forage.record.position).max() > ELSEWHERE)
        forage.sweep_due |= moved and worth_sweeping
        forage.record = find
        forage.veterans = colony if colony and (forage.noisy or colony.overdue) else None
    forage.learners = None


def _next_strain(forage: Forage, search: Search) -> int:
    if forage.record.cost >= FAILED:
        return SCOUTS
    roomy = search.budget - search.used > _LEAST_FOR_A_LARGE_COLONY * search.dimension
    if forage.constrained and roomy and not (forage.noisy or forage.accounts[FOLLOWERS].colonies):
        return FOLLOWERS
    # Under constraints the veterans are likely to be crawling toward a local optimum.
    veterans_share = _VETERANS_SHARE / (2 if forage.constrained and not forage.noisy else 1)
    if forage.veterans and forage.accounts[VETERANS].spent < veterans_share * forage.asked:
        return VETERANS
    if forage.sweep_due and not (forage.noisy or search.space.discrete.all()):
        return SWEEPERS
    return most_owed(forage.accounts, search.dimension, forage.constrained) if roomy else SCOUTS


def _disperse(forage: Forage, search: Search) -> Steps[None]:
    """Found the next colony, and give it its first generation."""
    forage.learners = _at_bottom_of_trend(forage, search)
    forage.on_trend = forage.learners is not None
    if forage.on_trend:
        forage.strain, forage.find, forage.spent = SWARMS, Find(forage.record.position), 0
        forage.dispersals += 1
    else:
        yield from _found(forage, search)
    yield from iterate(forage, search)


def _at_bottom_of_trend(forage: Forage, search: Search) -> Learners | None:
    while forage.trend.tries:
        if (model := forage.trend.fit(search.space, search.rng)) and model.unexplained > _RIPPLED:
            learners = Learners.around(forage.record.position, 0.05, forage.smallest, search)
            learners.rehearse(model, 3 * search.dimension + 10, search)
            return Learners.around(learners.cloud.middle(), _TREND_WIDTH, forage.smallest, search)
    return None


def _found(forage: Forage, search: Search) -> Steps[None]:
    strain = forage.strain = _next_strain(forage, search)
    rng, dimension, left = search.rng, search.dimension, search.budget - search.used
    colonies = forage.accounts[strain].colonies
    growth = 2 ** min(colonies, _MOST_DOUBLINGS)
    anywhere, record = rng.random(dimension), forage.record.position
    forage.find, forage.spent = Find(anywhere), 0
    forage.dispersals += 1
    if strain == SWEEPERS:
        forage.find, forage.sweep_due = forage.record, False
        forage.sweepers = Sweepers(rng.permutation(np.flatnonzero(~search.space.discrete)))
    elif strain == FOLLOWERS:
        allowance = min(left, 1000 * dimension * growth)
        size = forage.colony_size(max(20, 5 * dimension * (allowance / (1000 * dimension)) ** 0.7))
        forage.followers = yield from l_shade.found(size, allowance, forage, search)
    elif strain == VETERANS and (veterans := forage.veterans):
        wanted = (4 if forage.noisy else 2) * veterans.size  # averaging halves noise with four times the bacteria
        veterans.wake(forage.colony_size(min(wanted, max(veterans.size, left / 20))))
        forage.learners, forage.veterans, forage.find = veterans, None, Find(record)
    elif strain == SWARMS:
        size = forage.colony_size(min(10 * smallest_colony(dimension, 0) * growth, left / (40 + 4 * dimension)))
        position, width = (record, 0.1) if colonies % 2 else (anywhere, _WIDE)
        forage.learners = Learners.around(position, width, size, search)
    elif forage.record.cost >= FAILED:  # nothing has worked yet, so no place is more promising than another
        forage.learners = Learners.around(anywhere, _WIDE, forage.smallest, search)
    else:
        size = forage.colony_size(forage.smallest * 2 ** (rng.random() ** 2))
        position, width = record if rng.random() < 0.3 else anywhere, _SCOUT_WIDTH / 20 ** rng.random()
        forage.learners = Learners.around(position, width, size, search)
