"""Infers the functions that left by a jump, and so are missing from the stack."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.model import Function

if TYPE_CHECKING:
    from rdb.replay.symbols.table import Symbols

_CALL_TAGS = ("call_site", "GNU_call_site")
_MOST_VISITS = 200


class _Call(NamedTuple):
    end: int
    """The address after it."""
    is_tail: bool
    die: Die


def _call(die: Die, bias: int) -> _Call:
    end = die.number("call_return_pc" if die.tag == "call_site" else "low_pc")
    if not end and (start := die.number("call_pc")):
        end = start + 1
    is_tail = bool(die.own("call_tail_call") or die.own("GNU_tail_call"))
    return _Call((end or 0) + bias, is_tail, die)


def _tail_calls(function: Function) -> Iterator[_Call]:
    pending = list(function.die.children) if function.die else []
    for die in pending:
        if die.tag in ("lexical_block", "inlined_subroutine"):
            pending += die.children
        elif die.tag in _CALL_TAGS and (call := _call(die, function.module.bias)).is_tail:
            yield call


def _call_returning_to(function: Function, pc: int) -> _Call | None:
    bias = function.module.bias
    scopes = function.die.unit.scopes_at(pc - 1 - bias) if function.die else []
    dies = (die for scope in scopes for die in scope.children if die.tag in _CALL_TAGS)
    return next((call for die in dies if (call := _call(die, bias)).end == pc), None)


class TailCalls:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._call_returning_to = cache(_call_returning_to)
        self._jumps: dict[Function, list[_Call]] = {}
        self._chains: dict[tuple[Function, int, Function], list[int]] = {}

    def _jumps_in(self, function: Function) -> list[_Call]:
        if function not in self._jumps:
            self._jumps[function] = list(_tail_calls(function))
        return self._jumps[function]

    def _target(self, time: int, caller: Function, call: _Call) -> Function | None:
        callee = call.die.reference("call_origin") or call.die.reference("abstract_origin")
        if not callee:
            return None
        if callee.ranges:
            return self._symbols.function_of(caller.module, callee)
        name = callee.linkage_name or callee.name or ""
        for module in (caller.module, *self._symbols.modules(time)):
            if found := module.image.symbols.with_raw_name(name):
                if len({symbol.address for symbol in found}) > 1 or found[0].is_indirect:
                    return None
                functions = self._symbols.functions_in(module, found[0].address + module.bias)
                return functions[-1] if functions else None
        return None

    def site_of(self, time: int, caller: Function, return_pc: int, callee: Function) -> Die | None:
        """The entry of a call, if it is sure to be what last entered the callee."""
        call = self._call_returning_to(caller, return_pc)
        if not call or self._target(time, caller, call) is not callee:
            return None
        return None if self._jumps_in(callee) else call.die

    def between(self, time: int, caller: Function, return_pc: int, callee: Function) -> list[int]:
        """The address after each jump, outermost first. Empty unless only one chain is possible."""
        key = caller, return_pc, callee
        if key not in self._chains:
            call = self._call_returning_to(caller, return_pc)
            first = self._target(time, caller, call) if call else None
            self._chains[key] = self._only_chain(time, first, callee) if first else []
        return self._chains[key]

    def _only_chain(self, time: int, first: Function, callee: Function) -> list[int]:
        chains = []
        pending: list[tuple[Function, list[int]]] = [(first, [])]
        for function, chain in pending:
            if function is callee:
                chains.append(chain)
                continue
            if not function.die or len(pending) > _MOST_VISITS:
                return []
            for call in self._jumps_in(function):
                if call.end not in chain:
                    if not (target := self._target(time, function, call)):
                        return []
                    pending.append((target, [*chain, call.end]))
        return chains[0] if len(chains) == 1 else []
