"""The coordinates in which a model sees positions."""

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.models.gaussian_process import Inputs
from bfo_engine.problem.space import Space


class Frame:
    """A box of the unit cube, or one that is turned, laid over −0.5 to 0.5.

    A category gets an input for each choice among `seen`, and one for all others. Two choices are 1 apart.
    """

    def __init__(self, space: Space, seen: Floats, centre: Floats, widths: Floats, turn: Floats | None = None) -> None:
        self._space, self.centre, self.widths, self.turn = space, centre, widths, turn
        self.numeric, self._categories = np.flatnonzero(~space.categorical), np.flatnonzero(space.categorical)
        self._choices = [np.unique(codes) for codes in self._codes(seen).T]
        sizes = [1] * len(self.numeric) + [len(choices) + 1 for choices in self._choices]
        self.groups = np.repeat(np.arange(len(sizes)), sizes)

    @classmethod
    def whole(cls, space: Space, seen: Floats) -> "Frame":
        numeric = int(np.count_nonzero(~space.categorical))
        return cls(space, seen, np.full(numeric, 0.5), np.ones(numeric))

    def _codes(self, positions: Floats) -> Floats:
        return np.floor(positions[:, self._categories] * self._space.levels[self._categories])

    def coordinates(self, positions: Floats) -> Floats:
        """Of the numeric variables."""
        offsets = positions[:, self.numeric] - self.centre
        return (offsets if self.turn is None else offsets @ self.turn) / self.widths

    def strides(self, coordinates: Floats) -> Floats:
        """The moves in the unit cube that change the coordinates by so much."""
        offsets = coordinates * self.widths
        moves = np.zeros((len(coordinates), len(self._space.free)))
        moves[:, self.numeric] = offsets if self.turn is None else offsets @ self.turn.T
        return moves

    def inputs(self, positions: Floats) -> Inputs:
        parts = [self.coordinates(positions)]
        for codes, choices in zip(self._codes(positions).T if self._choices else (), self._choices, strict=True):
            matches = codes[:, None] == choices
            parts += [matches * 0.5**0.5, ~matches.any(axis=1, keepdims=True) * 0.5**0.5]
        return Inputs(np.hstack(parts) if self._choices else parts[0], self.groups)
