"""Test problems with several goals: ZDT (Zitzler, Deb and Thiele, 2000) and DTLZ (Deb and others, 2005).

The first variables place a point along the front, and the others set its distance from it. As published, that is least
at a wall or at the centre. Here it is least at a place that `shift` draws, with the same fronts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bfo_engine.benchmarks.benchmark import Benchmark, Instance
from bfo_engine.benchmarks.seeding import shifted_place
from bfo_engine.compiled import Floats

Formula = Callable[[Floats, Floats], Floats]  # of the places along the front, and the offsets from it


def _zdt(
    shape: Callable[[Floats, Floats], Floats], distance: Callable[[Floats], Floats], first: Any = np.asarray
) -> Formula:
    def formula(along: Floats, offsets: Floats) -> Floats:
        one, g = first(along[:, 0]), 1 + distance(offsets)
        return np.column_stack([one, g * shape(one / g, one)])

    return formula


def _mean_offset(offsets: Floats) -> Floats:
    return np.asarray(9 * np.abs(offsets).sum(axis=1) / offsets.shape[1])


def _convex(ratio: Floats, _: Floats) -> Floats:
    return 1 - np.sqrt(ratio)


def _concave(ratio: Floats, _: Floats) -> Floats:
    return 1 - ratio**2


def _squares(offsets: Floats) -> Floats:
    return np.asarray((offsets**2).sum(axis=1))


def _ripples(offsets: Floats) -> Floats:
    return np.asarray(100 * (1 + offsets**2 - np.cos(20 * np.pi * offsets)).sum(axis=1))


def _products(kept: Floats, ending: Floats) -> Floats:
    ones = np.ones((len(kept), 1))
    return np.asarray(np.hstack([ones, kept.cumprod(axis=1)]) * np.hstack([ending, ones]))[:, ::-1]


def _sphere(distance: Callable[[Floats], Floats], power: int = 1) -> Formula:
    def formula(along: Floats, offsets: Floats) -> Floats:
        angles = along**power * np.pi / 2
        return (1 + distance(offsets))[:, None] * _products(np.cos(angles), np.sin(angles))

    return formula


def _dtlz1(along: Floats, offsets: Floats) -> Floats:
    return 0.5 * (1 + _ripples(offsets))[:, None] * _products(along, 1 - along)


def _dtlz7(along: Floats, offsets: Floats) -> Floats:
    last = (2 + _mean_offset(offsets)) * (along.shape[1] + 1) - (along * (1 + np.sin(3 * np.pi * along))).sum(axis=1)
    return np.column_stack([along, last])


@dataclass(frozen=True, kw_only=True)
class TradeOff(Benchmark):
    formula: Formula
    bounds: tuple[float, float] = (0.0, 1.0)
    optimum_note: str = "A front, wherever the bounds lie. With no `shift`, the shift is 0."
    min_dimension: int = 2

    @property
    def shiftable(self) -> bool:
        return True

    def for_goals(self, goals: int, low: Floats, high: Floats, shift: int | None) -> Instance:
        place = shifted_place(np.zeros(len(low)), np.ones(len(low)), shift or 0)[goals - 1 :]
        widths = np.where(high > low, high - low, 1.0)

        def evaluate(points: Floats, _: int) -> Floats:
            shares = (points - low) / widths
            return np.ascontiguousarray(self.formula(shares[:, : goals - 1], shares[:, goals - 1 :] - place))

        return Instance(evaluate, None, None)

    def _build(self, low: Floats, high: Floats, shift: int | None, instance: int | None, seed: int) -> Instance:
        return self.for_goals(self.goals, low, high, shift)

    def _default_optimum(self) -> None:
        return None


_ZDT = {
    1: ("A convex front.", _zdt(_convex, _mean_offset)),
    2: ("A concave front.", _zdt(_concave, _mean_offset)),
    3: (
        "A front in five pieces.",
        _zdt(lambda ratio, one: _convex(ratio, one) - ratio * np.sin(10 * np.pi * one), _mean_offset),
    ),
    4: (
        "A convex front behind many local ones.",
        _zdt(_convex, lambda z: (10 + 100 * z**2 - 10 * np.cos(40 * np.pi * z)).sum(axis=1)),
    ),
    6: (
        "A concave front that few points lead to.",
        _zdt(
            _concave,
            lambda z: 9 * (_mean_offset(z) / 9) ** 0.25,
            lambda x: 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6,
        ),
    ),
}
_DTLZ = {
    1: ("A flat front behind many local ones.", _dtlz1),
    2: ("A part of a sphere.", _sphere(_squares)),
    3: ("A part of a sphere behind many local fronts.", _sphere(_ripples)),
    4: ("A part of a sphere, to whose edges most points lead.", _sphere(_squares, 100)),
    7: ("A front in many pieces.", _dtlz7),
}
TRADE_OFFS = [
    TradeOff(name=f"{suite}{number}", summary=summary, suite=suite, formula=formula, goals=goals)
    for suite, goals, listed in (("zdt", 2, _ZDT), ("dtlz", 3, _DTLZ))
    for number, (summary, formula) in listed.items()
]
