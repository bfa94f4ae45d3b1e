"""Each term's removal fails its test, and the benchmark of the removals measures the product."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from benchmarks.removals import TERMS, without
from benchmarks.terms import REPLAYED, SETTINGS, Variants
from simrisk import quantify
from tests.methods import test_terms_ends, test_terms_gradient, test_terms_path, test_terms_replay
from tests.methods.terms import exponential

TEST_OF = {
    term: test
    for module in (test_terms_gradient, test_terms_path, test_terms_ends, test_terms_replay)
    for test in vars(module).values()
    for term in getattr(test, "needs", ())
}


def test_the_tests_and_the_settings_name_the_terms():
    assert TEST_OF.keys() == TERMS.keys()
    assert {term for setting in SETTINGS.values() for term in setting.terms} <= TERMS.keys()


@pytest.mark.parametrize("term", TERMS)
def test_removing_a_term_fails_its_test(term):
    test = TEST_OF[term]
    with without(term), pytest.raises(test.needs[term]):
        test()


def squared_mean(run):
    return run.inputs["x"].sample(20).mean() ** 2


BY_DAY = REPLAYED["by-day"]
STUDIES = {
    "shifted": (squared_mean, {"x": exponential(40)}),
    "replayed": (BY_DAY.model, BY_DAY.collect(np.random.default_rng(0))),
}


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("shifted", "acceleration"),
        ("shifted", "curvature bias"),
        ("shifted", "replication noise"),
        ("replayed", "correlation with the days"),
    ],
)
def test_the_benchmark_measures_the_interval_that_users_get(name, term):
    def given():
        return quantify(*STUDIES[name], budget=100, seed=3).outputs["output"].interval

    study = Variants(*STUDIES[name], 100, 3)
    whole, lacking = ((e.interval.low, e.interval.high) for e in (study.whole, study.lacking(term)))
    assert whole == approx(given())
    with without(term):
        assert lacking == approx(given())
    assert lacking != approx(whole)
