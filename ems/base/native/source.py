"""Finds the syntax tree of a function."""

import ast
import linecache
from functools import cache
from types import CodeType

from ems.base.native.code import Unsupported


def tree_of(code: CodeType) -> ast.FunctionDef:
    tree = _functions(code.co_filename).get(code.co_firstlineno)
    if tree is None or tree.name != code.co_name:
        raise Unsupported(f"{code.co_name} is no plain function, or its file has changed")
    return tree


@cache
def _functions(file: str) -> dict[int, ast.FunctionDef]:
    found, nodes = {}, ast.parse("".join(linecache.getlines(file))).body
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            found[node.lineno] = node
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            nodes += node.body
    return found


@cache
def assigned_in(loop: ast.stmt) -> frozenset[str]:
    names = (node for node in ast.walk(loop) if isinstance(node, ast.Name))
    return frozenset(name.id for name in names if isinstance(name.ctx, ast.Store))
