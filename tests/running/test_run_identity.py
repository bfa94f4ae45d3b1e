"""A stored run is used again only for the very run, of the very study, that it was made for."""

import hashlib
import json
from contextlib import closing
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simrisk
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.running.store import RunStore
from tests.methods.days import calls, days, fitted, study, totals

BASE = RunSpec("run", 1, {"x": np.array([0.5])}, 2, {"n": 1}, 0, None, {"x": 1.1}, {"y": 7})
OTHERS = {
    "id": "other",
    "seed": 2,
    "shifts": {"x": np.array([0.25])},
    "resample": 3,
    "options": {"n": 2},
    "trace": 1,
    "scale": {"x": 1.2},
    "traces": {"y": 8},
    "pooled": {"y": {"percentiles": [95]}},
    "warm_up": 24.0,
    "calibrated": ["n"],
}


def test_every_field_that_can_move_an_output_is_tried():
    # The day follows from the trace.
    assert {field.name for field in fields(RunSpec)} - OTHERS.keys() == {"baseline", "day"}


@pytest.mark.parametrize("key", OTHERS)
def test_a_store_does_not_take_a_run_for_one_that_differs_in_a_field(key, tmp_path):
    with closing(RunStore(tmp_path / "runs")) as store:
        store.add([(BASE, Outcome("run", {"y": 1.0}))])
        assert [found.outputs for found in store.find([BASE])] == [{"y": 1.0}]
        assert list(store.find([replace(BASE, **{key: OTHERS[key]})])) == []


def test_a_field_that_is_not_set_leaves_the_digest_as_it_was_without_it():
    assert RunSpec("run", 5).digest() == hashlib.blake2b(b"(5, None)", digest_size=16).digest()


NAMES = st.sampled_from("abc")
NUMBERS = st.integers(0, 2**70)


@given(
    st.builds(
        RunSpec,
        st.just("run"),
        st.integers(0, 2**31),
        st.dictionaries(NAMES, st.lists(st.floats(-9, 9)).map(np.array)),
        st.none() | NUMBERS,
        st.dictionaries(NAMES, st.integers()),
        st.none() | NUMBERS,
        st.none() | st.dictionaries(NAMES, st.integers()),
        st.dictionaries(NAMES, st.floats(0.1, 9)),
        st.dictionaries(NAMES, NUMBERS),
    )
)
def test_a_run_survives_its_encoding(spec):
    again = RunSpec.decoded(spec.id, spec.seed, json.loads(json.dumps(spec.encoded())))
    assert again.digest() == spec.digest()
    for field in fields(RunSpec):
        np.testing.assert_equal(getattr(again, field.name), getattr(spec, field.name))


def test_another_scale_gets_its_own_runs(tmp_path):
    arrivals = fitted(days())
    for factor in 1.2, 1.5:
        result = study(calls, arrivals, 200, scale={"up": {"arrivals": factor}}, store=tmp_path)
    fresh = study(calls, arrivals, 200, scale={"up": {"arrivals": 1.5}})
    assert result.to_dict() == fresh.to_dict()


def test_other_days_with_the_same_fit_are_another_study(tmp_path):
    """Swapping two days leaves the rate and its error as they were."""
    cycles = days()
    assert totals(cycles)[0] != totals(cycles)[1]
    swapped = [cycles[1], cycles[0], *cycles[2:]]
    study(calls, fitted(cycles, breaks=[0, 8]), 100, store=tmp_path)
    with pytest.raises(simrisk.InputError, match='a change in the data or fit of "arrivals"'):
        study(calls, fitted(swapped, breaks=[0, 8]), 100, store=tmp_path)
