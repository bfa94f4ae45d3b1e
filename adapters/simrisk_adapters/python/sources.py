"""Finding and parsing the files that make up a model. None of them is executed here."""

import ast
import linecache
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path

from simrisk.plugin import InputError
from simrisk_adapters.python.target import existing_file

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
# A copy of one of these beside the script is still a library.
LIBRARIES = ("salabim", "simpy", "simrisk", "simrisk_adapters")
_NOT_EVALUATED = ("annotation", "returns", "pattern", "type_params")


@dataclass(frozen=True, eq=False)
class Place:
    """A node of a syntax tree, and where it stands."""

    source: "Source"
    node: ast.AST
    scope: str
    """The enclosing classes and functions, joined by dots."""
    parent: "Place | None"

    @cached_property
    def text(self) -> str:
        return ast.unparse(self.node)

    @property
    def line(self) -> int:
        return int(getattr(self.node, "lineno", 0))

    @property
    def where(self) -> str:
        return f"{self.source.label}, line {self.line}"

    def ancestors(self) -> Iterator["Place"]:
        """Yield the enclosing places, innermost first."""
        place = self.parent
        while place:
            yield place
            place = place.parent


class Source:
    def __init__(self, path: Path, label: str, module: str | None) -> None:
        self.path = path
        self.label = label
        self.module = module
        """The name under which it is imported, if that is known."""
        try:
            self._text = path.read_bytes()
            self.tree = self.parse()
        except SyntaxError as error:
            raise InputError(
                f"{label}, line {error.lineno or 1} is not valid Python: {error.msg}."
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(f"{label} cannot be read as Python: {error}.") from None
        linecache.checkcache(str(path))  # or a traceback would quote it as it was before an edit
        self.places = list(self._walk())

    def parse(self) -> ast.Module:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(self._text, self.path)

    def _walk(self) -> Iterator[Place]:
        stack = [Place(self, self.tree, "", None)]
        while stack:
            yield (place := stack.pop())
            node, children = place.node, []
            for field, value in ast.iter_fields(node):
                scope = place.scope
                if field == "body" and isinstance(node, (*FUNCTIONS, ast.ClassDef)):
                    scope = f"{scope}.{node.name}".lstrip(".")
                for child in value if isinstance(value, list) else [value]:
                    if isinstance(child, ast.AST) and field not in _NOT_EVALUATED:
                        children.append(Place(self, child, scope, place))
            stack += reversed(children)

    @property
    def package(self) -> str:
        module = self.module or ""
        return module if self.path.stem == "__init__" else module.rpartition(".")[0]

    def imports(self) -> Iterator[str]:
        """Yield every module that the file may import, by absolute name."""
        for place in self.places:
            if isinstance(node := place.node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                try:
                    base = resolve_name("." * node.level + (node.module or ""), self.package)
                except ImportError:
                    continue
                yield from (f"{base}.{alias.name}" for alias in node.names)


class Sources:
    """A script, with all that it imports from its own folder or from its own package."""

    def __init__(self, script: str, folder: Path) -> None:
        self.files: dict[Path, Source] = {}
        self.modules: set[str] = set()
        """The names to import afresh in each run."""
        self._base = folder
        self._packages: set[str] = set()
        self.folder = folder
        """Searched first for imports."""
        if script.lower().endswith(".ipynb"):
            raise InputError(
                f'script: export the notebook first, with "jupyter nbconvert --to script {script}".'
            )
        if _is_path(script):
            path = existing_file("script", script, folder)
            self.folder = path.parent
            self.main = self._add(path, None)
        else:
            self.main = self._installed("script", script)[0]

    def __iter__(self) -> Iterator[Source]:
        return iter(self.files.values())

    def places(self) -> Iterator[Place]:
        return (place for source in self for place in source.places)

    def named(self, key: str, file: str) -> list[Source]:
        """Find a file, a module or a whole package. Naming it makes it part of the model."""
        if not _is_path(file):
            return self._installed(key, file)
        parts = Path(file).parts
        if known := [source for source in self if source.path.parts[-len(parts) :] == parts]:
            return known
        return [self._add(existing_file(key, file, self._base), None)]

    def working_folder(self) -> Path:
        """Choose the script's folder, unless the files that it names are found from the study's."""
        texts = {
            node.value
            for place in self.places()
            if isinstance(node := place.node, ast.Constant) and isinstance(node.value, str)
        }
        here, there = (sum(_holds(f, text) for text in texts) for f in (self.folder, self._base))
        return self._base if there > here else self.folder

    def _installed(self, key: str, name: str) -> list[Source]:
        self._packages.add(name.partition(".")[0])
        for source in list(self):
            self._follow(source)
        self._import(name)
        inside = [source for source in self if f"{source.module}.".startswith(f"{name}.")]
        if not inside:
            raise InputError(
                f'{key}: there is no Python module "{name}". Install it, or name a file, as in '
                '"model.py".'
            )
        return sorted(inside, key=lambda source: source.module != name)

    def _add(self, path: Path, module: str | None) -> Source:
        if path not in self.files:
            depth = (module or "").count(".") + 1 + (path.stem == "__init__")
            self.files[path] = Source(path, "/".join(path.parts[-depth:]), module)
            self._follow(self.files[path])
        return self.files[path]

    def _follow(self, source: Source) -> None:
        for name in source.imports():
            self._import(name)

    def _import(self, name: str) -> None:
        """Add a module and its parents, as far as they belong to the model."""
        top, *rest = name.split(".")
        spec = self._top_level(top)
        while spec and (spec.origin is None or spec.origin.endswith(".py")):
            self.modules.add(spec.name)
            if spec.origin:
                self._add(Path(spec.origin).resolve(), spec.name)
            if not rest or spec.submodule_search_locations is None:
                return
            parent, spec = spec.name, _find(rest.pop(0), list(spec.submodule_search_locations))
            if spec:
                spec.name = f"{parent}.{spec.name}"

    def _top_level(self, name: str) -> ModuleSpec | None:
        if name in LIBRARIES or name in sys.builtin_module_names:
            return None
        local = _find(name, [str(self.folder)])
        if local and local.origin:
            return local
        if not local and name not in self._packages:
            return None
        # A plain folder is a package only if no installed one has its name.
        installed = next(filter(None, (f.find_spec(name, None) for f in sys.meta_path)), None)
        if installed and (installed.origin or not local):
            return installed if name in self._packages else None
        return local


def python_files(script: str, folder: Path) -> dict[str, Path]:
    """Find a file or module and what it imports from beside it, as far as that is Python."""
    try:
        return {source.label: source.path for source in Sources(script, folder)}
    except InputError:
        return {path.name: path} if (path := folder / script).is_file() else {}


def _find(name: str, folders: list[str]) -> ModuleSpec | None:
    spec = PathFinder.find_spec(name, folders)
    if spec and spec.origin is None:  # a namespace package's own list would follow sys.path
        spec.submodule_search_locations = [str(Path(folder, name)) for folder in folders]
    return spec


def _is_path(name: str) -> bool:
    return name.lower().endswith(".py") or not all(p.isidentifier() for p in name.split("."))


def _holds(folder: Path, text: str) -> bool:
    try:
        return bool(text.strip()) and (folder / text).exists()
    except (OSError, ValueError):
        return False


def assignments(place: Place) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Yield the targets of an assignment statement, each with the expression that it receives."""
    node = place.node
    if isinstance(node, ast.AnnAssign) and node.value:
        yield node.target, node.value
    for target in node.targets if isinstance(node, ast.Assign) else ():
        assert isinstance(node, ast.Assign)
        yield from _paired(target, node.value)


def _paired(target: ast.expr, value: ast.expr) -> Iterator[tuple[ast.expr, ast.expr]]:
    if not isinstance(target, ast.Tuple | ast.List):
        yield target, value
    elif isinstance(value, ast.Tuple | ast.List) and not any(
        isinstance(item, ast.Starred) for item in (*target.elts, *value.elts)
    ):
        for pair in zip(target.elts, value.elts, strict=False):
            yield from _paired(*pair)


def targets_of(place: Place) -> list[str]:
    """List what this expression's value is assigned to."""
    statement = next((p for p in place.ancestors() if isinstance(p.node, ast.stmt)), None)
    pairs = assignments(statement) if statement else ()
    return [ast.unparse(target) for target, value in pairs if value is place.node]


def parse(key: str, text: object, example: str) -> ast.expr:
    """Parse an expression from the user's settings."""
    if not isinstance(text, str):
        raise InputError(f'{key} is {text!r:.80}. Write an expression in quotes: "{example}".')
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f'{key}: "{text}" is not a Python expression ({error.args[0]}). Write one such as '
            f'"{example}".'
        ) from None
