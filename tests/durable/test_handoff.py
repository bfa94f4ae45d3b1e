import csv
import json
import random

import pandas as pd
import pytest

from simrisk import InputError, Study, fit_distribution
from simrisk.study import ledger_of
from simrisk.workflows.by_hand import export_runs, import_results

INPUTS = {"service": fit_distribution([3, 1, 8, 0.5, 2, 4] * 10, "exponential")}


def work(mean, seed):
    return mean * (1 + seed % 100 / 100)


def test_by_hand_through_csv_gives_the_automatic_result(command, study, tmp_path):
    assert command("run", study(), "--out", "automatic").returncode == 0
    for _ in range(3):
        assert command("export", "study.toml", "runs.csv").returncode == 0
        runs = pd.read_csv(tmp_path / "runs.csv", converters={"service.mean": float})
        runs["work"] = work(runs["service.mean"], runs["seed"])
        runs.sample(frac=1, random_state=0).to_csv(
            tmp_path / "done.csv", index=False, sep=";", decimal=","
        )
        done = command("import", "study.toml", "done.csv")
        assert done.returncode == 0, done.stderr
    assert "95% interval" in done.stdout
    ours, theirs = (tmp_path / name / "result.json" for name in ("study-results", "automatic"))
    assert ours.read_text() == theirs.read_text()


def test_json_lines_in_parts_and_in_any_order(tmp_path):
    job, path = Study(INPUTS, budget=100), tmp_path / "runs.jsonl"
    while not job.done:
        export_runs(ledger_of(job), path)
        runs = list(map(json.loads, path.read_text().splitlines()))
        random.Random(0).shuffle(runs)
        lines = [
            json.dumps({"id": r["id"], "work": work(r["parameters"]["service"]["mean"], r["seed"])})
            for r in runs
        ]
        path.write_text("\n".join(lines[2:]))
        assert runs[0]["id"] in import_results(ledger_of(job), path)[1]
        path.write_text("\n".join(lines))
        assert import_results(ledger_of(job), path) == [f"Imported 2 runs from {path}."]
    assert job.result().runs == 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,y\nnominal-2,1\nnominal-3,1\nnominal-3,2", "Duplicate ids: nominal-3"),
        ("id,y\nnominal-2,1\nnominal-999,1", "Unknown ids: nominal-999"),
        ("id,y\nnominal-2,1\nnominal-3,oops", "row 3, run nominal-3.*oops"),
        ("id,y,z\nnominal-2,1,1\nnominal-3,1,", 'row 3.*"z"'),
        ("id,seed,y\nnominal-2,7,1", "has the seed"),
        ("id,y\nnominal-2,1\nnominal-1,6", "nominal-1 was imported before"),
        ("id,z\nnominal-2,1", "same outputs"),
        ("id,seed\nnominal-2,1", "no outputs"),
    ],
)
def test_a_faulty_file_imports_nothing(tmp_path, text, message):
    job, path = Study(INPUTS, budget=100), tmp_path / "done.csv"
    job.tell("nominal-1", {"y": 5})
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        import_results(ledger_of(job), path)
    assert job.runs == 1


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    export_runs(ledger_of(Study(INPUTS, options={"site": "=1+1", "n": -2})), tmp_path / "runs.csv")
    row = next(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert (row["options.site"], row["options.n"]) == ("'=1+1", "-2")
