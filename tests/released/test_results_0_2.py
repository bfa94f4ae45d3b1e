"""Today's answers against those of version 0.2: numbers to a relative 1e-7, and texts exactly.

As for version 0.1, an answer that differs from the record is compared with what the released code
gives on this machine.
"""

import pytest

from tests.released.archive import released_answers
from tests.released.compare import Correction, unexplained
from tests.released.records import read_record
from tests.released.studies_0_2 import COMMIT, RECORD, STUDIES, answer

RECORDED = read_record(RECORD)

# By study, the corrections that move its answer. Each place must move, and nothing else may:
#     "replay of times": [Correction("The reason.", {"/outputs/wait/interval", "/verdict"})],
CORRECTIONS: dict[str, list[Correction]] = {}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Gives the answers of the released code, which runs in a process of its own."""
    folder = tmp_path_factory.mktemp("released")
    with released_answers(COMMIT, "tests.released.studies_0_2", folder) as ask:
        yield ask


def test_the_record_and_the_corrections_name_the_studies():
    assert RECORDED.keys() == STUDIES.keys() >= CORRECTIONS.keys()


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_the_released_answer(name, request):
    now, corrections = answer(name), CORRECTIONS.get(name, [])
    if found := unexplained(RECORDED[name], now, corrections):
        found = unexplained(request.getfixturevalue("released")(name), now, corrections)
    assert not found, "\n".join(f"{place}: {change}" for place, change in found.items())
