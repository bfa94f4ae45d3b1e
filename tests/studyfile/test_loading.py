"""The study file's keys, and what is said of mistakes in them."""

import pytest

from simrisk.errors import InputError
from simrisk.running.simulator import Simulator
from simrisk.studyfile import StudyFile, load

VALUES = '[inputs.a]\ndata = "data.csv"\nvalues = "x"\n'
LOG = 'time_unit = "hours"\n[inputs.a]\ndata = "data.csv"\ntimes = "t"\n'


def study(folder, text, encoding="utf-8"):
    path = folder / "study.toml"
    path.write_bytes(text.encode(encoding))
    return load(path)


def test_defaults(tmp_path):
    file = study(tmp_path, VALUES)
    assert (file.seed, file.budget, file.method, file.bias) == (0, 1000, "auto", "mirrored")
    assert (file.path, file.time_unit, file.options) == (tmp_path / "study.toml", None, {})
    with pytest.raises(InputError, match=r"Add a \[simulator\]"):
        file.create_simulator()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_survives_a_windows_editor(tmp_path, encoding):
    text = f'seed = 7\n{VALUES}[simulator]\nadapter = "function"\noptions = {{ site = "café" }}\n'
    file = study(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert (file.seed, file.options) == (7, {"site": "café"})


def test_the_adapter_gets_its_settings_and_the_folder(tmp_path):
    (tmp_path / "model.py").write_text("def run(run):\n    return 1.0\n")
    keys = '[simulator]\nadapter = "function"\ntarget = "model.py:run"\noptions = { n = 1 }\n'
    assert isinstance(study(tmp_path, keys + VALUES).create_simulator(), Simulator)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Add a section"),
        ("format = 2\nnew_key = 1", "Upgrade simrisk"),
        ("budjet = 5\n" + VALUES, 'Did you mean "budget"'),
        ('budget = "5"\n' + VALUES, "budget.*whole number"),
        ("seed = -1\n" + VALUES, "seed.*0"),
        ('time_unit = "mins"\n' + VALUES, 'Did you mean "minutes"'),
        (VALUES + "seed = 1", "top of the file"),
        (VALUES + 'unit = "hours"', "time_unit"),
        (VALUES + 'wehre = "x"', r'\[inputs.a\].*Did you mean "where"'),
        (VALUES + "where = { x = { abov = 1 } }", 'Did you mean "above"'),
        (VALUES + 'where = { x = { above = "1" } }', "takes a number"),
        (VALUES + 'days = ["Mon"]', "days needs each row's date"),
        (VALUES + 'sheet = "C:\\data"', "Write paths with /"),
        (VALUES + "fit = \u201cgamma", "curly quotes"),
        ('[inputs.a]\ndata = "data.csv"', "name the columns"),
        (LOG + 'days = ["Mond."]', 'Did you mean "Mon"'),
        (LOG + "hours = [7, 24]", "07:00"),
        (LOG + 'cycle = "month"', '"day", "week" or a length'),
        (LOG + 'cycle = 60\nhours = ["07:00", "09:00"]', "hours does not go"),
        (LOG + 'dates = ["01/02/2024", "01/03/2024"]', "such as 2024-01-31"),
        (LOG + "dates = [2024-02-01, 2024-01-01]", "a first and a last date"),
        (LOG + 'time_zone = "Oslo"', 'such as "Europe/Oslo"'),
        (LOG + 'time_zone = "../zoneinfo/UTC"', "not the name of a time zone"),
        (LOG + 'empty_days = "closed"', "skip.*zero"),
        (VALUES + 'counts = "t"', "counts does not go with values"),
        (VALUES.replace('"x"', '{ start = "a", end = "b" }'), "time_unit"),
        (LOG + 'counts = "n"\nbreaks = [1]', "breaks does not go"),
    ],
)
def test_mistakes(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, text)


def test_missing_files_suggest_a_neighbour(tmp_path):
    (tmp_path / "data2.csv").write_text("x\n1\n")
    with pytest.raises(InputError, match=r'inputs.a.*Did you mean "data2.csv"'):
        study(tmp_path, VALUES).fit_inputs()
    with pytest.raises(InputError, match=r'Did you mean "study.toml"'):
        load(tmp_path / "stdy.toml")


def test_survives_a_word_processor(tmp_path):
    text = (
        "```toml\nseed\u00a0=\u200b 7\ntime_unit = \u201cMinutes\u201d  # the clerk\u2019s\n"
        "[inputs.a]\ndata = \u2018data.csv\u2019\nvalues = \u201ex\u201c\nunit = 'SECONDS'\n"
        '[simulator]\noptions = { low = \u20131, note = "\u201ca\u201d\u00a0\u2013" }\n```\n'
    )
    file = study(tmp_path, text)
    assert (file.seed, file.time_unit, file.inputs["a"].unit) == (7, "minutes", "seconds")
    assert file.options == {"low": -1, "note": "\u201ca\u201d\u00a0\u2013"}


@pytest.mark.parametrize("path", [r"new\table.csv", r".\new\table.csv", r"new\\t\u0061ble.csv"])
def test_a_path_with_backslashes(tmp_path, path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "table.csv").write_text("x\n1\n2\n3\n")
    file = study(tmp_path, VALUES.replace("data.csv", path) + 'fit = "Exponential"')
    assert file.fit_inputs()["a"].mean() == 2


@pytest.mark.parametrize(
    "key",
    sorted(StudyFile.model_fields.keys() - {"ccd", "scenarios", "collect", "simulator", "inputs"}),
)
@pytest.mark.parametrize("section", ["[inputs.a]", "[simulator]", "[collect]"])
def test_a_misplaced_key_is_sent_to_the_top(tmp_path, section, key):
    (tmp_path / "model.py").write_text("def run(run):\n    return 1.0\n")
    text = f'{VALUES}[simulator]\nadapter = "function"\ntarget = "model.py:run"\n'
    text += "[collect]\nwidths = {}\ncosts = {}\n"
    # An input has a method of its own.
    own = (section, key) == ("[inputs.a]", "method")
    with pytest.raises(InputError, match="should be text" if own else f"{key} belongs at the top"):
        study(tmp_path, text.replace(section, f"{section}\n{key} = 5")).create_simulator()
