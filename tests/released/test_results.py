"""Today's answers against those of version 0.1.

Numerical searches end in other digits on another processor or version of SciPy. So an answer that
differs from the record is compared with what the released code gives on this machine.
"""

import pytest

from tests.released.archive import released_answers
from tests.released.compare import changes
from tests.released.records import read_record
from tests.released.studies import COMMIT, RECORD, STUDIES, answer

RECORDED = read_record(RECORD)
# It called its six cycles, of which four are whole, "4 observed cycles".
CORRECTED = {"leemis, partly watched": {"/warnings/0", "/inputs/arrivals/warnings/0"}}
# It called the fit poor for a mean that is one standard error from the data's.
CORRECTED["weibull, all fixed"] = {
    "/verdict",
    *(f"{owner}/warnings/{end}" for owner in ("", "/inputs/service") for end in (1, "length")),
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Gives the answers of the released code, which runs in a process of its own."""
    folder = tmp_path_factory.mktemp("released")
    with released_answers(COMMIT, "tests.released.studies", folder) as ask:
        yield ask


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_released_answer(name, request):
    now, corrected = answer(name), CORRECTED.get(name, set())
    if (changed := changes(RECORDED[name], now)).keys() != corrected:
        changed = changes(request.getfixturevalue("released")(name), now)
    assert changed.keys() == corrected
