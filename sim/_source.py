"""A digest of the code that a user's function depends on."""

import ast
import importlib.util
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

from sim._fields import digest

_PROJECT = ("estimators", "sim", "reports", "empirical", "run_study")


def source_digest(module: ModuleType, name: str) -> str:
    """Changes when `name`, or what it uses in its own file or in the user's other files, is edited.

    Comments, layout and other functions in the same files do not count. Installed libraries are not followed.
    """
    found: dict[tuple[str, int], str] = {}
    _follow(module, {name}, found)
    return digest([found[key] for key in sorted(found)])


def _follow(module: ModuleType, names: set[str] | None, found: dict[tuple[str, int], str]) -> None:
    """Add the statements of `module` that `names` need, or all of them if `names` is None."""
    path = Path(getattr(module, "__file__", None) or "")
    if path.suffix != ".py" or not path.is_file():
        version = getattr(sys.modules[module.__name__.partition(".")[0]], "__version__", "")
        found[module.__name__, -1] = f"{module.__name__} {version}"
        return
    body = ast.parse(path.read_bytes()).body
    for index in _needed(body, names):
        if (module.__name__, index) not in found:
            found[module.__name__, index] = ast.unparse(body[index])
            for other, wanted in _imports(body[index], module):
                if _is_users(other, module):
                    _follow(other, wanted, found)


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


def _imports(statement: ast.stmt, module: ModuleType) -> list[tuple[ModuleType, set[str] | None]]:
    wanted: list[tuple[str, set[str] | None]] = []
    for node in ast.walk(statement):
        if isinstance(node, ast.Import):
            wanted += [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), module.__package__)
            names = {alias.name for alias in node.names}
            wanted.append((parent, None if "*" in names else names))
            wanted += [(f"{parent}.{name}", None) for name in sorted(names)]
    modules = []
    for name, used in wanted:
        try:  # an import inside a function has not run yet
            modules.append((importlib.import_module(name), used))
        except ImportError:
            continue
    return modules


def _is_users(module: ModuleType, importer: ModuleType) -> bool:
    top = module.__name__.partition(".")[0]
    if top in _PROJECT or not (file := getattr(module, "__file__", None)):
        return False
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )
    return top == importer.__name__.partition(".")[0] or not installed
