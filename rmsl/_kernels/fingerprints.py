"""Fingerprints of source code, which decide when compiled kernels and stored trials are stale.

They are hashes of syntax trees, so a change of comments, docstrings or layout changes none.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("rmsl", "workflow")


class _Code(NamedTuple):
    digest: str
    imports: list[str]


@cache
def fingerprint(module: str) -> str:
    """A short hash that changes when the module, or any rmsl module that it imports, changes."""
    return hashlib.sha256("".join(map(file_digest, source_files(module))).encode()).hexdigest()[:16]


def source_files(module: str) -> list[Path]:
    """The files that run when an rmsl module is imported, each `__init__.py` included, and their data."""
    found: set[Path] = set()
    pending, seen = [module], {""}
    while pending:
        if (name := pending.pop()) in seen:
            continue
        seen.add(name)
        pending.append(name.rpartition(".")[0])
        stem = _ROOT.joinpath(*name.split("."))
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if path.is_file():
            found |= set(filter(Path.is_file, map(path.with_suffix, (".py", ".csv", ".npz"))))
            pending += _parsed(path.read_bytes()).imports
    return sorted(found)


def file_digest(path: Path) -> str:
    """A hash of a Python file's syntax tree without its docstrings, or of any other file's bytes."""
    content = path.read_bytes()
    return _parsed(content).digest if path.suffix == ".py" else hashlib.sha256(content).hexdigest()


@cache
def _parsed(source: bytes) -> _Code:
    try:
        nodes: list[ast.AST] = [ast.parse(source)]
    except (SyntaxError, ValueError):  # importing it will report that
        return _Code(hashlib.sha256(source).hexdigest(), [])
    tree, names = nodes[0], []
    for node in nodes:
        match node:
            case ast.Import():
                names += [alias.name for alias in node.names]
            case ast.ImportFrom():
                names += [f"{node.module}.{alias.name}" for alias in node.names]
            case _ if isinstance(body := getattr(node, "body", None), list):
                body[:] = filter(_runs, body)
        nodes += (child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr))
    imports = [name for name in names if name.partition(".")[0] in _PACKAGES]
    return _Code(hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports)


def _runs(statement: ast.stmt) -> bool:
    """False for a docstring, and for imports that only a type checker makes."""
    match statement:
        case ast.Expr(ast.Constant(str())) | ast.If(ast.Name("TYPE_CHECKING"), orelse=[]):
            return False
    return True
