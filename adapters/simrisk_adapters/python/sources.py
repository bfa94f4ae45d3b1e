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
from simrisk_adapters.python.notebooks import WithoutMagics, notebook_code
from simrisk_adapters.python.target import existing_file

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
# A copy of one of these beside the script is still a library.
LIBRARIES = ("salabim", "simpy", "simrisk", "simrisk_adapters")
_MOST_LEVELS = 2  # of folders above a script, in which its project may begin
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
        return self.source.where(self.line)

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
        self._lines: list[str] = []
        try:
            self._text: bytes | str = path.read_bytes()
            if path.suffix.lower() == ".ipynb":
                self._text, self._lines = notebook_code(path.read_bytes(), label)
            self.tree = self.parse()
        except SyntaxError as error:
            raise InputError(
                f"{self.where(error.lineno or 1)} is not valid Python: {error.msg}."
            ) from None
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"{label} cannot be read as Python: {error}.") from None
        linecache.checkcache(str(path))  # or a traceback would quote it as it was before an edit
        if isinstance(code := self._text, str):
            linecache.cache[str(path)] = len(code), None, code.splitlines(True), str(path)
        self.places = list(self._walk())

    def where(self, line: int) -> str:
        """Name a line, as its author would look for it."""
        named = self._lines[line - 1 : line] or [f"line {line}"]
        return f"{self.label}, {named[0]}"

    def parse(self) -> ast.Module:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(self._text, self.path)
            return WithoutMagics().visit(tree) if "get_ipython" in str(self._text) else tree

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
        """The script's."""
        self.roots = [folder]
        """The folders that are searched first for imports."""
        if _is_path(script):
            path = existing_file("script", script, folder)
            self.folder, self.roots = path.parent, [path.parent]
            self.main = self._add(path, None)
            if root := self._project_folder():
                self.files, self.modules, self.roots = {}, set(), [root, path.parent]
                names = path.relative_to(root).with_suffix("").parts
                is_module = path.suffix == ".py" and all(name.isidentifier() for name in names)
                module = ".".join(names).removesuffix(".__init__") if is_module else None
                self._import(module or "")
                self.main = self._add(path, module)
        else:
            self.main = self._module("script", script)[0]

    def _project_folder(self) -> Path | None:
        """Find the folder above the script's from which its imports work, if they need one."""
        folder, nodes = self.folder, [place.node for place in self.main.places]
        if level := max((getattr(node, "level", 0) for node in nodes), default=0):
            folder = folder.parents[min(level, len(folder.parents)) - 1]
            while (folder / "__init__.py").is_file():
                folder = folder.parent
            return folder
        names = {name.partition(".")[0] for source in self for name in source.imports()}
        missing = names - self.modules - set(LIBRARIES) - sys.stdlib_module_names - {"__main__"}
        for above in folder.parents[:_MOST_LEVELS]:
            if any(_find(name, [str(above)]) and not _installed(name) for name in missing):
                return above
        return None

    def __iter__(self) -> Iterator[Source]:
        return iter(self.files.values())

    def places(self) -> Iterator[Place]:
        return (place for source in self for place in source.places)

    def named(self, key: str, file: str) -> list[Source]:
        """Find a file, a module or a whole package. Naming it makes it part of the model."""
        if not _is_path(file):
            return self._module(key, file)
        parts = Path(file).parts
        if known := [source for source in self if source.path.parts[-len(parts) :] == parts]:
            return known
        return [self._add(existing_file(key, file, self._base), None)]

    def data_file(self, key: str, file: str) -> Path:
        """Find a file that the model reads, from the script's folder or from the study's."""
        here = next((f for f in (self.folder, *self.roots) if (f / file).is_file()), self._base)
        return existing_file(key, file, here)

    def working_folder(self) -> Path:
        """Choose the script's folder, unless the files that it names are found from another."""
        texts = {
            node.value
            for place in self.places()
            if isinstance(node := place.node, ast.Constant) and isinstance(node.value, str)
        }
        folders = self.folder, self._base, *self.roots
        return max(folders, key=lambda folder: sum(_holds(folder, text) for text in texts))

    def _module(self, key: str, name: str) -> list[Source]:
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
        if not name or name in LIBRARIES or name in sys.builtin_module_names:
            return None
        local = _find(name, list(map(str, self.roots)))
        if local and local.origin:
            return local
        if not local and name not in self._packages:
            return None
        # A plain folder is a package only if no installed one has its name.
        installed = _installed(name)
        if installed and (installed.origin or not local):
            return installed if name in self._packages else None
        return local


def python_files(script: str, folder: Path) -> dict[str, Path]:
    """Find a file or module and what it imports from beside it, as far as that is Python."""
    try:
        return {source.label: source.path for source in Sources(script, folder)}
    except InputError:
        return {path.name: path} if (path := folder / script).is_file() else {}


def _installed(name: str) -> ModuleSpec | None:
    return next(filter(None, (finder.find_spec(name, None) for finder in sys.meta_path)), None)


def _find(name: str, folders: list[str]) -> ModuleSpec | None:
    spec = PathFinder.find_spec(name, folders)
    if spec and spec.origin is None:  # a namespace package's own list would follow sys.path
        spec.submodule_search_locations = [str(Path(folder, name)) for folder in folders]
    return spec


def _is_path(name: str) -> bool:
    return name.lower().endswith((".py", ".ipynb")) or not all(
        map(str.isidentifier, name.split("."))
    )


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
