"""What a client may ask of the experiment service. The manual states the same figures."""

from dataclasses import dataclass

from simrisk._execution import limits


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 256 * 2**20
    unpacked_bytes: int = 2**30
    """Of a workbook, which is a zip archive."""
    stored_bytes: int = 20 * 2**30
    """Of all uploads together."""
    upload_seconds: float = 24 * 3600.0
    """How long an upload that no study uses is kept."""
    budget: int = limits.BUDGET
    inputs: int = limits.INPUTS
    parameters: int = limits.PARAMETERS
    """Those estimated, over all of a study's inputs."""
    outputs: int = limits.OUTPUTS
    scenarios: int = limits.SCENARIOS
    settings_bytes: int = 256 * 2**10
    """Of the options and settings, and of one result. Both are stored with every run."""
    definition_bytes: int = 16 * 2**20
    unfinished_studies: int = 100
    running_studies: int = 4
    """On the server's simulators. The others queue."""
    stored_studies: int = 10_000
    waiting_calls: int = 128
    """Uploads, fits and watches under way. Each holds one of the server's threads."""
    reading_seconds: float = 900.0
    """For reading and fitting one input from a workbook or a large table."""
    runs_per_ask: int = 1_000
    lease_seconds: float = 7 * 24 * 3600.0
    abandoned_seconds: float = 30 * 24 * 3600.0
    """How long an ask-and-tell study may go without a call before it is cancelled."""
    loaded_budget: int = 1_000_000
    """The summed budgets of the ask-and-tell studies in memory, past which some are put away."""
    idle_seconds: float = 300.0
    """How long such a study stays in memory after its last call."""
