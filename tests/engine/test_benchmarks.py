"""The test functions, against their formulas in plain NumPy."""

import json
import subprocess
import sys

import ioh
import numpy as np
import pytest
from numpy import cos, pi, sin, sqrt
from scipy.stats import kstest

from bfo_core.errors import InvalidRequest
from bfo_engine.benchmarks import BENCHMARKS, compile_all
from bfo_engine.benchmarks.trade_offs import TRADE_OFFS


def index(x):
    return np.arange(1, len(x) + 1)


def levy(x):
    w = 1 + (x - 1) / 4
    middle = sum((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def levy_13(x, y):
    return sin(3 * pi * x) ** 2 + (x - 1) ** 2 * (1 + sin(3 * pi * y) ** 2) + (y - 1) ** 2 * (1 + sin(2 * pi * y) ** 2)


def eggholder(x, y):
    return -(y + 47) * sin(sqrt(abs(x / 2 + (y + 47)))) - x * sin(sqrt(abs(x - (y + 47))))


PLAIN = {
    "sphere": lambda x: sum(x**2),
    "schwefel-2.22": lambda x: sum(abs(x)) + np.prod(abs(x)),
    "schwefel-1.2": lambda x: sum(np.cumsum(x) ** 2),
    "schwefel-2.21": lambda x: max(abs(x)),
    "rosenbrock": lambda x: sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2),
    "quartic": lambda x: sum(index(x) * x**4),
    "griewank": lambda x: 1 + sum(x**2) / 4000 - np.prod(cos(x / sqrt(index(x)))),
    "rastrigin": lambda x: 10 * len(x) + sum(x**2 - 10 * cos(2 * pi * x)),
    "ackley": lambda x: -20 * np.exp(-0.2 * sqrt(np.mean(x**2))) - np.exp(np.mean(cos(2 * pi * x))) + 20 + np.e,
    "schwefel-2.26": lambda x: 418.9829 * len(x) - sum(x * sin(sqrt(abs(x)))),
    "dixon-price": lambda x: (x[0] - 1) ** 2 + sum(index(x)[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2),
    "styblinski-tang": lambda x: sum(x**4 - 16 * x**2 + 5 * x) / 2,
    "levy": levy,
    "eggholder": lambda x: eggholder(*x),
    "michalewicz": lambda x: -sum(sin(x) * sin(index(x) * x**2 / pi) ** 20),
    "michalewicz-20": lambda x: -sum(sin(x) * sin(index(x) * x**2 / pi) ** 40),
    "beale": lambda x: sum((np.array([1.5, 2.25, 2.625]) - x[0] + x[0] * x[1] ** np.arange(1, 4)) ** 2),
    "levy-13": lambda x: levy_13(*x),
    "drop-wave": lambda x: -(1 + cos(12 * sqrt(sum(x**2)))) / (sum(x**2) / 2 + 2),
}
SUITE_NAMES = [f"cec2013-f{number}" for number in range(1, 29)] + [f"bbob-f{number}" for number in range(1, 25)]
NOISELESS = [name for name in PLAIN if name != "quartic"]


def box(name, dimension, bounds=None):
    return tuple(np.full(dimension, float(bound)) for bound in bounds or BENCHMARKS[name].bounds)


def build(name, dimension, bounds=None, **options):
    if not BENCHMARKS[name].available:
        pytest.skip(f"{name} has no package on this platform")
    return BENCHMARKS[name].build(*box(name, dimension, bounds), **options)


def dimensions(name, wanted=(1, 2, 7, 30, 101)):
    return [dimension for dimension in wanted if BENCHMARKS[name].dimension_fault(dimension) is None]


def sample(name, dimension, count):
    return np.random.default_rng(1).uniform(*box(name, dimension), (count, dimension))


def noise(count, seed=0, start=0):
    return build("quartic", 1, seed=seed).evaluate(np.zeros((count, 1)), start)


def test_every_function_is_listed():
    assert list(BENCHMARKS) == [*PLAIN, *SUITE_NAMES, *(each.name for each in TRADE_OFFS)]


@pytest.mark.parametrize("name", PLAIN)
def test_values_match_the_formula_at_every_scale(name):
    generator = np.random.default_rng(0)
    scales = np.array([1e-300, 1e-20, 1e-8, 1e-3, 1, 3, 10, 30, 300, 999, 3e3, 1e5, 1e7, 1e12, 1e18, 1e30, 1e70])
    for dimension in dimensions(name):
        scaled = generator.uniform(-1, 1, (3 * len(scales), dimension)) * np.tile(scales, 3)[:, None]
        mixed = generator.uniform(-1, 1, (10, dimension)) * generator.choice(scales[4:], (10, dimension))
        points = np.vstack([sample(name, dimension, 20), scaled, mixed])
        with np.errstate(over="ignore"):
            expected = np.array([PLAIN[name](point) for point in points])
        if BENCHMARKS[name].noisy:
            expected += noise(len(points))
        # Schwefel's terms cancel, so their size sets the rounding, not their sum's.
        size = abs(points).sum(axis=1) if name == "schwefel-2.26" else 1
        values = build(name, dimension).evaluate(points, 0)
        np.testing.assert_allclose(values / size, expected / size, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("name", PLAIN)
def test_the_largest_floats_give_no_false_record(name):
    dimension = dimensions(name, (6, 2))[0]
    points = np.random.default_rng(0).choice([-1.7e308, -1e160, 0, 1e160, 1.7e308], (50, dimension))
    instance = build(name, dimension, (-8e307, 8e307), shift=1)
    assert not np.any(instance.evaluate(points, 0) < instance.optimum - 1e-9)


def test_a_zero_factor_cancels_a_product_that_overflowed():
    assert build("schwefel-2.22", 3).evaluate(np.array([[1e200, 1e200, 0]]), 0) == [2e200]


@pytest.mark.parametrize("shift", [None, 0])
@pytest.mark.parametrize("name", NOISELESS)
def test_a_value_does_not_depend_on_its_batch(name, shift):
    for dimension in dimensions(name):
        points = sample(name, dimension, 37)
        points[5] *= 1e9
        given = points.copy()
        evaluate = build(name, dimension, shift=shift).evaluate
        together = evaluate(points, 0)
        assert together.tolist() == [evaluate(point[None].copy(), 9)[0] for point in points]
        assert np.array_equal(points, given)
        assert evaluate(points[:0], 0).shape == (0,)


@pytest.mark.parametrize("shift", [None, 0, 5])
@pytest.mark.parametrize("name", NOISELESS)
def test_the_optimum_is_reached_and_nothing_in_the_box_is_lower(name, shift):
    generator = np.random.default_rng(0)
    for dimension in dimensions(name, (1, 2, 30)):
        instance = build(name, dimension, shift=shift)
        low, high = box(name, dimension)
        assert instance.evaluate(instance.optimum_x[None], 0)[0] == pytest.approx(instance.optimum, abs=1e-10)
        steps = generator.normal(size=(2000, dimension)) * np.geomspace(1e-9, 0.1, 2000)[:, None] * (high - low)
        points = np.vstack([sample(name, dimension, 20_000), np.clip(instance.optimum_x + steps, low, high)])
        assert instance.evaluate(points, 0).min() >= instance.optimum - 1e-10


@pytest.mark.parametrize("shift", [None, 3])
@pytest.mark.parametrize("name", ["sphere", "rastrigin", "ackley", "griewank", "levy", "rosenbrock"])
def test_an_optimum_of_zero_is_exact(name, shift):
    instance = build(name, 30, shift=shift)
    assert instance.evaluate(instance.optimum_x[None], 0)[0] == 0


@pytest.mark.parametrize(("dimension", "published"), [(2, -1.8013), (5, -4.687658), (10, -9.66015)])
def test_michalewicz_has_its_published_optima(dimension, published):
    assert build("michalewicz", dimension).optimum == pytest.approx(published, abs=5e-6)


@pytest.mark.parametrize(("name", "power"), [("michalewicz", 20), ("michalewicz-20", 40)])
def test_michalewicz_takes_the_best_ridge_of_each_variable(name, power):
    grid = np.linspace(0, pi, 20_001)
    for i, x in enumerate(build(name, 40).optimum_x, 1):
        assert x == pytest.approx(grid[np.argmax(sin(grid) * abs(sin(i * grid**2 / pi)) ** power)], abs=2e-4)


@pytest.mark.parametrize(
    ("name", "bounds", "known"),
    [
        ("sphere", (-1e6, 0), True),
        ("sphere", (1, 2), False),
        ("schwefel-2.26", (0, 450), True),
        ("schwefel-2.26", (-1000, 500), False),
        ("michalewicz", (-10, 10), False),
        ("cec2013-f1", (0, 100), False),
        ("bbob-f1", (4.5, 5), False),
    ],
)
def test_the_optimum_is_claimed_only_for_bounds_where_it_holds(name, bounds, known):
    instance = build(name, 2, bounds)
    assert (instance.optimum is not None) == (instance.optimum_x is not None) == known


def test_a_shift_is_a_seed_for_a_place_in_the_middle_of_the_jobs_bounds():
    low, high = np.array([0, 1e-20, -1e30, 4]), np.array([10, 2e-20, 1e30, 4])
    places = np.array([BENCHMARKS["sphere"].build(low, high, shift=shift).optimum_x for shift in range(200)])
    shares = (places - low)[:, :3] / (high - low)[:3]
    assert 0.1 <= shares.min() < 0.11
    assert 0.89 < shares.max() <= 0.9
    assert np.all(places[:, 3] == 4)
    assert np.array_equal(BENCHMARKS["sphere"].build(low, high, shift=0, seed=8).optimum_x, places[0])


def test_a_shift_is_unrelated_to_the_draws_of_a_job_with_the_same_seed():
    place = build("sphere", 1000, shift=7).optimum_x
    assert abs(np.corrcoef(place, np.random.default_rng(7).random(1000))[0, 1]) < 0.15


def test_a_shift_moves_the_whole_function():
    instance, points = build("rosenbrock", 5, shift=2), sample("rosenbrock", 5, 10)
    expected = [PLAIN["rosenbrock"](point - instance.optimum_x + 1) for point in points]
    np.testing.assert_allclose(instance.evaluate(points, 0), expected, rtol=1e-12)


def test_a_shifted_function_is_mirrored_at_its_own_bounds():
    instance = build("schwefel-2.26", 1, (-5000, 5000), shift=2)
    points = np.array([[100.0], [600], [-700], [1600]]) + instance.optimum_x - build("schwefel-2.26", 1).optimum_x
    expected = [PLAIN["schwefel-2.26"](np.array([x])) for x in (100.0, 400, -300, -400)]
    np.testing.assert_allclose(instance.evaluate(points, 0), expected, rtol=1e-10)


def test_noise_depends_only_on_the_seed_and_the_index():
    assert noise(50).tolist() == [*noise(13), *noise(37, start=13)]
    assert not set(noise(1000)) & set(noise(1000, seed=1))
    assert len(set(noise(10, seed=2**200, start=2**53))) == 10
    shifted = build("quartic", 3, shift=1)
    assert shifted.evaluate(shifted.optimum_x[None], 4) == noise(1, start=4)


def test_noise_is_uniform_and_uncorrelated():
    draws = noise(20_000)
    assert 0 <= draws.min() < draws.max() < 1
    assert kstest(draws, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.03


@pytest.mark.parametrize("name", SUITE_NAMES)
def test_a_suite_function_repeats_itself_and_stays_above_its_optimum(name):
    instance, points = build(name, 10), sample(name, 10, 20)
    values = instance.evaluate(points, 0)
    build(name, 2).evaluate(sample(name, 2, 3), 0)
    assert values.dtype == np.float64
    assert values.min() > instance.optimum
    if instance.optimum_x is not None:
        assert instance.evaluate(instance.optimum_x[None], 0)[0] == pytest.approx(instance.optimum, abs=1e-9)
    assert values.tolist() == [instance.evaluate(point[None], 20)[0] for point in points]
    assert instance.evaluate(points[:0], 0).shape == (0,)


def test_cec_2013_has_the_published_optima():
    listed = [BENCHMARKS[f"cec2013-f{number}"].describe()["optimum"] for number in range(1, 29)]
    assert listed == [*range(-1400, 0, 100), *range(100, 1500, 100)]
    # The first is a shifted sphere, so central differences at the origin give its centre.
    evaluate = build("cec2013-f1", 10).evaluate
    centre = (evaluate(-np.eye(10), 0) - evaluate(np.eye(10), 0)) / 4
    assert evaluate(centre[None], 0)[0] == pytest.approx(-1400)


@pytest.mark.parametrize(("instance", "meant"), [(None, 1), (7, 7), (2**31 - 1, 2**31 - 1)])
def test_bbob_gives_the_instance_asked_for(instance, meant):
    points = sample("bbob-f15", 5, 5)
    expected = list(map(ioh.get_problem(15, meant, 5), points))
    assert build("bbob-f15", 5, instance=instance).evaluate(points, 0).tolist() == expected


@pytest.mark.parametrize(
    ("name", "dimension", "options", "pointer", "cure"),
    [
        ("rosenbrock", 1, {}, "/dimension", "Use 2 or more"),
        ("beale", 3, {}, "/dimension", "Use 2."),
        ("cec2013-f1", 15, {}, "/dimension", "Use 2, 5, 10, 20,"),
        ("bbob-f1", 1, {}, "/dimension", "Use 2 or more"),
        ("bbob-f1", 10_000, {}, "/dimension", "at most 400"),
        ("sphere", 2, {"shift": -1}, "/shift", "Use 0 or more"),
        ("bbob-f1", 2, {"shift": 0}, "/shift", "Leave shift out"),
        ("sphere", 2, {"instance": 1}, "/instance", "use shift"),
        ("cec2013-f1", 2, {"instance": 1}, "/instance", "Leave instance out."),
        ("bbob-f1", 2, {"instance": 0}, "/instance", "Use 1 to"),
        ("bbob-f1", 2, {"instance": 2**31}, "/instance", "Use 1 to"),
    ],
)
def test_a_bad_request_names_the_field_and_the_cure(name, dimension, options, pointer, cure):
    with pytest.raises(InvalidRequest) as raised:
        build(name, dimension, **options)
    [fault] = raised.value.faults
    assert fault.pointer == pointer
    assert cure in fault.detail


@pytest.mark.parametrize(("name", "package"), [("cec2013-f3", "pygmo"), ("bbob-f3", "ioh")])
def test_a_missing_package_says_what_to_install(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    assert BENCHMARKS[name].describe()["available"] is False
    with pytest.raises(InvalidRequest, match=rf'/name: .*{package}.*pip install "\.\[suites\]"'):
        BENCHMARKS[name].check(shift=None, instance=None)


def test_the_listing_is_uniform_json_and_imports_no_suite():
    script = (
        "import json, sys; from bfo_engine.benchmarks import BENCHMARKS\n"
        "print(json.dumps([benchmark.describe() for benchmark in BENCHMARKS.values()], allow_nan=False))\n"
        "sys.exit(' '.join({'ioh', 'pygmo'} & set(sys.modules)) or 0)"
    )
    entries = json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    assert len({tuple(entry) for entry in entries}) == 1
    for entry in entries[: len(PLAIN)]:
        assert entry["optimum"] == build(entry["name"], entry["default_dimension"]).optimum


def test_compile_all_covers_the_one_signature_that_jobs_use():
    compile_all()
    for name in PLAIN:
        build(name, 2).evaluate(sample(name, 2, 3), 2**40)
        assert len(BENCHMARKS[name].formula.signatures) == 1
