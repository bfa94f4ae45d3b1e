"""A log of a million rows, read and fitted, against pandas reading it and parsing its dates.

python -m benchmarks.reading [ROWS]

With fewer rows than a million, the table is printed and not published.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import publish, table

ROWS, ROUNDS, DAYS = 1_000_000, 3, 364

# The name of each way of saving, then the format of its times, its delimiter, and whether pandas
# may hold its text in pyarrow, which a plain install of simrisk does not bring.
FORMS = {
    "ISO": ("%Y-%m-%d %H:%M:%S", ",", False),
    "ISO, pyarrow installed": ("%Y-%m-%d %H:%M:%S", ",", True),
    "ISO with microseconds and `Z`": ("%Y-%m-%dT%H:%M:%S.%fZ", ",", False),
    "Day first, semicolons": ("%d.%m.%Y %H:%M:%S", ";", False),
    "Month first, 12-hour clock": ("%m/%d/%Y %I:%M:%S %p", ",", False),
}

MEASURE = """
import json, sys, threading, time
import pandas as pd, psutil
from simrisk import fit_table

who, path, layout, delimiter = sys.argv[1:]
process, sizes = psutil.Process(), []

def watch():
    while True:
        sizes.append(process.memory_info().rss)
        time.sleep(0.02)

threading.Thread(target=watch, daemon=True).start()
start = time.process_time()
if who == "pandas":
    frame = pd.read_csv(path, sep=delimiter)
    rows = len(pd.to_datetime(frame["arrived"], format=layout))
else:
    rows = fit_table(path, time_unit="minutes", times="arrived").observations
print(json.dumps([time.process_time() - start, max(sizes), rows]))
"""


def calls(rows):
    """Unsorted calls over a year, with a peak at noon."""
    rng = np.random.default_rng(0)
    seconds = 86_400 * (rng.integers(DAYS, size=rows) + rng.beta(3, 3, rows))
    return pd.DataFrame(
        {
            "call": np.arange(rows),
            "arrived": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s"),
            "queue": rng.choice(["sales", "support", "billing"], rows),
            "outcome": rng.choice(["answered", "abandoned"], rows, p=[0.9, 0.1]),
            "seconds": rng.gamma(2, 90, rows).round(1),
        }
    )


def compare(path, layout, delimiter, arrow, rows):
    """Median seconds and peak bytes, of pandas and then of simrisk."""
    found = {"pandas": [], "simrisk": []}
    setup = "import pyarrow" if arrow else "import sys; sys.modules['pyarrow'] = None"
    for _ in range(ROUNDS):
        for who, results in found.items():
            command = [sys.executable, "-c", setup + MEASURE, who, str(path), layout, delimiter]
            *result, counted = json.loads(subprocess.check_output(command))
            assert counted == rows, f"{who} found {counted} of {rows} rows"
            results.append(result)
    return [list(map(statistics.median, zip(*each, strict=True))) for each in found.values()]


def main(rows=ROWS):
    frame, lines = calls(rows), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calls.csv")
        for name, (layout, delimiter, arrow) in FORMS.items():
            frame.to_csv(path, sep=delimiter, date_format=layout, index=False)
            (theirs, their_peak), (ours, our_peak) = compare(path, layout, delimiter, arrow, rows)
            sizes = (f"{size / 1e6:,.0f}" for size in (path.stat().st_size, their_peak, our_peak))
            lines.append((name, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}", *sizes))
    header = (
        "Times written as | pandas, s | simrisk, s | Ratio | File, MB | pandas' peak, MB | "
        "simrisk's peak, MB"
    )
    text = (
        f"{rows:,} rows of 5 columns, with pandas {pd.__version__}. Medians of {ROUNDS} "
        f"alternating rounds.\n\n{table(header, lines)}"
    )
    if rows == ROWS:
        publish("performance.md", "reading", text)
    else:
        print(text)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
