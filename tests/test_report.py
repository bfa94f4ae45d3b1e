import base64
import json
import os
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET

import pandas as pd
import pytest
from matplotlib.figure import Figure

import simrisk
from benchmarks import infinite_server as mtm
from tests.waiting import PATIENCE_SECONDS

HOSTILE = '=1+1 <script>document.title="x"</script> $\\oops{$ \x1b 待'
INPUTS = {"arrivals": mtm.QUICK.inputs()["arrivals"], HOSTILE: mtm.QUICK.inputs()["service"]}


def model(run):
    times = run.inputs["arrivals"].times()
    work = run.inputs[HOSTILE].sample(len(times)).sum() / run.options["staff"]
    return {"work": work, HOSTILE: len(times), "fixed": 1}


@pytest.fixture(scope="module")
def result():
    scenarios = {"now": {"staff": 1}, HOSTILE: {"staff": 2}}
    return simrisk.quantify(model, INPUTS, budget=400, scenarios=scenarios)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    result.save(path := tmp_path_factory.mktemp("report"))
    return path


def test_the_page_has_every_section_in_order_and_needs_nothing_else(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert re.findall(r"<h2.*?>(.*?)</h2>", page) == [
        "How sure is it?",
        "Where the error comes from",
        "Is the estimate biased?",
        "Do the scenarios differ?",
        "What more data would buy",
        "The inputs and their data",
        "Warnings",
        "How to reproduce it",
    ]
    assert page.index("With 2 observed cycles") < page.index("<h2")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )


def test_names_stay_text(result, folder):
    page = (folder / "report.html").read_text("utf-8")
    for html in (page, result._repr_html_()):
        assert ("<script" in html, "&lt;script&gt;" in html, "\x1b" in html) == (False, True, False)
    for image in re.findall(r"base64,(.*?)\"", page):
        assert not any(
            e.tag.endswith("script") for e in ET.fromstring(base64.b64decode(image)).iter()
        )
    assert pd.read_csv(folder / "outputs.csv")["output"][1] == f"'{HOSTILE}"
    assert list(json.loads((folder / "result.json").read_text())["outputs"])[1] == HOSTILE


def test_the_tables_hold_the_result(result, folder):
    work = result.outputs["work"]
    row = pd.read_csv(folder / "outputs.csv", index_col="output").loc["work"]
    assert (row.interval_low, row.interval_high) == pytest.approx(work.interval)
    parts = pd.read_csv(folder / "contributions.csv").query("output == 'work'")
    assert (len(parts), parts["variance"].sum()) == (5, pytest.approx(work.input_variance))


def test_figures_show_the_results_numbers(result):
    figures, work = result.figures(), result.outputs["work"]
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert {"work/time/arrivals", "work/bias", "work/data", f"{HOSTILE}/qq"} <= figures.keys()
    assert tuple(figures["work/interval"].axes[0].lines[0].get_xdata()) == work.interval
    assert sum(bar.get_width() for bar in figures["work/sources"].axes[0].patches) == pytest.approx(
        1
    )
    rate = figures["arrivals/rate"].axes[0].lines[0]
    assert rate.get_ydata() == pytest.approx(INPUTS["arrivals"].rate(rate.get_xdata()))


@pytest.mark.parametrize(
    "fitted",
    [
        simrisk.fit_distribution([0, 0, 1, 0], "bernoulli"),
        simrisk.fit_distribution([2.5] * 5, "empirical"),
        simrisk.fit_arrival_counts([[4, 0, 9], [5, 0, float("nan")]], [0, 1, 2, 4], "leemis"),
        simrisk.fit_arrivals([[1, 2, 3], [2, 8]], "spline", length=9),
    ],
)
def test_odd_fits_can_be_drawn(fitted):
    plots = simrisk.plot_fit(fitted, "odd")
    assert plots
    assert all("odd: " in plot._repr_svg_() for plot in plots.values())


@pytest.mark.parametrize("settings", [{"method": "bootstrap", "bias": "none"}, {"bias": "ccd"}])
def test_other_methods_have_a_report(tmp_path, settings):
    simrisk.quantify(mtm.from_streams, mtm.QUICK.inputs(), budget=200, **settings).save(tmp_path)
    said = "Not estimated" if settings["bias"] == "none" else "central composite test"
    assert said in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("width", [360, 1280])
def test_in_a_browser_without_a_network(folder, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    # A frame gives the page its width, which a headless window will not take below 500.
    (tmp_path / "frame.html").write_text(f"""
        <iframe src="{(folder / "report.html").as_uri()}" width="{width}" onload="
          const page = this.contentDocument, root = page.documentElement, images = [...page.images];
          document.body.textContent = JSON.stringify({{
            title: page.title, images: images.length, spill: root.scrollWidth - root.clientWidth,
            drawn: images.filter(image => image.naturalWidth > 0).length}})"></iframe>
    """)
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
        --disable-background-networking --disable-component-update --allow-file-access-from-files"""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    arguments = [
        browser,
        *flags.split(),
        *as_root,
        *offline,
        profile,
        (tmp_path / "frame.html").as_uri(),
    ]
    shown = subprocess.run(
        arguments, capture_output=True, text=True, timeout=PATIENCE_SECONDS
    ).stdout
    seen = json.loads(re.search(r"<body>(.*?)</body>", shown, re.DOTALL)[1])
    assert (seen["title"], seen["spill"]) == ("Simulation study", 0)
    assert seen["drawn"] == seen["images"] > 10
