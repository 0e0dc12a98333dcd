"""A digest of the files that a user's function depends on. Released results are filed under it."""

import ast
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from conf import drop_stale_bytecode, is_installed
from sim.model._settings import digest

PROJECT = ("estimators", "sim", "reports", "empirical", "run_study")


def source_digest(module: str, name: str | None) -> str:
    """Changes when `name`, or what it uses in its own file or in the user's other files, is edited.

    Comments, layout and other functions in the same files do not count. Other installed libraries are not
    followed. Files are only read: an import that has not run yet is not run here.
    """
    found: dict[tuple[str, int], str] = {}
    bodies: dict[str, list[ast.stmt]] = {}
    pending: list[tuple[ModuleSpec, set[str] | None]] = [(spec, {name} if name else None) for spec in locate(module)]
    while pending:
        spec, names = pending.pop()
        path = Path(spec.origin or "")
        if path.suffix != ".py":
            found[spec.name, -1] = hashlib.sha256(path.read_bytes()).hexdigest()
            continue
        if spec.name not in bodies:
            drop_stale_bytecode(path)
            bodies[spec.name] = ast.parse(path.read_bytes()).body
        body = bodies[spec.name]
        for index in _needed(body, names):
            if (spec.name, index) not in found:
                found[spec.name, index] = ast.unparse(body[index])
                for other, wanted in _imports(body[index], spec):
                    pending += [(each, wanted) for each in locate(other) if _is_users(each, spec)]
    return digest([found[key] for key in sorted(found)])


def locate(module: str) -> list[ModuleSpec]:
    """The file that a new process would import the module from, if there is one."""
    top, *rest = module.split(".")
    specs = (finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
    spec = next(filter(None, specs), None) if top not in ("", "__main__") else None
    for part in rest:  # by its last name alone, since a full name would need the parent to be imported
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or []))
    if not spec or not Path(spec.origin or "").is_file():
        return []
    is_package = spec.submodule_search_locations is not None
    return [ModuleSpec(module, None, origin=spec.origin, is_package=is_package)]


def _needed(body: list[ast.stmt], names: set[str] | None) -> list[int]:
    if names is None:
        return list(range(len(body)))
    needed: set[int] = set()
    names = set(names)
    while True:
        new = {i for i, node in enumerate(body) if (bound := _binds(node)) is None or bound & names} - needed
        if not new:
            return sorted(needed)
        needed |= new
        names |= {node.id for i in new for node in ast.walk(body[i]) if isinstance(node, ast.Name)}
        if names & {"globals", "vars", "eval", "exec"}:  # any name may be reached
            return list(range(len(body)))


def _binds(node: ast.stmt) -> set[str] | None:
    """The names that a plain definition binds; None for a statement that may have other effects."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return None if node.decorator_list else {node.name}
    if isinstance(node, ast.Import | ast.ImportFrom):
        bound = {alias.asname or alias.name.partition(".")[0] for alias in node.names}
        return None if "*" in bound else bound
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return set()
    if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'" and not node.orelse:
        return set()
    if isinstance(node, ast.Assign | ast.AnnAssign) and not any(isinstance(n, ast.Call) for n in ast.walk(node)):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        plain = [target.id for target in targets if isinstance(target, ast.Name)]
        return set(plain) if len(plain) == len(targets) else None
    return None


def _imports(statement: ast.stmt, importer: ModuleSpec) -> Iterator[tuple[str, set[str] | None]]:
    """Each module that the statement may import, with the names it takes (None for all)."""
    for node in ast.walk(statement):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                parent = importlib.util.resolve_name("." * node.level + (node.module or ""), importer.parent)
            except ImportError:  # a relative import outside a package, which the user's code may well catch
                continue
            names = {alias.name for alias in node.names}
            yield parent, None if "*" in names else names
            yield from ((f"{parent}.{name}", None) for name in names)


def _is_users(module: ModuleSpec, importer: ModuleSpec) -> bool:
    top = module.name.partition(".")[0]
    is_same_package = top == importer.name.partition(".")[0]
    return top not in PROJECT and (is_same_package or not is_installed(Path(module.origin or "")))


def content_digest(path: Path) -> str:
    """Of a file that a function depends on, or of all the files in a folder."""
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.is_file() and "__pycache__" not in each.parts)
        return digest({each.relative_to(path).as_posix(): content_digest(each) for each in files})
    status = path.stat()
    return _hash(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@functools.lru_cache(maxsize=4096)
def _hash(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
