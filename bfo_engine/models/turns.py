"""What the opening keeps between batches: its models' last fits, and whose turn it is."""

from dataclasses import dataclass, field, replace

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import INFEASIBLE

MODELS = WHOLE, NEARBY, TURNED = range(
    3
)  # of the whole space; of the best point's surroundings; and turned along their valley

MOST_OUT = 200  # points under evaluation: a model takes too long over more

_ALWAYS_FITTED, _MOST_UNFITTED = 27, 25
_LEAST_SHARE = 0.1
_LEAST_REACH, _MOST_REACH = 0.03, 1.5
_MEMORY = 0.25
_FULL_SUCCESS = 0.02  # of the distance from the least cost to the lower quartile


def opening_length(dimension: int, *, noisy: bool) -> int:
    """The evaluations after which the colony does better."""
    return 200 if noisy else min(60 + 12 * dimension, 200)


@dataclass
class Fits:
    """The hyperparameters of one model's last fits, from which the next ones start."""

    value: Floats | None = None
    rival: Floats | None = None  # for the kind of warp that is not in use
    constraints: Floats | None = None
    failures: Floats | None = None
    hessian: Floats | None = None  # of the real variables, for a model that is turned
    count: int = 0
    seen: int = 0  # the results that there were at the last one

    def due(self, modelled: int, seen: int) -> bool:
        """The more points are `modelled`, the dearer a fit is, and the less one more result changes it."""
        if self.value is not None and abs(seen - self.seen) < min((modelled / _ALWAYS_FITTED) ** 2, _MOST_UNFITTED):
            return False
        self.seen = seen
        return True


@dataclass
class Turn:
    model: int | None = None
    length: float = 0.0  # of the step, in the model's frame
    point: Floats | None = None
    least: float = 0.0  # the costs that it is held against: those of the time when it was chosen
    quartile: float = 0.0


@dataclass
class Turns:
    """A model's share of the points follows its recent success."""

    fits: list[Fits] = field(default_factory=lambda: [Fits() for _ in MODELS])
    success: list[float] = field(default_factory=lambda: [0.5, 0.3, 0.3])
    credit: list[float] = field(default_factory=lambda: [0.0 for _ in MODELS])
    design: Floats | None = None  # what is left of it, where the user has set the size of a batch
    out: list[Turn] = field(default_factory=list)  # of the points that have no result yet
    reaches: list[float] = field(default_factory=lambda: [0.4 for _ in MODELS])  # trust regions, as radii in frames
    least: float = 0.0
    quartile: float = 0.0
    idle: int = 0  # results in a row that were no better
    repeats: int = 0  # of the best point, to see whether there is noise

    def open_batch(self, costs: Floats, out: Floats) -> None:
        ordered, self.out = np.sort(costs), [turn for turn in self.out if (out == turn.point).all(axis=1).any()]
        if len(costs):
            self.least, self.quartile = ordered[[0, min(max(len(costs) // 4, 3), len(costs) - 1)]].tolist()

    def next_model(self, able: list[bool]) -> int:
        shares = np.add(self.success, _LEAST_SHARE) * able
        credit = self.credit + shares / shares.sum()
        model = int(np.where(shares > 0, credit, -np.inf).argmax())
        credit[model] -= 1
        self.credit = credit.tolist()
        return model

    def give(self, turn: Turn, point: Floats) -> None:
        self.out.append(replace(turn, point=point, least=self.least, quartile=self.quartile))

    def review(self, points: Floats, costs: Floats) -> None:
        for point, cost in zip(points, costs.tolist(), strict=True):
            self.idle = 0 if cost < self.least else self.idle + 1
            place = next((place for place, turn in enumerate(self.out) if (turn.point == point).all()), None)
            if place is None or (model := (turn := self.out.pop(place)).model) is None:
                continue
            enough = 0.0 if turn.least < INFEASIBLE < turn.quartile else _FULL_SUCCESS * (turn.quartile - turn.least)
            gain = turn.least - cost
            success = 0.0 if gain <= 0 else 1.0 if gain >= enough else gain / enough
            self.success[model] += _MEMORY * (success - self.success[model])
            reach = max(self.reaches[model], 2 * turn.length) if gain > 0 else 0.6 * self.reaches[model]
            self.reaches[model] = min(max(reach, _LEAST_REACH), _MOST_REACH)
