"""Digests of a model's files: of their bytes, or of their code without its comments."""

import ast
import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

Fingerprint = Callable[[], Mapping[str, str]]

_COMMENTS = {
    **dict.fromkeys((".r", ".jl", ".sh", ".rb", ".pl", ".ps1", ".toml", ".yaml", ".yml"), b"#"),
    **dict.fromkeys((".js", ".mjs", ".ts", ".c", ".cpp", ".h", ".cs", ".java", ".go"), b"//"),
    ".m": b"%",
}
_content: ContextVar[Callable[[Path], bytes | None] | None] = ContextVar("content", default=None)


def file_digest(path: Path) -> str:
    """Return a digest of a file, or of all the files in a folder."""
    if path.is_dir():
        inside = (file for file in path.rglob("*") if "__pycache__" not in file.parts)
        files = {file.relative_to(path).as_posix(): file for file in inside if file.is_file()}
        listed = "\0".join(f"{name} {file_digest(files[name])}" for name in sorted(files))
        return hashlib.sha256(listed.encode(errors="backslashreplace")).hexdigest()[:16]
    try:
        if (reader := _content.get()) and (content := reader(path)) is not None:
            return hashlib.sha256(content).hexdigest()[:16]
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unreadable"


def without_comments(fingerprint: Fingerprint) -> Mapping[str, str]:
    """Take a fingerprint in which only the code of source files counts."""
    return _reading(_code, fingerprint)


def without_files(fingerprint: Fingerprint) -> Mapping[str, str]:
    """Take a fingerprint in which only what is in memory counts."""
    return _reading(lambda _: b"", fingerprint)


def _reading(reader: Callable[[Path], bytes | None], fingerprint: Fingerprint) -> Mapping[str, str]:
    token = _content.set(reader)
    try:
        return fingerprint()
    finally:
        _content.reset(token)


def _code(path: Path) -> bytes | None:
    suffix = path.suffix.lower()
    with suppress(SyntaxError, ValueError, LookupError, TypeError, RecursionError):
        if suffix == ".py":
            return _python(path.read_bytes()).encode()
        if suffix == ".ipynb":
            cells = json.loads(path.read_bytes())["cells"]
            code = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code")
            return _lines(code.encode(), b"#")
    return _lines(path.read_bytes(), _COMMENTS[suffix]) if suffix in _COMMENTS else None


def _python(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
        if isinstance(node, documented) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)


def _lines(source: bytes, mark: bytes) -> bytes:
    lines = (line for line in source.splitlines() if line.strip())
    return b"\n".join(n for n in lines if not n.lstrip().startswith(mark) or n.startswith(b"#!"))
