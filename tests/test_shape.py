"""simrisk shape: dragging, in a figure and in a real window."""

import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import ImageColor, ImageGrab

import simrisk
from simrisk.cli.shape_window import AMBER, ShapeWindow
from simrisk.studyfile import load
from simrisk.workflows.shaping import Sketch
from tests.waiting import PATIENCE_SECONDS, until

VALUES = 2 + 8 * np.random.default_rng(0).beta(2, 4, 200)
FIT = simrisk.fit_distribution(VALUES, "beta")
STUDY = '[inputs.repair]\ndata = "times.csv"\nvalues = "hours"\nfit = "beta"\n'


def window(family, fit=FIT):
    figure = Figure((8, 6.5))
    FigureCanvasAgg(figure)
    return ShapeWindow(Sketch("repair", fit, family), figure)


def drag(shown, handle, to):
    start, end = shown.axes.transData.transform([shown.sketch.handles()[handle], to])
    steps = {"button_press": start, "motion_notify": (start + end) / 2, "button_release": end}
    for name, place in steps.items():
        event = MouseEvent(f"{name}_event", shown.figure.canvas, *place, button=1)
        shown.figure.canvas.callbacks.process(event.name, event)


def studied(section, folder):
    (folder / "shaped.toml").write_text(section)
    inputs = load(folder / "shaped.toml").fit_inputs()
    result = simrisk.quantify(
        lambda run: run.inputs["repair"].sample(30).mean(), inputs, budget=150
    )
    return inputs["repair"], result.outputs["output"]


def test_a_bezier_follows_its_points_and_its_section_runs(tmp_path):
    shown = window("bezier")
    before = shown.sketch.fitted.mean()
    drag(shown, 8, (9.5, 0.4))
    assert shown.sketch.handles()[8] == pytest.approx((9.5, 1), abs=0.02)  # a pixel
    fit, output = studied(shown.sketch.section(), tmp_path)
    assert fit.parameters == shown.sketch.fitted.parameters
    assert f"mean {fit.mean():.4g}" in shown.figure.axes[0].get_title()
    assert before < fit.mean() == pytest.approx(output.estimate, abs=0.05)
    assert output.input_variance == pytest.approx(fit.model.variance() / 200, rel=0.1)


@pytest.mark.parametrize("family", ["beta", "johnson"])
def test_the_last_two_statements_are_kept(family, tmp_path):
    shown = window(family)
    drag(shown, "maximum", (9.6, 1))
    drag(shown, "90%", (7.0, 0.9))
    drag(shown, "mode", (3.6, 0.3))
    fit, _ = studied(shown.sketch.section(), tmp_path)
    assert (fit.ppf(1), fit.ppf(0.9), fit.model.mode()) == pytest.approx((9.6, 7, 3.6), abs=0.02)


def test_an_impossible_move_is_refused_with_its_reason():
    shown = window("beta", simrisk.fit_opinion(minimum=1, mode=3, maximum=9))
    before = shown.sketch.section()
    shown.sketch.move("minimum", 12, 0)
    assert (shown.sketch.section(), "must be below" in shown.sketch.message) == (before, True)
    assert "sample_size" not in before


@settings(max_examples=15)
@given(
    st.sampled_from(["bezier", "beta", "johnson"]),
    st.lists(st.tuples(st.integers(0, 5), st.floats(-3, 15), st.floats(-1, 2)), max_size=4),
)
def test_the_curve_is_always_valid(family, moves):
    sketch = Sketch("repair", FIT, family)
    for number, x, z in moves:
        sketch.move(list(sketch.handles())[number], x, z)
    opinion = tomllib.loads(sketch.section())["inputs"]["repair"]["opinion"]
    curve = simrisk.fit_opinion(family, **opinion).cdf(np.linspace(-4, 16, 200))
    assert (curve[0], curve[-1], np.diff(curve).min() > -1e-9) == (0, 1, True)


@pytest.fixture
def study(tmp_path):
    np.savetxt(tmp_path / "times.csv", VALUES, header="hours", comments="")
    (tmp_path / "study.toml").write_text(STUDY)


def test_without_a_screen_it_says_so(study, command, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    done = command("shape", "study.toml", "repair")
    assert (done.returncode, "No window can be opened" in done.stderr) == (1, True)


@pytest.fixture
def screen():
    pytest.importorskip("tkinter")
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    command = [
        "Xvfb",
        "-noreset",  # or it starts afresh, and drops a new client, whenever its last one leaves
        "-displayfd",
        "1",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1000x800x24",
        "-dpi",
        "96",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield os.environ | {
            "DISPLAY": f":{server.stdout.readline().strip()}",
            "MPLBACKEND": "tkagg",
        }
        server.terminate()


def test_the_real_mouse_in_the_real_window(study, screen, tmp_path):
    def xdotool(*arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.check_output(
            command, env=screen, text=True, timeout=PATIENCE_SECONDS
        ).strip()

    def is_drawn():
        """Whether the point to drag has appeared. The window is at the screen's top left."""
        picture = ImageGrab.grab(xdisplay=screen["DISPLAY"])
        colour = picture.getpixel((round(start[0]), round(650 - start[1])))
        return colour == ImageColor.getrgb(AMBER)

    twin = window("beta")  # laid out as the real one is
    start, end = twin.axes.transData.transform([twin.sketch.handles()["maximum"], (9.6, 1)])
    command = [sys.executable, "-m", "simrisk", "shape", "study.toml", "repair"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=screen, stdout=subprocess.PIPE, text=True
    ) as app:
        try:
            found = xdotool("search", "--sync", "--onlyvisible", "--name", "simrisk shape")
            until(is_drawn, pause=0.1)
            for (x, y), button in (start, "mousedown"), (end, "mouseup"):
                xdotool("mousemove", "--window", found, round(x), round(650 - y), button, 1)
            xdotool("windowfocus", "--sync", found, "key", "q")
            section, _ = app.communicate(timeout=PATIENCE_SECONDS)
        finally:
            app.kill()
    fit, output = studied(section, tmp_path)
    assert fit.ppf(1) == pytest.approx(9.6, abs=0.05)
    assert output.interval[0] < fit.mean() < output.interval[1]
