"""What a function's code does and what it refers to, whatever its comments, its layout and its place in the file."""

from __future__ import annotations

import dis
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType
from typing import Any

from sbbplugins.own_code import blocks

_PADDING = {"NOP", "EXTENDED_ARG"}  # they come and go with the layout
_LOADS_A_NAME = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"}
_NAMES_AN_ATTRIBUTE = {"LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"}


def text_of(code: CodeType) -> str:
    """The parameters and the instructions. A local variable is known by its number, so it may be renamed."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PADDING]
    offsets = [step.offset for step in steps]

    def operand(step: dis.Instruction) -> object:
        if step.opcode in dis.hasjrel:
            return sum(offset < step.argval for offset in offsets)
        return step.arg if step.opcode in dis.haslocal else _constant(step.argval)

    return repr([inspect.getargs(code), *((step.opname, operand(step)) for step in steps)])


def _constant(value: Any) -> object:
    if isinstance(value, CodeType):
        return text_of(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def references(code: CodeType) -> Iterator[list[str]]:
    """Each use of a name from outside the function, with the attributes that follow it: ["bank", "CLERKS"]."""
    for block in blocks(code):
        steps = [step for step in dis.get_instructions(block) if step.opname not in _PADDING]
        for at, step in enumerate(steps):
            is_own_variable = step.opname == "LOAD_DEREF" and step.argval not in code.co_freevars
            if step.opname in _LOADS_A_NAME and not is_own_variable:
                attributes = itertools.takewhile(lambda each: each.opname in _NAMES_AN_ATTRIBUTE, steps[at + 1 :])
                yield [step.argval, *(each.argval for each in attributes)]


def texts_in(code: CodeType) -> Iterator[str]:
    """The string constants, some of which may name files."""
    constants = (constant for block in blocks(code) for constant in block.co_consts)
    for constant in constants:
        yield from (each for each in (constant if isinstance(constant, tuple) else [constant]) if isinstance(each, str))
