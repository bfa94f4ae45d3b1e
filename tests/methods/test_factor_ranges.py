"""A factor on an input that is known only to lie in a range."""

import numpy as np
import pytest

import simrisk
from simrisk import InputError
from tests.methods.logged import COUNTS, codes, flat, linear, study

pytestmark = pytest.mark.filterwarnings("ignore::simrisk.SimriskWarning")
SIZE = {
    "size": simrisk.fit_distribution(np.random.default_rng(0).exponential(2, 400), "exponential")
}
MEAN = SIZE["size"].mean()


def cubed(run):
    return {"y": run.parameters["size"]["mean"] ** 3 * run.options.get("n", 1)}


def test_the_ends_of_the_range_are_run_and_join_the_inputs_error():
    exact, ranged = (study(cubed, SIZE, scale={"up": {"size": by}}) for by in (1.5, [1, 2]))
    own, other = (each.scenarios["up"].outputs["y"] for each in (ranged, exact))
    assert own.estimate == other.estimate == pytest.approx((1.5 * MEAN) ** 3)
    changes = MEAN**3 * np.array([1.5**3 - 1, 2**3 - 1.5**3])
    halves = [abs(np.array(each.interval) - each.estimate) for each in (own, other)]
    assert halves[0] == pytest.approx(np.hypot(halves[1], changes), rel=1e-3)
    variance = own.contributions["scale.up.size"]
    assert variance == pytest.approx((changes.mean() / 1.96) ** 2, rel=1e-3)
    assert own.input_variance == pytest.approx(other.input_variance + variance, rel=1e-3)
    change = ranged.scenarios["up"].differences["y"]
    assert change.contributions["scale.up.size"] == pytest.approx(variance)
    assert list(ranged.outputs["y"].contributions) == ["size"]
    assert "Scenario up (size times 1 to 2)" in flat(ranged)
    assert ranged.to_dict()["scenarios"]["up"]["ranges"][0]["high"] == 2
    assert ranged.runs <= 400


def test_scenarios_that_share_a_range_share_its_error():
    result = study(cubed, SIZE, grid={"n": [1, 1.1]}, scale={"up": {"size": [1, 2]}})
    whole, change = result.outputs["y"], result.scenarios["n=1.1"].differences["y"]
    assert change.interval == pytest.approx(0.1 * np.array(whole.interval))
    assert "Narrow the range of scale.up.size" in flat(result)


def test_a_range_on_replayed_arrivals_widens_a_choice():
    def choice(by):
        choose = {"require": {"y": {"below": 1.55 * COUNTS.mean()}}}
        settings = {"grid": {"shift": [0, -30]}, "scale": {"up": {"arrivals": by}}}
        return study(choose=choose, budget=1200, **settings)

    assert choice(1.3).choice.meets == ["shift=0", "shift=-30"]
    ranged = choice([1.0, 1.6])
    assert (ranged.choice.undecided, codes(ranged.choice)) == (["shift=0"], [])
    assert "narrower range for scale.up.arrivals" in flat(ranged)
    variance = ranged.outputs["y"].contributions["scale.up.arrivals"]
    assert variance == pytest.approx((0.3 * COUNTS.mean() / 1.96) ** 2, rel=0.15)


def test_a_range_of_one_value_is_that_value():
    assert study(scale={"up": {"arrivals": [1.2, 1.2]}}) == study(scale={"up": {"arrivals": 1.2}})


def test_the_least_budget_that_is_named_will_do():
    scale = {"up": {"arrivals": [1.1, 1.2]}}
    with pytest.raises(InputError, match="at least") as refusal:
        study(scale=scale, budget=20)
    least = int(str(refusal.value).split("at least ")[1].split(";")[0])
    assert study(linear, scale=scale, budget=least).runs <= least


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1.2, 1.1], "the smaller end first"),
        ([1, 2, 3], "the smaller end first"),
        ([0, 1], "must be a number above 0"),
        ([1, 6e5], "above the limit"),
    ],
)
def test_a_malformed_range_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        study(scale={"up": {"arrivals": given}}, budget=20)
