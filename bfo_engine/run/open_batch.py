"""A variant's batch at the eager pace: its points go out one by one, and it does not wait for the slowest."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats
from bfo_engine.problem.space import Space


@dataclass
class OpenBatch:
    """Outcomes are rows of a cost, and what that would be with no constraints."""

    points: Floats
    outcomes: Floats  # NaN for a point that has none yet
    sent: NDArray[np.bool_]
    stand_ins: Floats  # other points with their outcomes after them, which may take the places of the slowest
    slots: int = 1  # the most points that have been out at once

    @classmethod
    def of(cls, points: Floats, outcomes: Floats) -> Self:
        return cls(points.copy(), outcomes, ~np.isnan(outcomes[:, 0]), np.empty((0, points.shape[1] + 2)))

    @property
    def missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.outcomes[:, 0])

    @property
    def is_whole(self) -> bool:
        return len(self.stand_ins) >= int(self.missing.sum())

    def take(self, point: Floats, outcome: Floats, *, noisy: bool) -> bool:
        """False if it is none of the batch's. Without noise, it serves each row that has that point."""
        rows = np.flatnonzero((self.points == point).all(axis=1) & self.missing)[::-1][: 1 if noisy else None]
        self.outcomes[rows], self.sent[rows] = outcome, True
        return len(rows) > 0

    def stand_in(self, point: Floats, outcome: Floats) -> None:
        self.stand_ins = np.vstack([self.stand_ins, np.append(point, outcome)])

    def next_point(self) -> Floats | None:
        """From the end, where a variant puts the point that it most wants."""
        if not len(rows := np.flatnonzero(~self.sent)):
            return None
        self.sent[rows[-1]] = True
        return self.points[rows[-1:]]

    def more_like_it(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        """Positions with the batch's own mean and covariance, mirrored at the walls, and with its choices."""
        positions = space.positions(self.points)
        mean = positions.mean(axis=0)
        weights = rng.standard_normal((count, len(positions))) / max(len(positions) - 1, 1) ** 0.5
        drawn = 1 - np.abs(1 - (mean + np.einsum("cp,pd->cd", weights, positions - mean)) % 2)
        kept = space.categorical | (np.ptp(positions, axis=0) == 0)
        return np.where(kept, positions[rng.integers(len(positions), size=count)], drawn)

    def close(self, space: Space) -> tuple[Floats, Floats]:
        """The points and their outcomes, with each stand-in at the nearest place that is open."""
        rows = np.flatnonzero(self.missing)
        places, others = space.positions(self.points[rows]), self.stand_ins[: len(rows)]
        for other, position in zip(others, space.positions(others[:, :-2]), strict=True):
            nearest = int(((places - position) ** 2).sum(axis=1).argmin())
            self.points[rows[nearest]], self.outcomes[rows[nearest]], places[nearest] = other[:-2], other[-2:], np.inf
        return self.points, self.outcomes
