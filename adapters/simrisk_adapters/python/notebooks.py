"""Reading a Jupyter notebook, or the script that one was exported to, as plain Python."""

import ast
import json
import re
import warnings
from textwrap import dedent

from simrisk.plugin import InputError

_WRAPPING = ("time", "capture", "prun")  # the magics that run the code that they are given
_MAGIC = re.compile(r"(\s*)(?:%(\w+) *(.*)|[!?](?!=).*|[\w.]+\?\??|(?:pip|conda) install .*)")


def notebook_code(content: bytes, label: str) -> tuple[str, list[str]]:
    """Return a notebook's code, and for each of its lines where that stands."""
    try:
        cells = [cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
        texts = ["".join(cell["source"]) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{label} is not a notebook. Open it in Jupyter, and save it.") from None
    cell_lines = [_python(text) for text in texts]
    places = [
        f"code cell {cell}, line {line}"
        for cell, lines in enumerate(cell_lines, 1)
        for line in range(1, len(lines) + 1)
    ]
    return "".join(f"{line}\n" for lines in cell_lines for line in lines), places


def _python(cell: str) -> list[str]:
    """Turn a cell's magics into Python, line for line."""
    lines = re.split(r"\r\n?|\n", dedent(cell))
    first = next((n for n, line in enumerate(lines) if line.strip()), 0)
    if magic := re.match(r"%%(\w+)", lines[first]):
        if magic[1] not in _WRAPPING:
            return [""] * len(lines)
        lines[first] = ""
    # Only a line at which Python gives up is a magic: "% width" may go on an expression.
    while (at := _fault("\n".join(lines))) and (magic := _MAGIC.fullmatch(lines[at - 1].rstrip())):
        lines[at - 1] = magic[1] + _line_magic(magic[2] or "", magic[3] or "")
    return lines


def _fault(code: str) -> int | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(code)
    except SyntaxError as error:
        return min(error.lineno or 1, code.count("\n") + 1)
    return None


def _line_magic(name: str, text: str) -> str:
    """Return the statement that does what a line magic does to the results: mostly nothing."""
    if name in _WRAPPING:
        return text or "pass"
    if name == "cd":
        return f"__import__('os').chdir({text.strip(chr(34) + chr(39))!r})"
    if name == "run" and (script := re.fullmatch(r"(?:-i )?(?:\./)?(\w+)\.py", text.strip())):
        return f"from {script[1]} import *"
    if name in ("run", "store"):
        return f"raise RuntimeError({f'simrisk cannot carry out %{name} {text}. Import it.'!r})"
    return "pass"


class WithoutMagics(ast.NodeTransformer):
    """A rewriter of the ``get_ipython()`` statements that an export has in place of magics."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | list[ast.stmt]:
        match node.value:
            case ast.Call(ast.Attribute(ast.Call(ast.Name("get_ipython")), method), arguments):
                texts = [str(getattr(argument, "value", "")) for argument in arguments]
            case _:
                return node
        code = "pass"
        if method == "run_line_magic" and len(texts) == 2:
            code = _line_magic(*texts)
        elif method == "run_cell_magic" and len(texts) == 3 and texts[0] in _WRAPPING:
            code = "\n".join([*_python(texts[2]), "pass"])
        statements = ast.parse(code).body
        for inner in (inner for statement in statements for inner in ast.walk(statement)):
            ast.copy_location(inner, node)
        return statements
