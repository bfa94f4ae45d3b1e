"""The report's own drawing of charts."""

import re
import subprocess
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simrisk.report.charts import Axis, Chart, Note, rows
from simrisk.report.figures import figures_of
from simrisk.report.svg import round_ticks, svg_of

SVG = "{http://www.w3.org/2000/svg}"
NUMBERS = st.floats(-1e60, 1e60).filter(lambda x: not 0 < abs(x) < 1e-60)


def test_a_point_stands_over_the_tick_of_its_value():
    chart = Chart("t", x=Axis("x", 0, 100))
    chart.add("line", [20, 80], [-1, 3])
    root = ET.fromstring(svg_of(chart))
    x0, y0, x1, y1 = map(float, re.findall(r"[\d.]+", root.find(f"{SVG}g/{SVG}path").get("d")))
    at = {e.text: (float(e.get("x")), float(e.get("y")) - 3.5) for e in root.iter(f"{SVG}text")}
    assert (x0, x1, y0, y1) == pytest.approx(
        (at["20"][0], at["80"][0], at["-1"][1], at["3"][1]), abs=0.11
    )
    assert (x0 < x1, y0 > y1) == (True, True)


@given(NUMBERS, NUMBERS, st.integers(2, 6))
def test_ticks_are_few_and_say_their_values(a, b, most):
    low, high = Axis().ends([np.array([a, b])])
    ticks = round_ticks((low, high), most)
    assert len(ticks) <= most
    for value, text in ticks:
        assert float(text.replace(",", "")) == pytest.approx(value, abs=(high - low) / 1000)


@given(st.lists(NUMBERS | st.just(float("nan")), min_size=1, max_size=5), st.text(max_size=8))
def test_any_numbers_and_names_make_a_valid_picture(values, name):
    chart = Chart(name, y=rows([name]))
    for kind in ("line", "dots", "notches"):
        chart.add(kind, values, 0)
    chart.band(values, 0, 0.2, "#000000")
    chart.notes.append(Note("<&>", 0, 0))
    paths = [path.get("d") for path in ET.fromstring(svg_of(chart)).iter(f"{SVG}path")]
    assert not re.search("nan|inf", "".join(paths))


def test_a_gap_in_a_curve_stays_a_gap():
    chart = Chart("t")
    chart.add("line", range(5), [1, 2, np.nan, 2, 1])
    chart.band(range(5), 0, [1, 2, np.nan, 2, 1], "#000000")
    drawn = ET.fromstring(svg_of(chart)).findall(f"{SVG}g/{SVG}path")
    assert [path.get("d").count("M") for path in drawn] == [2, 1, 1]
    assert len(figures_of({"t": chart})["t"].axes[0].patches) == 2


def test_a_report_does_without_matplotlib(tmp_path):
    program = """
import sys, simrisk
inputs = {"x": simrisk.fit_distribution([1.5, 2, 4, 7], "gamma")}
simrisk.quantify(lambda run: run.inputs["x"].sample(), inputs, budget=60).save(".")
print("matplotlib" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"False"
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")
