import pytest

from simrisk.studyfile import load


@pytest.fixture
def fit(tmp_path):
    """Fit one input from the keys of its section and the text of its data file."""

    def fit_section(keys, data):
        (tmp_path / "data.csv").write_text(data, encoding="utf-8")
        path = tmp_path / "study.toml"
        study = f'time_unit = "minutes"\n[inputs.a]\ndata = "data.csv"\n{keys}\n'
        path.write_text(study, encoding="utf-8")
        return load(path).fit_inputs()["a"]

    return fit_section
