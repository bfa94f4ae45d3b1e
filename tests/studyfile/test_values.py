"""Inputs with `values`, and the choice of rows."""

import pytest

from simrisk.errors import InputError

DATA = "kind,site,x\n" + "".join(f"{'AB'[i % 2]},{i % 3},{60 * i}\n" for i in range(30))


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ('kind = "a"', range(0, 30, 2)),
        ("site = 1", range(1, 30, 3)),
        ("site = [0, 2]", [i for i in range(30) if i % 3 != 1]),
        ("site = { not = [0, 2] }", range(1, 30, 3)),
        ('kind = { not = "A" }, x = { above = 60, below = 1740 }', range(3, 29, 2)),
    ],
)
def test_where_and_unit(fit, where, kept):
    fitted = fit(f'values = "x"\nunit = "seconds"\nfit = "normal"\nwhere = {{ {where} }}', DATA)
    assert fitted.observations == len(kept)
    assert fitted.parameters["mean"] == pytest.approx(sum(kept) / len(kept))
    assert (fitted.source.rows, fitted.source.unit) == (30, "minutes")
    assert sum(fitted.source.left_out.values()) == 30 - len(kept)


def test_a_bad_value_is_located_and_the_filter_offered_works(fit):
    keys = 'values = "x"\nfit = "lognormal"\n'
    with pytest.raises(InputError, match=r'data.csv, row 3, column "x": "0"') as caught:
        fit(keys, DATA.replace("\n", "\nA,0,NA\n", 1))
    line = str(caught.value)[str(caught.value).index("where =") :]
    assert fit(keys + line, DATA).observations == 29


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('where = { kind = "C" }', 'kind is not "C".*holds "A", "B"'),
        ("where = { x = { above = 5000 } }", "not above 5000.*from 0 to 1740"),
        ('where = { knd = "A" }', 'Did you mean "kind"'),
        ('fit = "gama"', 'Did you mean "gamma"'),
        ("where = { x = 60 }", r"^\[inputs.a\]"),
    ],
)
def test_mistakes(fit, keys, message):
    with pytest.raises(InputError, match=message):
        fit(f'values = "x"\n{keys}', DATA)


def test_an_exclusion_that_matches_nothing_is_reported(fit):
    fitted = fit('values = "x"\nfit = "normal"\nwhere = { kind = { not = "AA" } }', DATA)
    assert '"AA", which no row has' in fitted.warnings[0]


def test_a_column_named_in_another_unit_is_reported(fit):
    fitted = fit('values = "x (s)"\nfit = "normal"', DATA.replace("x", "x (s)"))
    assert 'unit = "seconds"' in fitted.warnings[0]


def test_a_near_miss_in_where_is_reported(fit):
    keys = 'values = "x"\nfit = "normal"\nwhere = { kind = { not = "A" } }'
    assert '"A." in "kind"' in fit(keys, DATA + "A.,1,60\n").warnings[0]
