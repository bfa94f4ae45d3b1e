"""The strict comparison, on which the pins of version 0.2 rest."""

import pytest

from tests.released.compare import Correction, unexplained

THEN = {"wait": {"interval": [1.0, 2.0], "bias": None}, "waits": 3, "verdict": "It is 1.5."}


@pytest.mark.parametrize(
    ("entries", "places"),
    [
        ({"new": 1, "wait": {"interval": [1 + 1e-8, 2.0], "bias": None, "new": 1}}, set()),
        ({"wait": {"interval": [1 + 1e-6, 2.0], "bias": None}}, {"/wait/interval/0"}),
        ({"wait": {"interval": [1.0, 2.0, 3.0], "bias": None}}, {"/wait/interval/length"}),
        ({"wait": {"interval": [1.0, 2.0]}}, {"/wait/bias"}),
        ({"wait": {"interval": [1.0, 2.0], "bias": {"estimate": 0.0}}}, {"/wait/bias"}),
        ({"verdict": "It is 1.5. Quote it."}, {"/verdict"}),
    ],
)
def test_only_new_keys_and_last_digits_may_differ(entries, places):
    assert unexplained(THEN, THEN | entries).keys() == places


def test_a_correction_covers_only_what_is_under_its_places():
    now = THEN | {"wait": {"interval": [0.5, 2.5], "bias": None}, "waits": 4}
    assert unexplained(THEN, now, [Correction("Too narrow.", {"/wait"})]) == {"/waits": (3, 4)}


def test_a_correction_that_moves_nothing_is_reported():
    found = unexplained(THEN, THEN, [Correction("Too narrow.", {"/wait"})])
    assert found == {"Too narrow.": "has moved nothing"}
