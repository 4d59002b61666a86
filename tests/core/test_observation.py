"""Reading what an objective returned."""

import json
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bfo_core.errors import ObjectiveError
from bfo_core.observation import Observation, read_observation, read_observations
from bfo_core.outputs import MOST_ERROR_CHARACTERS, MOST_OUTPUT_BYTES, fitted_outputs, were_cut


@pytest.mark.parametrize("returned", [2.5, [2.5], (2.5,), np.float32(2.5), np.array([[2.5]]), Decimal("2.5")])
def test_a_number_in_any_wrapping_is_that_number(returned):
    assert read_observation(returned, 0) == Observation((2.5,))


@pytest.mark.parametrize("returned", [None, math.nan, -math.inf, 10**400, np.ma.masked, {"value": None}, "NaN"])
def test_what_is_not_finite_is_a_failure(returned):
    assert read_observation(returned, 0) == Observation((None,), (), "failed")


@pytest.mark.parametrize(
    ("returned", "count", "expected"),
    [
        ((1, 2), 1, Observation((1.0,), (2.0,))),
        ((1, np.array([2, math.nan])), 2, Observation((1.0,), (2.0, None), "failed")),
        ((None, []), 2, Observation((None,), (), "failed")),
        ({"value": 1, "outputs": {"m": np.arange(2)}}, 0, Observation((1.0,), outputs={"m": [0, 1]})),
        ({"value": 1, "mass": 3}, 0, Observation((1.0,), outputs={"mass": 3})),
        ({"value": 1, "error": "slow"}, 0, Observation((1.0,), error="slow")),
        ({"error": KeyError("k")}, 2, Observation((None,), (), "failed", error="KeyError: 'k'")),
        ({"value": 4, "stopped": True}, 2, Observation((4.0,), (), "stopped")),
    ],
)
def test_pairs_and_objects(returned, count, expected):
    assert read_observation(returned, count) == expected


@pytest.mark.parametrize(
    ("returned", "count", "said"),
    [
        ("1.5", 0, "but got '1.5'"),
        ([1, 2], 0, "a list of 2"),
        ({"loss": 1}, 0, "no `value`"),
        (1.0, 1, r"\(value, constraints\)"),
        ((1, [1]), 2, "expected 2 constraint values"),
        ({"value": 1, "constraints": [0]}, 0, "constraint_count"),
    ],
)
def test_anything_else_is_refused_with_its_cause(returned, count, said):
    with pytest.raises(ObjectiveError, match=said):
        read_observation(returned, count)


def test_a_batch_has_a_list_for_each_field_and_odd_extras_cost_nothing():
    reply = {"values": [1, None], "outputs": [{"m": 1}, None], "errors": [None, "no mesh"]}
    expected = [Observation((1.0,), outputs={"m": 1}), Observation((None,), (), "failed", error="no mesh")]
    assert read_observations(reply, 2, 0, from_json=True) == expected
    assert read_observations({"values": [1], "outputs": "none", "errors": []}, 1, 0, from_json=True) == [
        Observation((1.0,))
    ]


def size(outputs):
    return len(json.dumps(outputs, ensure_ascii=False, separators=(",", ":"), allow_nan=False).encode())


def test_outputs_at_the_limit_stay_and_past_it_only_the_largest_goes():
    fitting = {"mass": 3.2, "log": "é" * 8000}
    fitting["log"] += "a" * (MOST_OUTPUT_BYTES - size(fitting))
    assert fitted_outputs(fitting) == fitting
    cut = fitted_outputs(fitting | {"n": 1})
    assert (cut["mass"], cut["n"], were_cut(cut)) == (3.2, 1, True)


def circular():
    loop = []
    loop.append(loop)
    return loop


@pytest.mark.parametrize(
    "outputs",
    [{"a": np.zeros(10**6)}, {f"key{n}": n for n in range(5000)}, {"a" * 20_000: 1}, {"a": circular()}, "a" * 10**6],
    ids=["array", "many", "long name", "circular", "text"],
)
def test_oversized_outputs_and_errors_never_cost_the_value(outputs):
    observed = read_observation({"value": 0.1, "outputs": outputs, "error": "start" + "-" * 10**6 + "end"}, 0)
    assert (observed.value, observed.status, were_cut(observed.outputs)) == (0.1, "succeeded", True)
    assert size(observed.outputs) <= MOST_OUTPUT_BYTES
    assert len(observed.error) <= MOST_ERROR_CHARACTERS
    assert (observed.error[:5], observed.error[-3:]) == ("start", "end")


leaves = st.none() | st.floats() | st.integers() | st.text(st.characters(), max_size=5) | st.binary(max_size=3)


@given(st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(leaves, inner), max_leaves=8))
def test_any_outputs_become_json_that_a_second_fitting_leaves_alone(outputs):
    fitted = fitted_outputs(outputs)
    assert size(fitted) <= MOST_OUTPUT_BYTES
    assert fitted_outputs(json.loads(json.dumps(fitted))) == fitted


@pytest.mark.parametrize(
    "returned", [pd.Series([2.5], ["loss"]), pd.DataFrame({"loss": [2.5]}), pd.array([2.5]), np.ma.array([2.5])]
)
def test_a_container_of_one_number_is_that_number(returned):
    assert read_observation(returned, 0) == Observation((2.5,))


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("returned", [pd.NA, pd.Series([None], dtype="Float64"), np.ma.masked, np.float32("nan")])
def test_a_missing_value_is_a_failure_with_or_without_constraints(returned, count):
    assert read_observation(returned, count).status == "failed"


def test_rows_and_frames_are_read_by_their_labels():
    row = pd.Series({"mass": pd.NA, "value": 2, "error": math.nan})
    assert read_observation(row, 0) == Observation((2.0,), outputs={"mass": None})
    frame = pd.DataFrame({"constraints": [-1, 1], "value": pd.array([3, None])})
    assert read_observations(frame, 2, 1) == [Observation((3.0,), (-1.0,)), Observation((None,), (1.0,), "failed")]
    assert [each.value for each in read_observations(np.ma.array([1, 2], mask=[0, 1]), 2, 0)] == [1, None]


@pytest.mark.parametrize("returned", [np.timedelta64(5, "ns"), pd.Timedelta(seconds=1), np.complex64(1)])
def test_a_time_or_a_complex_number_is_refused(returned):
    with pytest.raises(ObjectiveError, match="expected a real number"):
        read_observation(returned, 0)


@pytest.mark.parametrize("from_json", [False, True])
@pytest.mark.parametrize("truths", [[True], False, np.array([True]), [np.True_], pd.Series([False])])
def test_a_truth_value_as_a_constraint_is_refused_with_the_signed_form(truths, from_json):
    with pytest.raises(ObjectiveError, match="for a >= b give b - a"):
        read_observation({"value": 1, "constraints": truths}, 1, from_json=from_json)
