import pytest

from tests.experiments.common import limited


@pytest.fixture
def stub(tmp_path):
    with limited(tmp_path / "state") as stub:
        yield stub
