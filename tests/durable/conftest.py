import pytest

STUDY = """
budget = 150
[simulator]
adapter = "function"
target = "model.py:run"
[inputs.service]
data = "data.csv"
values = "minutes"
fit = "exponential"
"""
MODEL = """
def run(run):
    return {"work": run.parameters["service"]["mean"] * (1 + run.seed % 100 / 100)}
"""


@pytest.fixture
def study(tmp_path):
    """Writes study.toml, with lines added at its top, and its model and data."""

    def write(top="", model=MODEL):
        (tmp_path / "data.csv").write_text("minutes\n" + "3\n1\n8\n0.5\n2\n4\n" * 10)
        (tmp_path / "model.py").write_text(model)
        (tmp_path / "study.toml").write_text(top + STUDY)
        return "study.toml"

    return write
