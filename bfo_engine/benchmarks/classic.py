"""The classic functions of the papers: Li and Wang's ten, and Zheng's twelve."""

import math
from dataclasses import dataclass
from functools import partial

from bfo_engine.benchmarks import formulas, optima, seeding, waves
from bfo_engine.benchmarks.benchmark import Benchmark, Evaluator, Instance, within
from bfo_engine.compiled import Floats

_AT_ORIGIN = optima.everywhere(0.0)


@dataclass(frozen=True, kw_only=True)
class Classic(Benchmark):
    """A function with a compiled formula."""

    formula: Evaluator
    suite: str = "classic"
    optimum: optima.Optimum = _AT_ORIGIN
    optimum_note: str = "0 at the origin."
    lower_outside_bounds: bool = False

    def _build(self, low: Floats, high: Floats, shift: int | None, instance: int | None, seed: int) -> Instance:
        evaluate = seeding.with_seeded_noise(self.formula, seed) if self.noisy else self.formula
        origin, least = self.optimum(len(low))
        if shift is not None:
            place = seeding.shifted_place(low, high, shift)
            mirrors = self.bounds if self.lower_outside_bounds else None
            return Instance(seeding.moved(evaluate, origin, place, mirrors), least, place)
        may_go_lower = self.lower_outside_bounds and not (within(low, *self.bounds) and within(high, *self.bounds))
        if may_go_lower or not within(origin, low, high):
            return Instance(evaluate, None, None)
        return Instance(evaluate, least, origin)

    def _default_optimum(self) -> float:
        return self.optimum(self.default_dimension)[1]


_planar = partial(Classic, default_dimension=2, dimensions=(2,))

CLASSICS = (
    Classic(name="sphere", summary="A round bowl.", bounds=(-100.0, 100.0), formula=formulas.sphere),
    Classic(
        name="schwefel-2.22",
        summary="The sum plus the product of the absolute values: one minimum, with sharp creases.",
        bounds=(-10.0, 10.0),
        formula=formulas.schwefel_2_22,
    ),
    Classic(
        name="schwefel-1.2",
        summary="The squares of the running sums: a bowl whose variables all interact.",
        bounds=(-100.0, 100.0),
        formula=formulas.schwefel_1_2,
    ),
    Classic(
        name="schwefel-2.21",
        summary="The largest absolute value: only one variable counts at a time.",
        bounds=(-100.0, 100.0),
        formula=formulas.schwefel_2_21,
    ),
    Classic(
        name="rosenbrock",
        summary="A narrow, curved valley.",
        bounds=(-30.0, 30.0),
        min_dimension=2,
        formula=formulas.rosenbrock,
        optimum=optima.everywhere(1.0),
        optimum_note="0 where every variable is 1.",
    ),
    Classic(
        name="quartic",
        summary="A flat-bottomed bowl, plus uniform noise in [0, 1).",
        bounds=(-1.28, 1.28),
        noisy=True,
        formula=formulas.quartic,
        optimum_note="0 at the origin, before the noise.",
    ),
    Classic(name="griewank", summary="A wide bowl with fine ripples.", bounds=(-600.0, 600.0), formula=waves.griewank),
    Classic(
        name="rastrigin",
        summary="A bowl with a regular grid of deep local minima.",
        bounds=(-5.12, 5.12),
        formula=waves.rastrigin,
    ),
    Classic(
        name="ackley",
        summary="A rippled, nearly flat plain around one deep funnel.",
        bounds=(-32.0, 32.0),
        formula=waves.ackley,
    ),
    Classic(
        name="schwefel-2.26",
        summary="Many deep minima, with the best near a corner and far from the second best.",
        bounds=(-500.0, 500.0),
        formula=waves.schwefel_2_26,
        optimum=optima.schwefel_2_26,
        optimum_note="1.2728e-5 times the dimension, where every variable is 420.9687. It is not quite 0 because the "
        "formula's constant, 418.9829, is rounded.",
        lower_outside_bounds=True,
    ),
    Classic(
        name="dixon-price",
        summary="A curved valley, with a wide trap at the value 2/3.",
        bounds=(-10.0, 10.0),
        formula=formulas.dixon_price,
        optimum=optima.dixon_price,
        optimum_note="0 where variable i, counted from 1, is 2^(2^(1 - i) - 1).",
    ),
    Classic(
        name="styblinski-tang",
        summary="Two wells on every axis, one deeper than the other.",
        bounds=(-5.0, 5.0),
        formula=formulas.styblinski_tang,
        optimum=optima.styblinski_tang,
        optimum_note="-39.16617 times the dimension, where every variable is -2.903534.",
    ),
    Classic(
        name="levy",
        summary="A bowl with ripples that grow away from the optimum.",
        bounds=(-10.0, 10.0),
        formula=waves.levy,
        optimum=optima.everywhere(1.0),
        optimum_note="0 where every variable is 1.",
    ),
    _planar(
        name="eggholder",
        summary="A rugged surface whose best minimum lies on the edge.",
        bounds=(-512.0, 512.0),
        formula=formulas.eggholder,
        optimum=optima.eggholder,
        optimum_note="-959.6407 at (512, 404.2318).",
        lower_outside_bounds=True,
    ),
    Classic(
        name="michalewicz",
        summary="Narrow trenches in a flat plain (steepness m = 10).",
        bounds=(0.0, math.pi),
        formula=waves.michalewicz,
        optimum=partial(optima.michalewicz, 10),
        optimum_note="Computed for each dimension: -1.8013 at (2.2029, 1.5708) for 2, and -9.6602 for 10.",
        lower_outside_bounds=True,
    ),
    Classic(
        name="michalewicz-20",
        summary="Still narrower trenches in a flat plain (steepness m = 20).",
        bounds=(0.0, math.pi),
        formula=waves.michalewicz_20,
        optimum=partial(optima.michalewicz, 20),
        optimum_note="Computed for each dimension: a little above that of michalewicz, and close to its place.",
        lower_outside_bounds=True,
    ),
    _planar(
        name="beale",
        summary="Flat valleys between steep corners.",
        bounds=(-4.5, 4.5),
        formula=formulas.beale,
        optimum=optima.in_plane(3.0, 0.5),
        optimum_note="0 at (3, 0.5).",
    ),
    _planar(
        name="levy-13",
        summary="A bowl cut by close, parallel ridges.",
        bounds=(-10.0, 10.0),
        formula=formulas.levy_13,
        optimum=optima.in_plane(1.0, 1.0),
        optimum_note="0 at (1, 1).",
    ),
    _planar(
        name="drop-wave",
        summary="Rings of ripples that fade away from the optimum.",
        bounds=(-5.12, 5.12),
        formula=formulas.drop_wave,
        optimum=optima.in_plane(0.0, 0.0, -1.0),
        optimum_note="-1 at the origin.",
    ),
)
