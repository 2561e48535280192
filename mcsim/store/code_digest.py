"""Digests of a function's code that ignore comments, docstrings and layout."""

import ast
import bisect
import copy
import dis
import hashlib
import linecache
import sys
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

_LAYOUT_ONLY = {"NOP", "RESUME", "EXTENDED_ARG", "NOT_TAKEN"}


def digest(content: str | bytes) -> str:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.blake2b(data, digest_size=8).hexdigest()


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def code_digests(code: CodeType) -> list[str]:
    """Two functions are the same if they have a digest in common.

    Bytecode is always there, but differs between Python versions. Source does not, but may be absent, or
    edited since it was loaded.
    """
    bytecode = _bytecode_digest(code)
    source = _source_text(code, bytecode)
    return [bytecode] if source is None else [bytecode, digest(source)]


def _bytecode_digest(code: CodeType) -> str:
    bytecode = dis.Bytecode(code)
    instructions = [step for step in bytecode if step.opname not in _LAYOUT_ONLY]
    offsets = [step.offset for step in instructions]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            return bisect.bisect_left(offsets, step.argval)
        if isinstance(step.argval, CodeType):
            return _bytecode_digest(step.argval)
        return sorted(map(repr, step.argval)) if isinstance(step.argval, frozenset) else step.argval

    handlers = [
        [bisect.bisect_left(offsets, offset) for offset in entry[:3]]
        for entry in getattr(bytecode, "exception_entries", ())
    ]
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    steps = [(step.opname, argument(step)) for step in instructions]
    return digest(repr((sys.version_info[:2], parameters, steps, handlers)))


def _source_text(code: CodeType, bytecode: str) -> str | None:
    linecache.checkcache(code.co_filename)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse("".join(linecache.getlines(code.co_filename)))
            module = compile(tree, code.co_filename, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None
    rebuilt = [other for other in nested_code(module) if other.co_firstlineno == code.co_firstlineno]
    nodes = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and min(part.lineno for part in [node, *getattr(node, "decorator_list", ())]) == code.co_firstlineno
    ]
    if len(nodes) != 1 or bytecode not in map(_bytecode_digest, rebuilt):
        return None
    node = copy.copy(nodes[0])
    if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
        node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(node)
