"""A finished study's report page, which is drawn when it is first fetched."""

import json
import threading
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from simrisk import Result, SimriskError
from simrisk._execution import RunStore, report_page, result_texts
from simrisk_adapters.grpc.experiments.experiment import ServerState
from simrisk_adapters.grpc.experiments.results import RESULT, VERDICT, ReportFile
from simrisk_adapters.grpc.refusals import Refusal, log

PAGE = "report.html"
_CORRECTED = (
    "This page has a corrected analysis of the stored runs, so its intervals differ from those "
    "that an earlier simrisk stored in result.json."
)
_DRAWING = threading.Lock()  # matplotlib's settings are global, and calls come in many threads


def with_page(state: ServerState, number: int) -> list[ReportFile]:
    """Return a finished study's files, drawing and storing its page if it has none.

    If the study no longer gives the stored estimates, the page has the stored verdict alone.
    """
    files = {file.name: file for file in state.catalog.files(number)}
    if files and PAGE not in files:
        result = _again(state, number, files[RESULT].content)
        with _DRAWING:
            page = report_page(result or files[VERDICT].content.decode())
        files[PAGE] = ReportFile(PAGE, "text/html; charset=utf-8", page.encode())
        if result:
            state.catalog.add_file(number, files[PAGE])
    return list(files.values())


def _again(state: ServerState, number: int, stored: bytes) -> Result | None:
    try:
        loaded, path = (
            state.builder.build(state.catalog.definition(number)),
            state.runs_path(number),
        )
        if not path.exists():
            return None
        with closing(RunStore(path)) as store:
            loaded.ledger.attach(store)
        result = loaded.file.with_plans(loaded.ledger.result())
    except (SimriskError, Refusal) as error:
        log.warning("A report has no plots: %s", error)
        return None
    now, then = json.loads(result_texts(result)[RESULT]), json.loads(stored)
    if _figures(now, "estimate") != _figures(then, "estimate"):
        return None
    if _figures(now, "interval") != _figures(then, "interval"):
        return replace(result, warnings=[_CORRECTED, *result.warnings])
    return result


def _figures(content: dict[str, Any], key: str) -> list[str]:
    """List one figure of every output, without the last digits, which depend on the release."""
    cases = [content, *content["scenarios"].values()]
    figures = [output[key] for case in cases for output in case["outputs"].values()]
    return [f"{number:.8g}" for number in np.ravel(figures)]
