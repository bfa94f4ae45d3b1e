"""Leaving rows out with exclude."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from simrisk import InputError

CALLS = [
    *[("AGENT", "0", 10), ("AGENT", "7", 20), ("HANG", "0", 40), ("HANG", "9", 80)],
    *[("PHANTOM", "unknown", 160), ("HANG", "", 320), ("AGENT", "3", 640)],
]
LOG = "outcome,waited,talk\n" + "".join(f"{a},{b},{c}\n" for a, b, c in CALLS)
TALK = 'values = "talk"\nfit = "exponential"\n'


@pytest.mark.parametrize(
    ("keys", "gone", "reasons"),
    [
        ('{ outcome = "HANG", waited = 0 }', [40], {'outcome is "HANG" and waited is 0': 1}),
        (
            '[{ outcome = "phantom" }, { outcome = "HANG", waited = { above = 0, below = 20 } }]',
            [80, 160],
            {'outcome is "phantom"': 1, 'outcome is "HANG" and waited is above 0 and below 20': 1},
        ),
        (
            '{ waited = { below = 5 }, outcome = { not = ["PHANTOM", "HANG"] } }',
            [10, 640],
            {'waited is below 5 and outcome is not "PHANTOM" or "HANG"': 2},
        ),
        ('{ waited = "" }', [320], {'waited is ""': 1}),
        ("{ talk = 320, waited = { above = 0 } }", [], {}),
        ("[]", [], {}),
    ],
)
def test_a_row_goes_if_it_meets_all_the_conditions_of_one_table(fit, keys, gone, reasons):
    fitted = fit(f"{TALK}exclude = {keys}", LOG)
    assert fitted.observed.values.tolist() == [talk for *_, talk in CALLS if talk not in gone]
    assert fitted.source.left_out == reasons


def test_the_bounds_of_where_need_no_number_in_an_excluded_row(fit):
    keys = 'where = { waited = { above = 0 } }\nexclude = { waited = ["unknown", ""] }'
    assert fit(TALK + keys, LOG).observed.values.tolist() == [20, 80, 640]


@settings(max_examples=25, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 3)), max_size=12),
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 3)), min_size=1, max_size=3),
)
def test_every_row_is_either_kept_or_counted(fit, cells, rules):
    rows = [(*cell, number + 1) for number, cell in enumerate([("z", 0)] * 3 + cells)]
    log = "kind,size,talk\n" + "".join(f"{kind},{size},{talk}\n" for kind, size, talk in rows)
    tables = ", ".join(f'{{ kind = "{kind}", size = {{ above = {n} }} }}' for kind, n in rules)
    fitted = fit(f"{TALK}exclude = [{tables}]", log)
    kept = [talk for k, size, talk in rows if not any(k == kind and size > n for kind, n in rules)]
    assert fitted.observed.values.tolist() == kept
    assert sum(fitted.source.left_out.values()) == len(rows) - len(kept)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('where = [{ outcome = "AGENT" }, { waited = 0 }]', "where.*one table.*exclude = "),
        ("exclude = {}", "exclude.*is not a table of conditions"),
        ('exclude = "HANG"', "exclude.*is not a table of conditions"),
        ('exclude = { outcom = "HANG" }', 'no column "outcom". Did you mean "outcome"'),
        ("exclude = [{ talk = 1 }, { talk = { over = 1 } }]", 'exclude.*talk.*unknown key "over"'),
        ("exclude = { talk = { above = 0 } }", "no rows are left.*talk is above 0. Change exclude"),
        ("exclude = { waited = { above = 0 } }", 'row 6, column "waited": "unknown"'),
    ],
)
def test_a_bad_rule_is_refused_with_its_fix(fit, keys, message):
    with pytest.raises(InputError, match=message):
        fit(TALK + keys, LOG)


def test_a_value_that_no_row_has_is_pointed_out(fit):
    (warning,) = fit(TALK + 'exclude = { outcome = "HUNG" }', LOG).source.warnings
    assert 'exclude names "HUNG", which no row has in "outcome"' in warning


SHIFTS = "shift,site,kind,at\n" + "".join(
    f"{shift},{'north' if shift < 5 else 'south'},{kind},{at}\n"
    for shift in range(1, 7)
    for kind, at in (("test", 1), ("test" if shift == 2 else "real", 5), ("test", 9))
)


@pytest.mark.parametrize("empty_days", ["", 'empty_days = "zero"'])
@pytest.mark.parametrize(
    ("rule", "totals"),
    [
        ('kind = "test"', [1, 0, 1, 1, 1, 1]),
        ('site = "south"', [3, 3, 3, 3]),
        ("shift = 3", [3, 3, 3, 3, 3]),
    ],
)
def test_a_rule_about_whole_cycles_removes_them_and_any_other_leaves_them_watched(
    fit, rule, totals, empty_days
):
    keys = f'times = "at"\ncycle = 10\ncycle_column = "shift"\nexclude = {{ {rule} }}\n{empty_days}'
    assert [len(times) for times in fit(keys, SHIFTS).observed.times] == totals
