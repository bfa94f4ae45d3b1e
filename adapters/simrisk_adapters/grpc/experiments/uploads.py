"""Uploaded data files, each kept under the SHA-256 of its content."""

import hashlib
import os
import re
import threading
import time
import uuid
import zipfile
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

import grpc

from simrisk.plugin import InputError
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.refusals import Refusal, at_most, exhausted

_ID = re.compile(r"[0-9a-f]{64}")


class Uploads:
    def __init__(self, folder: Path, limits: Limits) -> None:
        self._folder = folder
        self._limits = limits
        self._lock = threading.Lock()
        self._bytes = 0
        for path in folder.glob("*"):
            if path.suffix == ".partial":
                path.unlink()
            else:
                self._bytes += path.stat().st_size

    def add(self, chunks: Iterable[bytes]) -> str:
        """Store a file whole or not at all, and return its id."""
        self._folder.mkdir(exist_ok=True)
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        digest, size = hashlib.sha256(), 0
        try:
            with partial.open("wb") as file:
                for chunk in chunks:
                    self._reserve(size, len(chunk))
                    size += len(chunk)
                    digest.update(chunk)
                    file.write(chunk)
                file.flush()
                os.fsync(file.fileno())
            if not size:
                raise InputError("chunk: the file is empty. Send its bytes in one or more chunks.")
            self._check_archive(partial)
            path = self._folder / digest.hexdigest()
            with self._lock:
                if path.exists():
                    path.touch()
                else:
                    partial.replace(path)
                    size = 0  # the room that it reserved stays taken
            return path.name
        finally:
            partial.unlink(missing_ok=True)
            with self._lock:
                self._bytes -= size

    def _reserve(self, so_far: int, more: int) -> None:
        if so_far + more > self._limits.upload_bytes:
            raise exhausted(
                f"chunk: the file is above this server's limit of {self._limits.upload_bytes:,} "
                "bytes. Remove the columns or rows that the study does not use."
            )
        with self._lock:
            if self._bytes + more > self._limits.stored_bytes:
                raise exhausted(
                    f"chunk: the server holds its limit of {self._limits.stored_bytes:,} bytes of "
                    "data. Try again when some studies have ended and their data have expired."
                )
            self._bytes += more

    def _check_archive(self, path: Path) -> None:
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            at_most("chunk, bytes of the unpacked workbook", unpacked, self._limits.unpacked_bytes)

    def path(self, data_id: str, field: str) -> Path:
        """Return an upload's path, and put off its expiry."""
        if not _ID.fullmatch(data_id):
            raise InputError(f"{field} is not an upload's id. Use the one that UploadData gave.")
        path = self._folder / data_id
        with self._lock:
            if not path.exists():
                raise Refusal(
                    grpc.StatusCode.NOT_FOUND,
                    f"{field}: there is no such upload, or it has expired. Call UploadData again.",
                )
            path.touch()
        return path

    def stale(self) -> set[str]:
        """Return the ids that have not been named for so long that they may expire."""
        oldest = time.time() - self._limits.upload_seconds
        paths = (path for path in self._folder.glob("*") if _ID.fullmatch(path.name))
        return {path.name for path in paths if path.stat().st_mtime < oldest}

    def expire(self, unused: Collection[str]) -> None:
        """Delete those of these uploads that are still stale."""
        with self._lock:
            for name in self.stale().intersection(unused):
                self._bytes -= (path := self._folder / name).stat().st_size
                path.unlink()
