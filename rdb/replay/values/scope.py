"""What a name means at one place in the program."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.info import TYPE_TAGS
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.names import is_file_named
from rdb.replay.values import types, undescribed
from rdb.replay.values.conversion import cast
from rdb.replay.values.datum import Datum, View, from_number, member_path
from rdb.replay.values.dwarf_types import parameters_of
from rdb.replay.values.global_scope import MOST_CANDIDATES, GlobalScope, at_address
from rdb.replay.values.locations import Binding
from rdb.replay.values.overloads import path_to_method
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.values.program import Program

_MOST_FRAMES = 10_000
_TAGS_OF = {
    "": TYPE_TAGS,
    "struct": ("structure_type", "class_type"),
    "class": ("structure_type", "class_type", "union_type", "typedef"),
    "union": ("union_type",),
    "enum": ("enumeration_type",),
}


def _entries(block: Die) -> Iterator[Die]:
    """A concrete copy of a function or block may leave out what it has optimised away."""
    own = block.children
    yield from own
    for child in own:
        if child.tag == "lexical_block" and "ranges" not in child and not child.ranges:
            yield from (inner for inner in child.children if "location" in inner)
    origin = block.own("abstract_origin")
    if isinstance(origin, Die):
        copied = {child.origin for child in own}
        yield from (child for child in origin.children if child not in copied)


def _is_variable(die: Die) -> bool:
    return die.tag in ("variable", "constant") and bool(die.name) and not die.flag("declaration")


def _is_compilers_own(die: Die) -> bool:
    return die.flag("artificial") and str(die.name).startswith("__")


class Scope(GlobalScope):
    """Adds the locals, and the members of `this`."""

    def __init__(self, program: Program, frame: Frame, home: Frame | None = None) -> None:
        super().__init__(program, frame, home)
        self.arch = frame.nub.arch
        self.has_used_locals = False
        self._meanings: dict[str, Binding | Type | None] = {}

    def parameters(self) -> list[Die]:
        """In the order of their declaration."""
        if not self._blocks:
            return []
        function = self._blocks[-1]
        listed = parameters_of(function)
        if isinstance(origin := function.own("abstract_origin"), Die):
            copies = {parameter.origin: parameter for parameter in listed}
            listed = [copies.get(each, each) for each in parameters_of(origin)] or listed
        return [parameter for parameter in listed if parameter.name]

    def locals(self) -> list[Die]:
        entries = (die for block in self._blocks for die in _entries(block))
        return [die for die in entries if _is_variable(die) and not _is_compilers_own(die)]

    def _bind_local(self, die: Die) -> Binding:
        code = die.block("location") or b""
        self.has_used_locals |= code[:1] not in (b"\x03", b"\xa1")  # a static has an address
        return self.program.variable(die, self.frame.module, self.frame)

    def hidden(self, name: str, depth: int) -> Binding:
        """A local that `depth` others of the same name hide."""
        dies = [die for die in (*self.locals(), *self.parameters()) if die.name == name]
        if not 0 <= depth < len(dies):
            raise Error(f'No symbol "{name}" is hidden {depth} deep in current context.')
        return self._bind_local(dies[depth])

    def _local(self, name: str) -> Binding | Type | None:
        for block in self._blocks:
            for die in _entries(block):
                if die.tag == "enumeration_type":
                    for enumerator in die.children:
                        if enumerator.name == name:
                            return self._enumerator(enumerator)
                elif die.name == name and _is_variable(die):
                    return self._bind_local(die)
                if die.name == name and die.tag in self._untagged(die):
                    return self.program.types.of(die)
        parameter = next((die for die in self.parameters() if die.name == name), None)
        return self._bind_local(parameter) if parameter else None

    @cached_property
    def _this(self) -> tuple[Die, Type] | None:
        """With its class."""
        for die in self.parameters()[:1]:
            if die.name in ("this", "__closure"):
                return die, self.program.types.of(die.type).plain.target.plain
        return None

    def _of_this(self, name: str) -> Binding | None:
        if not self._this:
            return None
        die, record = self._this
        # gcc names what a lambda captures with two underscores before it.
        prefix = "" if die.name == "this" else "__"
        path = member_path(record, name) or member_path(record, prefix + name)
        captured = () if path else member_path(record, f"{prefix}this")
        beyond = member_path(captured[-1].type.plain.target.plain, name) if captured else ()
        if not path and not beyond:
            return None
        this = self._bind_local(die)
        if beyond:
            return lambda view: this(view).target().along(captured).target().along(beyond)
        return lambda view: this(view).target().along(path)

    def is_method(self, name: str) -> bool:
        """Of `this`."""
        if not self._this or self._local(name):
            return False
        return path_to_method(self._this[1], name) is not None

    def _meaning(self, name: str) -> Binding | Type | None:
        if name not in self._meanings:
            self._meanings[name] = (
                # In a lambda, clang's own `this` is the closure.
                (self._of_this(name) if name == "this" else None)
                or self._local(name)
                or self._of_this(name)
                or self._global(name)
                or self._class_member(name)
                or self._through_typedef(name)
            )
        return self._meanings[name]

    def _through_typedef(self, name: str) -> Binding | Type | None:
        """`Alias::name`."""
        owner, _, member = name.rpartition("::")
        record = self.find_type(owner) if owner else None
        return self._global(f"::{record.plain.name}::{member}") if record else None

    def _class_member(self, name: str) -> Binding | None:
        """`Class::member`, which may be inherited, or be a member of `this`."""
        owner, _, member = name.rpartition("::")
        record = self.find_type(owner) if owner else None
        path = member_path(record.plain, member) if record else ()
        if not record or not path:
            return None
        if path[-1].is_static:
            return lambda view: self.program.static_member(view, path[-1])
        this = self._bind_local(self._this[0]) if self._this else None

        def of_this(view: View) -> Datum:
            if view.is_dry:
                return Datum(path[-1].type, view, 0)
            if not this:
                raise Error(f'Cannot reference non-static field "{member}" without an object.')
            return cast(this(view).target(), record).along(path)

        return of_this

    def pointer_to_member(self, name: str) -> Binding | None:
        """`&Class::member`, unless the member is static."""
        owner, _, member = name.rpartition("::")
        record = self.find_type(owner) if owner else None
        path = member_path(record.plain, member) if record else ()
        if not path or any(step.is_static or step.locate or step.bits for step in path):
            return None
        pointer = Type(Kind.MEMBER_POINTER, None, types.POINTER_BYTES, path[-1].type)
        pointer.owner = record
        return lambda view: from_number(pointer, view, sum(step.bit_offset for step in path) // 8)

    def find_type(self, name: str, tag: str = "") -> Type | None:
        if not tag:
            meaning = self.program.built_in.get(name) or self._meaning(name)
            return meaning if isinstance(meaning, Type) else undescribed.class_named(name)
        tags = _TAGS_OF[tag]
        for block in self._blocks:
            for die in _entries(block):
                if die.name == name and die.tag in tags:
                    return self.program.types.of(die)
        for module in self._modules:
            for spelling in self._spellings(name):
                if found := self._nearest(module.image.dwarf.find_types(spelling, tags)):
                    return self.program.types.of(found)
        return undescribed.class_named(name)

    def has_value(self, name: str) -> bool:
        return callable(self._meaning(name))

    def resolve(self, name: str) -> Binding:
        meaning = self._meaning(name)
        if isinstance(meaning, Type):
            raise Error("Attempt to use a type name as an expression.")
        if meaning:
            return meaning
        outer, _, inner = name.rpartition("::")
        if outer and (binding := self._in_function(outer, inner)):
            return binding
        if any(any(module.image.dwarf.find_functions(name)) for module in self._modules[:1]):
            raise Error(
                f"{name} exists only inlined or specialised; build with -O0 to use it here."
            )
        raise Error(f'No symbol "{name}" in current context.{self._suggestion(name)}')

    def _declared_elsewhere(self, name: str) -> int | None:
        """The line of a variable in another block of this function."""
        blocks = self._blocks[-1:]
        for block in blocks:
            for die in block.children:
                if die.tag == "lexical_block":
                    blocks.append(die)
                elif _is_variable(die) and die.name == name:
                    return die.number("decl_line")
        return None

    def _suggestion(self, name: str) -> str:
        if reason := self.frame.why_no_variables:
            return f" {reason}"

        if line := self._declared_elsewhere(name):
            return f" This function's {name}, from line {line}, is out of scope here."
        for module in self._modules:
            for die in module.image.dwarf.find_variables(name) if module.is_system else ():
                library, file = (os.path.basename(path) for path in (module.name, die.unit.name))
                return f" The static of that name in {library} is '{file}'::{name}."

        names = [str(die.name) for die in (*self.locals(), *self.parameters())]
        if self._this:
            names += [member.name for member in self._this[1].layout.fields if member.name]
        for module in self._modules[:1] if name.isidentifier() else ():
            names += islice(module.image.symbols.plain_names(name[0]), MOST_CANDIDATES)
        close = difflib.get_close_matches(name, [each for each in names if each != name], 1, 0.7)
        return f' Did you mean "{close[0]}"?' if close else ""

    def resolve_within(self, place: str, name: str) -> Binding:
        """`place` is a source file or a function."""
        for module in self._modules:
            dwarf = module.image.dwarf
            for die in (*dwarf.find_variables(name), *self._function_dies(module, name)):
                if any(is_file_named(path, place) for path in (die.unit.name, die.file() or "")):
                    if die.tag != "subprogram":
                        return self._bind_global(die, module)
                    return at_address(self.program.types.of(die), die.ranges[0][0] + module.bias)
        outer, _, inner = name.rpartition("::")
        if binding := self._in_function(outer or place, inner):
            return binding
        raise Error(f'No symbol "{name}" in {place}.')

    def _in_function(self, function: str, name: str) -> Binding | None:
        """A static, or a local of the innermost call of that function."""
        for module in self._modules:
            dies = list(islice(module.image.dwarf.find_functions(function), MOST_CANDIDATES))
            for die in dies:
                for variable in _entries(die):
                    is_static = (variable.block("location") or b"")[:1] in (b"\x03", b"\xa1")
                    if variable.name == name and is_static:
                        return self.program.variable(variable, module, self.frame)
            if dies:
                self.has_used_locals = True
                return lambda view: _in_call(view, set(dies), function, name)
        return None

    def functions(self, name: str) -> list[tuple[Type, int]]:
        """The type and address of each overload."""
        if self._local(name) or self._of_this(name):
            return []
        for module in self._modules:
            for spelling in self._spellings(name):
                dies = islice(self._function_dies(module, spelling), MOST_CANDIDATES)
                if found := [die for die in dies if die.unit.language == "c++"]:
                    return [(self.program.types.of(d), d.ranges[0][0] + module.bias) for d in found]
            if self._symbol(module, name):
                break
        return []

    def rust_methods(self, name: str) -> Iterator[tuple[Type, int]]:
        """The type and address of each function of that name that takes `self`."""
        for module in self._modules:
            found = module.image.dwarf.find_functions(name, in_any_scope=True)
            for die in islice(found, MOST_CANDIDATES):
                first = [parameter.name for parameter in parameters_of(die)[:1]]
                if die.tag == "subprogram" and first == ["self"]:
                    yield self.program.types.of(die), die.ranges[0][0] + module.bias


def _in_call(view: View, functions: set[Die], function: str, name: str) -> Datum:
    for frame in islice(view.frame.outwards(), _MOST_FRAMES):
        if frame.function and frame.function.die in functions:
            local = view.program.scope(frame)._local(name)
            if not callable(local):
                raise Error(f'No symbol "{name}" in {function}.')
            return local(type(view)(view.program, frame, view.reads))
    raise Error(f"No frame is currently executing in {function}.")
