"""What the Dask executor and the gRPC servers need in order to execute and store runs.

It is for simrisk's own adapters, and may change. A plugin imports `simrisk.plugin`.
"""

from typing import TYPE_CHECKING

from simrisk import limits
from simrisk.designs.points import curve_of, is_listed, is_point, label_of, point_name
from simrisk.designs.runs import Outcome, Remark, RunSpec
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.by_time import ByTime, Logged, Pattern
from simrisk.lazy import on_first_use
from simrisk.report.text import plain
from simrisk.running.backlog import Backlog, Batch, BatchExecutor
from simrisk.running.file_digests import without_comments
from simrisk.running.fingerprints import is_users
from simrisk.running.folder import open_folder
from simrisk.running.given_streams import GivenArrivals, GivenValues
from simrisk.running.messages import pack, pack_model
from simrisk.running.pool import open_pool
from simrisk.running.process import WorkerFault
from simrisk.running.progress import progress_bar
from simrisk.running.repeats import Witness
from simrisk.running.run import outcome_of, remarks_of, usage_of
from simrisk.running.serial import open_serial
from simrisk.running.shared_workers import Reply, SharedWorkers
from simrisk.running.store import RunStore
from simrisk.running.transfer import add_lines, line_of, lines_of, outcome_in
from simrisk.writing import write_all

if TYPE_CHECKING:
    from simrisk.report.result import Result
    from simrisk.running.claim import claimed
    from simrisk.running.ledger import Ledger

# Late, as worker processes have no use for the analysis.
__getattr__ = on_first_use("simrisk", Ledger="running.ledger", claimed="running.claim")


def result_texts(result: "Result") -> dict[str, str]:
    """Return the files of a results folder but the report, by name."""
    from simrisk.report import files  # late, as worker processes have no use for it

    return dict(files.result_files(result))


def report_page(result: "Result | str") -> str:
    """Draw a result's report, or make a page without plots of a verdict's text."""
    from simrisk.report import page

    if isinstance(result, str):
        return page.verdict_page(result)
    return page.result_page(result, page.Origin())
