"""Today's answers against those of version 0.2: numbers to a relative 1e-7, and texts exactly.

As for version 0.1, an answer that differs from the record is compared with what the released code
gives on this machine.
"""

import pytest

from tests.released import corrections
from tests.released.archive import released_answers
from tests.released.compare import unexplained
from tests.released.records import read_record
from tests.released.studies_0_2 import COMMIT, RECORD, STUDIES, answer

RECORDED = read_record(RECORD)

_BELOW_ONE = (
    *("replay of six days", "replay of three days a run", "replay with service by day"),
    *("replay with days matched in order", "replay of shares"),
    *("replay of whole numbers", "scenarios with replay", "scale with replay"),
    *("choose an output with replay", "choose in three rounds with replay", "requirements alone"),
    *("level 0.8 with replay",),
)
# By study, the corrections that move its answer. Each must move it, and nothing else may.
CORRECTIONS = {name: [corrections.UNIT] for name in _BELOW_ONE} | {
    "choose an option with replay": [corrections.UNIT, corrections.RANGE],
    "curves with replay": [corrections.UNIT, corrections.ZEROS],
    "replay from a table": [corrections.UNIT, corrections.ZEROS],
    "curves in scenarios with replay": [corrections.UNIT, corrections.ZEROS],
    "level 0.99 with replay": [corrections.UNIT, corrections.ZEROS],
    "replay of three days a run": [corrections.UNIT, corrections.MANY_DAYS],
    "curves in scenarios": [corrections.RANGE],
    "two logs on the same dates": [corrections.BLAME],
    "two logs of equal length on other dates": [corrections.APART],
    "two logs of other lengths, overlapping": [corrections.COMMON_DAYS],
    "two logs of other lengths, undated": [corrections.NUMBERED],
}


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
    now, named = answer(name), CORRECTIONS.get(name, [])
    if found := unexplained(RECORDED[name], now, named):
        found = unexplained(request.getfixturevalue("released")(name), now, named)
    assert not found, "\n".join(f"{place}: {change}" for place, change in found.items())
