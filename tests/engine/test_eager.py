"""The eager pace: a point whenever one is wanted, chosen with all that is known then."""

import json
import random
import threading
import warnings

import numpy as np
import pytest

from bfo_core.errors import InvalidRequest
from bfo_core.observation import Observation
from bfo_engine import Optimizer, minimize
from bfo_engine.run.eager import new_run
from bfo_engine.run.eager_suggester import new_suggester
from bfo_engine.variants.adaptive.gaussian import Gaussian
from tests.engine.runs import bowl, plan_of

BOX = [(-5, 5)] * 3
COLONY = {"expensive": False}
SWITCHED = [
    {"name": "a", "type": "real", "low": 0, "high": 1},
    {"name": "on", "type": "boolean"},
    {"name": "n", "type": "integer", "low": 0, "high": 9, "when": {"on": [True]}},
]


def shuffled(optimizer, function, slots, seed=0):
    """Keeps `slots` trials out, and ends them in a random order. Returns how many were out before each result."""
    rng, out, counts = random.Random(seed), [], []
    while out or not optimizer.done:
        out += optimizer.ask(slots - len(out)) if len(out) < slots else []
        if out:
            counts.append(len(out))
            optimizer.tell(trial := out.pop(rng.randrange(len(out))), function(trial.x))
    return counts


def distinct(trials):
    return len({json.dumps(trial["x"]) for trial in trials})


@pytest.mark.parametrize(
    ("slots", "budget", "parameters"),
    [(8, 50, {}), (32, 130, {}), (1, 600, COLONY), (5, 900, COLONY), (64, 900, COLONY)],
)
def test_every_slot_is_filled_until_the_budget_is_out(slots, budget, parameters):
    optimizer = Optimizer(BOX, pace="eager", max_evaluations=budget, parameters=parameters, noisy=False, seed=1)
    assert shuffled(optimizer, bowl, slots) == [slots] * (budget - slots) + list(range(slots, 0, -1))
    result = optimizer.result
    assert (result.nfev, result.stop_reason, result.fun < 0.01) == (budget, "max_evaluations", True)
    assert distinct(result.trials) == budget or result.fun < 1e-25
    assert result.history[-1]["evaluations"] == budget


@pytest.mark.parametrize("told", [0, 20])
def test_ask_gives_as_many_distinct_points_as_are_asked_for(told):
    optimizer = Optimizer(BOX, pace="eager", max_evaluations=700, seed=1)
    for trial in optimizer.ask(told) if told else ():
        optimizer.tell(trial, bowl(trial.x))
    first, rest = optimizer.ask(500), optimizer.ask(500)
    assert (len(first), len(rest), len({tuple(trial.x) for trial in first + rest})) == (500, 200 - told, 700 - told)


def test_a_trial_that_never_ends_holds_nothing_up():
    optimizer = Optimizer(BOX, pace="eager", max_evaluations=600, parameters=COLONY, seed=1)
    lost = []
    while trials := optimizer.ask():
        if trials[0].number % 100 == 3:
            lost += trials
        else:
            optimizer.tell(trials[0], bowl(trials[0].x))
    assert (optimizer.result.nfev, optimizer.result.fun < 1e-8, optimizer.done) == (594, True, False)
    for trial in lost:
        optimizer.tell(trial, bowl(trial.x))
    assert optimizer.done


def test_with_one_slot_it_repeats():
    arguments = {"pace": "eager", "max_evaluations": 30, "seed": 1}
    optimizer = Optimizer(BOX, **arguments)
    shuffled(optimizer, bowl, 1)
    vectorized = minimize(lambda x: [bowl(each) for each in x], BOX, vectorized=True, **arguments)
    points = [[trial["x"] for trial in each.trials] for each in (minimize(bowl, BOX, **arguments), vectorized)]
    assert points == [[trial["x"] for trial in optimizer.result.trials]] * 2


def test_all_the_workers_run_at_once():
    together = threading.Barrier(32, timeout=60)

    def function(x, trial):
        together.wait()
        return bowl(x)

    assert minimize(function, [(0, 1)] * 10, pace="eager", workers=32, max_evaluations=64).failed_evaluations == 0


@pytest.mark.parametrize("parameters", [{}, COLONY])
def test_a_discrete_space_is_used_up_exactly(parameters):
    optimizer = Optimizer(variables=SWITCHED[1:], pace="eager", parameters=parameters, seed=1)
    shuffled(optimizer, lambda x: x.get("n", 4.5), 4)
    assert (optimizer.result.nfev, distinct(optimizer.result.trials), optimizer.result.stop_reason) == (
        11,
        11,
        "completed",
    )


@pytest.mark.parametrize(("budget", "parameters"), [(40, {}), (300, COLONY)])
def test_it_keeps_to_known_constraints_and_starts_from_what_it_is_given(budget, parameters):
    given = {"initial_points": [{"a": 0.1, "on": False}], "known_results": [{"x": {"a": 0.2, "on": False}, "value": 3}]}
    arguments = {"constraints": ["a + n / 10 <= 0.8"], "max_evaluations": budget, "parameters": parameters, **given}
    optimizer = Optimizer(variables=SWITCHED, pace="eager", noisy=False, seed=1, **arguments)
    shuffled(optimizer, lambda x: None if x["a"] < 0.05 else (x["a"] - 1) ** 2 + abs(x.get("n", 0) - 3), 6)
    trials = optimizer.result.trials
    assert [trial["origin"] for trial in trials[:3]] == ["known", "initial", "suggested"]
    assert (distinct(trials), {trial["feasible"] for trial in trials} - {None}) == (len(trials), {True})
    assert optimizer.result.fun == pytest.approx(0.25, abs=0.02)


def test_under_noise_the_estimate_comes_from_the_last_evaluations():
    noise, optimizer = np.random.default_rng(1), Optimizer(BOX, pace="eager", max_evaluations=80, noisy=True, seed=1)
    shuffled(optimizer, lambda x: bowl(x) + noise.normal(), 5)
    advice, last = optimizer.result.recommended, optimizer.result.trials[-8:]
    assert [trial["x"] for trial in last] == [advice["x"].tolist()] * 8
    assert advice["value"] == pytest.approx(np.mean([trial["value"] for trial in last]))


def test_a_broken_objective_is_noticed():
    calls, optimizer = iter(range(20)), Optimizer(BOX, pace="eager", max_evaluations=500, parameters=COLONY, seed=1)
    shuffled(optimizer, lambda x: next(calls, None), 4)
    assert (optimizer.result.stop_reason, optimizer.result.nfev < 80) == ("objective_broken", True)


@pytest.mark.parametrize(("budget", "parameters", "every"), [(30, {}, 1), (1500, COLONY, 7)])
def test_a_checkpoint_changes_nothing(budget, parameters, every):
    def points(restoring):
        plan = plan_of(bounds=BOX, pace="eager", stop={"max_evaluations": budget}, parameters=parameters, seed=1)
        suggester, rng, made = new_suggester(new_run(plan)), random.Random(0), []
        while not suggester.run.stop_reason:
            out = [trial for trial in made[-200:] if not trial.finished]
            for trial in (new := suggester.suggest(6 - len(out))):
                trial.number = len(made)
                made.append(trial)
                trial.start()
            (ended := rng.choice(out + new)).finish(Observation((bowl(ended.x) - np.cos(9 * np.array(ended.x)).sum(),)))
            suggester.observe(new)
            if restoring and len(made) % every == 0:
                suggester = new_suggester(new_run(plan, suggester.run.checkpoint()), suggester.save())
                suggester.observe(made[suggester.next_number :])
        return [trial.x for trial in made], suggester.run.restarts

    assert points(True) == points(False)


def test_normals_are_found_again_from_positions_also_past_a_wall():
    rng, cloud = np.random.default_rng(0), Gaussian.around(np.array([0.3, 0.5, 0.7]), 0.01, np.zeros(3, dtype=bool))
    for _ in range(20):
        cloud.learn(rng.standard_normal((3, 8)), np.arange(8))
    cloud.centre[0], cloud.scales[:] = 1.4, 0.01
    normals = rng.uniform(-1, 1, (3, 5))
    assert cloud.normals_of(cloud.place(normals)) == pytest.approx(normals)


def test_a_variant_of_batches_is_refused_with_what_to_use():
    with pytest.raises(InvalidRequest, match="Use `adaptive`"):
        minimize(bowl, BOX, variant="bfo", pace="eager")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"workers": 6}, ['batches of 4 points leave 2 of the 6 slots idle; set `pace` to "eager", or set']),
        ({"workers": 60, "variant": "bfo", "max_evaluations": 100}, ["10 of the 60 slots idle; set `parameters.pop"]),
        ({"workers": 4}, []),
        ({"workers": 6, "pace": "eager"}, []),
        ({"workers": 6, "parameters": {"population": 6}}, []),
    ],
)
def test_a_batch_that_is_too_small_for_the_slots_gets_a_warning(arguments, said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        minimize(bowl, BOX, **{"max_evaluations": 8} | arguments)
    assert all(text in str(warning.message) for text, warning in zip(said, caught, strict=True))
