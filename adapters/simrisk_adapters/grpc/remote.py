"""A simulator on one or more gRPC servers."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

from simrisk.plugin import InputError, Run, Simulator, positive
from simrisk_adapters.grpc.channels import host_of, open_channel
from simrisk_adapters.grpc.dispatch import Dispatch
from simrisk_adapters.grpc.peer import Peer
from simrisk_adapters.grpc.variates import VariateSender
from simrisk_adapters.settings import checked

# At the start, silence more likely means a wrong address than a restart.
_FIRST_WAIT_SECONDS = 3.0


class Remote(Simulator):
    """A model behind the Simulator service. The arguments are the keys of ``adapter = "grpc"``.

    Parameters
    ----------
    address
        HOST:PORT, or a list of servers that all have the same model.
    simulator
        The model's name, if the servers have several.
    tls
        A file of certificates to trust, True for the public authorities, or False for plain text.
        By default it is on, except for loopback.
    token_file
        A file that holds the servers' token. By default, it is read from ``SIMRISK_TOKEN``.
    timeout
        Seconds that a call may take. Slow runs have a call each.
    wait
        Seconds to go on trying when every server has stopped answering.
    folder
        What the paths are relative to.
    """

    def __init__(
        self,
        address: str | Sequence[str],
        *,
        simulator: str | None = None,
        tls: bool | str | os.PathLike[str] | None = None,
        token_file: str | os.PathLike[str] | None = None,
        timeout: float = 3600,
        wait: float = 60,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        checked("address", address, str | Sequence[str], '"127.0.0.1:50051", or a list of such')
        self._addresses = [address] if isinstance(address, str) else list(dict.fromkeys(address))
        if not self._addresses:
            raise InputError('address is empty. Write it as address = "127.0.0.1:50051".')
        for each in self._addresses:
            host_of(each)
        self._simulator = checked("simulator", simulator, str | None, '"call_centre"')
        checked("tls", tls, bool | str | Path | None, '"authority.pem", true or false')
        checked("token_file", token_file, str | Path | None, '"token.txt"')
        base = Path(folder).absolute()
        self._tls = tls if tls is None or isinstance(tls, bool) else base / tls
        self._token_file = None if token_file is None else base / token_file
        self._timeout = positive("timeout", timeout)
        self._wait = positive("wait", wait)
        self._peers: list[Peer] = []
        self._sender = VariateSender()

    def prepare(self) -> None:
        try:
            for address in self._addresses:
                channel = open_channel(address, tls=self._tls, token_file=self._token_file)
                self._peers.append(Peer(address, channel, self._simulator))
            self._dispatch(min(self._wait, _FIRST_WAIT_SECONDS)).connect()
        except BaseException:
            self.close()
            raise

    def run(self, run: Run) -> Mapping[str, float]:
        [(_, returned)] = self.run_all([run])
        if isinstance(returned, BaseException):
            raise returned
        return cast("Mapping[str, float]", returned)

    def run_all(self, runs: Iterable[Run]) -> Iterator[tuple[Run, object]]:
        if not self._peers:
            raise RuntimeError("Call prepare() before run().")
        return self._dispatch(self._wait).run(runs)

    def fingerprint(self) -> dict[str, str]:
        return {"remote simulator": self._simulator or "the only one"}

    def close(self) -> None:
        peers, self._peers, self._sender = self._peers, [], VariateSender()
        for peer in peers:
            peer.channel.close()

    def _dispatch(self, wait: float) -> Dispatch:
        return Dispatch(self._peers, self._sender, self._timeout, wait)
