import pytest

from tests.released.compare import changes
from tests.released.studies import STUDIES, answer, recorded

RECORDED = recorded()


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_released_answer(name):
    assert not changes(RECORDED[name], answer(name))
