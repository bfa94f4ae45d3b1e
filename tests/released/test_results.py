import pytest

from tests.released.compare import changes
from tests.released.studies import STUDIES, answer, recorded

RECORDED = recorded()
# It called its six cycles, of which four are whole, "4 observed cycles".
CORRECTED = {"leemis, partly watched": {"/warnings/0", "/inputs/arrivals/warnings/0", "/verdict"}}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_released_answer(name):
    assert changes(RECORDED[name], answer(name)).keys() == CORRECTED.get(name, set())
