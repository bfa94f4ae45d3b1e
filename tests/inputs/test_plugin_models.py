"""The example plugin, installed for real, against SciPy and exact answers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

EXAMPLE = Path(__file__).parents[2] / "examples" / "input_models"
FITS = """
import json, numpy as np, simrisk
values = np.load("values.npy")
fit = simrisk.fit_distribution(values, "gompertz")
result = simrisk.quantify(lambda run: run.inputs["x"].sample(50).mean(), {"x": fit}, budget=200)
moments = simrisk.fit_distribution(values, "gompertz", method="moments")
t = np.arange(48) + 0.5
counts = np.round([1000 * np.exp(np.sin(2 * np.pi * t / 48))] * 3)
rate = simrisk.fit_arrival_counts(counts, np.arange(49), "fourier", harmonics=1)
print(json.dumps({
    "parameters": fit.parameters,
    "variance": result.outputs["output"].input_variance,
    "moments": [moments.mean(), moments.model.variance()],
    "fixed": simrisk.fit_distribution(values, "gompertz", fixed={"shape": 0.3}).parameters,
    "plots": list(simrisk.plot_fit(fit)),
    "rate": np.log(rate.rate([12.5, 36.5]) / 1000).tolist(),
}))
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", folder, *offline]
    subprocess.run([*install, EXAMPLE], check=True)
    return folder


@pytest.fixture(autouse=True)
def installed(site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)


def test_its_models_get_every_criterion_and_their_error(tmp_path):
    values = stats.gompertz(0.3, scale=5).rvs(400, random_state=1)
    np.save(tmp_path / "values.npy", values)
    seen = json.loads(subprocess.check_output([sys.executable, "-c", FITS], cwd=tmp_path))
    shape, _, scale = stats.gompertz.fit(values, floc=0)
    assert seen["parameters"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)
    assert seen["fixed"]["scale"] == pytest.approx(
        stats.gompertz.fit(values, f0=0.3, floc=0)[2], 1e-3
    )
    assert seen["moments"] == pytest.approx([values.mean(), values.var()], rel=1e-4)
    # The covariance is from 100 refits, so it has a relative standard error of 0.14.
    assert seen["variance"] == pytest.approx(values.var() / 400, rel=3 * 0.14)
    assert seen["plots"] == ["density", "qq", "gompertz"]
    assert seen["rate"] == pytest.approx(np.sin(2 * np.pi * np.array([12.5, 36.5]) / 48), abs=1e-3)


def test_its_study_runs_in_workers(command, tmp_path):
    done = command("run", EXAMPLE / "study.toml", "--out", "out", "--workers", 2)
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    arrivals, calls = result["inputs"]["arrivals"], result["outputs"]["calls"]
    assert arrivals["fit"] == "fourier"
    mean = arrivals["observations"] / arrivals["cycles"]
    variance = mean * arrivals["dispersion"]
    assert calls["estimate"] == pytest.approx(mean, rel=1e-3)
    assert calls["contributions"]["arrivals"] == pytest.approx(variance / arrivals["cycles"])
    assert "service: gompertz fit" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("harmonics", "harmonic", 'Did you mean "harmonics"?'),
        ('"fourier"', '"spline"', 'unknown key "harmonics"'),
        ("harmonics = 3", "knots = 9", 'knots does not apply to "fourier"'),
    ],
)
def test_its_keys_are_checked(command, tmp_path, old, new, message):
    text = (EXAMPLE / "study.toml").read_text().replace("..", EXAMPLE.parent.as_posix())
    (tmp_path / "study.toml").write_text(text.replace(old, new))
    done = command("fit", "study.toml")
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
