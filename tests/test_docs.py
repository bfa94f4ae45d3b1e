"""Every Python example in the manual runs, and every link in it leads somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(examples(page)), "utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_tutorial_works_word_for_word(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    folder, printed = tmp_path, ""
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "text":
            assert block in printed
            continue
        if kind == "toml":
            (folder / "study.toml").write_text((folder / "study.toml").read_text() + block)
            continue
        for _, program, *arguments in map(str.split, block.splitlines()):
            if program == "cd":
                folder /= arguments[0]
                continue
            command = [sys.executable, "-m", program, *arguments]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = done.stdout
    assert "Q-Q plot" in (folder / "study-results" / "inputs.html").read_text("utf-8")
    assert "[inputs.arrivals]" in (folder / "staffing" / "report.html").read_text("utf-8")
    again = subprocess.run(
        [sys.executable, "-m", "simrisk", "init"], cwd=folder, capture_output=True
    )
    assert (again.returncode, b"exists already" in again.stderr) == (2, True)
