"""The simulators that a server's operator offers for whole studies."""

import hashlib
from collections.abc import Mapping
from typing import Any

import grpc

from simrisk import InputError
from simrisk.errors import suggest
from simrisk.studyfile import StudyFile
from simrisk_adapters.grpc.declared import check_options, declared_options
from simrisk_adapters.grpc.experiments.refusals import Refusal


class Offered:
    """A client brings data and settings. What runs is the operator's choice alone."""

    def __init__(self, file: StudyFile) -> None:
        self.simulator = file.create_simulator()
        model = sorted(self.simulator.fingerprint().items())
        self.digest = hashlib.sha256(
            repr((model, file.options, file.time_unit)).encode()
        ).hexdigest()
        self._file = file

    def complete(self, content: dict[str, Any]) -> None:
        """Check a client's study-file keys against the operator's, and fill in the defaults."""
        file, declared = self._file, declared_options(self._file)
        check_options(content["simulator"]["options"], declared)
        content["simulator"]["options"] = file.options | content["simulator"]["options"]
        scenarios = content.get("scenarios")
        for name, options in scenarios.items() if isinstance(scenarios, dict) else ():
            if isinstance(options, dict):  # anything else is refused later, as in a file
                check_options(options, declared, f"settings.scenarios.{name:.80}")
        if content["inputs"].keys() != file.inputs.keys():
            raise InputError(
                f"inputs: the server's simulator takes {', '.join(file.inputs)}. Give each of "
                "these, and no other."
            )
        if file.time_unit and content.setdefault("time_unit", file.time_unit) != file.time_unit:
            raise InputError(
                f"time_unit: the server's simulator counts in {file.time_unit}. Give that, or none."
            )


def find_offer(offers: Mapping[str, Offered], name: str) -> Offered:
    if name not in offers:
        raise Refusal(
            grpc.StatusCode.NOT_FOUND,
            f'server_simulator: there is no "{name:.80}" here. {suggest(name[:80], offers)}',
        )
    return offers[name]
