"""What a name means at one place in the program."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.info import TYPE_TAGS
from rdb.replay.symbols.elf_symbols import ElfSymbol
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Module
from rdb.replay.symbols.names import Name
from rdb.replay.values import thread_locals, types
from rdb.replay.values.conversion import cast
from rdb.replay.values.datum import Datum, View, from_number, member_path, search_members
from rdb.replay.values.dwarf_types import TAGS, parameters_of
from rdb.replay.values.locations import Binding
from rdb.replay.values.types import Type
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.values.program import Program

_MOST_CANDIDATES = 2000
_MOST_FRAMES = 10_000
_TAGS_OF = {
    "": TYPE_TAGS,
    "struct": ("structure_type", "class_type"),
    "class": ("structure_type", "class_type", "union_type", "typedef"),
    "union": ("union_type",),
    "enum": ("enumeration_type",),
}
_KEYWORDS = {"true": (types.BOOL, 1), "false": (types.BOOL, 0)}
_KEYWORDS |= dict.fromkeys(("nullptr", "NULL"), (types.VOID.pointer, 0))


def _entries(block: Die) -> Iterator[Die]:
    """A concrete copy of a function or block may leave out what it has optimised away."""
    own = block.children
    yield from own
    origin = block.own("abstract_origin")
    if isinstance(origin, Die):
        copied = {child.origin for child in own}
        yield from (child for child in origin.children if child not in copied)


def _is_variable(die: Die) -> bool:
    return die.tag in ("variable", "constant") and bool(die.name) and not die.flag("declaration")


def _constant(its_type: Type, number: int) -> Binding:
    return lambda view: from_number(its_type, view, number)


def _at(its_type: Type, address: int) -> Binding:
    return lambda view: Datum(its_type, view, address)


class Scope:
    def __init__(self, program: Program, frame: Frame) -> None:
        self.program = program
        self.frame = frame
        self.arch = frame.nub.arch
        self.has_used_locals = False
        self._meanings: dict[str, Binding | Type | None] = {}

    @property
    def language(self) -> str | None:
        return self.frame.language

    @cached_property
    def _blocks(self) -> list[Die]:
        return self.frame.scopes

    @cached_property
    def _modules(self) -> list[Module]:
        """The user's before the system's libraries, and then the frame's own first."""
        here = self.frame.module
        modules = self.program.symbols.modules(self.frame.time)
        return sorted(modules, key=lambda m: (m.is_system and not m.is_executable, m is not here))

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
        return [die for die in entries if _is_variable(die) and not die.flag("artificial")]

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

    def _untagged(self, die: Die) -> Iterable[str]:
        """In C, a struct's name means nothing without `struct`."""
        return ("typedef", "base_type") if die.unit.language == "c" else TYPE_TAGS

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
        path = member_path(record, name) or (
            die.name != "this" and member_path(record, f"__{name}")
        )
        if not path:
            return None
        this = self._bind_local(die)
        return lambda view: this(view).target().along(path)

    def is_method(self, name: str) -> bool:
        """Of `this`."""

        def declares(record: Type) -> bool:
            return any(method.name == name for method in record.plain.layout.methods)

        if not self._this or self._local(name):
            return False
        record = self._this[1]
        return declares(record) or bool(
            search_members(record, lambda f: f.is_base and declares(f.type))
        )

    @cached_property
    def _prefixes(self) -> list[str]:
        """The namespaces and classes around the function, innermost first, and those it uses."""
        prefixes: list[str] = []
        scope = self._blocks[-1].scope if self._blocks else None
        while scope and scope.parent and len(prefixes) < 32:
            if scope.name and (scope.tag == "namespace" or scope.tag in TAGS):
                prefixes.append(f"{scope.qualified_name}::")
            scope = scope.scope
        prefixes.append("")
        if self.language == "c++":
            for block in (*self._blocks, self._blocks[-1].unit.root):
                for die in block.children:
                    if die.tag == "imported_module" and (used := die.reference("import")):
                        prefixes.append(f"{used.qualified_name}::")
        return list(dict.fromkeys(prefixes))

    def _spellings(self, name: str) -> list[str]:
        return [name[2:]] if name.startswith("::") else [each + name for each in self._prefixes]

    def _meaning(self, name: str) -> Binding | Type | None:
        if name not in self._meanings:
            self._meanings[name] = self._local(name) or self._of_this(name) or self._global(name)
        return self._meanings[name]

    def _global(self, name: str) -> Binding | Type | None:
        if name in _KEYWORDS:
            return _constant(*_KEYWORDS[name])
        here = self.frame.module
        if here and here is not self._modules[0] and self._is_in_own_unit(here, name):
            return self._in_module(here, name)
        for module in self._modules:
            if module.is_system and name in types.STANDARD and module is not here:
                continue
            for spelling in self._spellings(name):
                if found := self._in_module(module, spelling):
                    return (
                        found
                        if isinstance(found, Type)
                        else self._while_loaded(module, name, found)
                    )
        return types.STANDARD.get(name) or self._class_member(name)

    def _is_in_own_unit(self, module: Module, name: str) -> bool:
        dies = module.image.dwarf.find(name, ("variable", "subprogram", "enumerator", "typedef"))
        return bool(self._blocks) and any(
            die.unit is self._blocks[-1].unit and not die.flag("declaration")
            for die in islice(dies, _MOST_CANDIDATES)
        )

    def _while_loaded(self, module: Module, name: str, binding: Binding) -> Binding:
        if module.is_executable:
            return binding

        def checked(view: View) -> Datum:
            time = view.frame.time
            if module.loaded <= time and (module.unloaded is None or time < module.unloaded):
                return binding(view)
            return self.program.scope(view.frame).resolve(name)(view)

        return checked

    def _nearest(self, dies: Iterable[Die]) -> Die | None:
        """This unit's, or else one that is visible everywhere, or else any."""
        unit = self._blocks[-1].unit if self._blocks else None
        return min(
            islice(dies, _MOST_CANDIDATES),
            key=lambda die: (die.unit is not unit, not die.flag("external")),
            default=None,
        )

    def _in_module(self, module: Module, name: str) -> Binding | Type | None:
        dwarf = module.image.dwarf
        variable = self._nearest(dwarf.find_variables(name))
        enumerator = self._nearest(dwarf.find_enumerators(name))
        named = (die for die in dwarf.find_types(name) if die.tag in self._untagged(die))
        symbol = self._symbol(module, name)
        function = None if symbol and symbol.is_indirect else self._function(module, name)
        die = self._nearest(filter(None, (variable, enumerator, function, self._nearest(named))))
        if not die:
            return self._from_symbol(module, symbol) if symbol else self._vanished(module, name)
        if die is variable:
            return self._bind_global(die, module)
        if die is enumerator:
            return self._enumerator(die)
        if die is function:
            return _at(self.program.types.of(die), die.ranges[0][0] + module.bias)
        return self.program.types.of(die)

    def _symbol(self, module: Module, name: str) -> ElfSymbol | None:
        table = module.image.symbols
        is_plain = name.isidentifier() and self.language in ("c", "asm")
        return next(iter(table.with_raw_name(name) if is_plain else table.named(name)), None)

    def _function(self, module: Module, name: str) -> Die | None:
        return self._nearest(self._function_dies(module, name))

    def _function_dies(self, module: Module, name: str) -> Iterator[Die]:
        wanted, table = Name.parse(name), module.image.symbols
        for die in module.image.dwarf.find_functions(name):
            if die.tag == "subprogram" and die.unit.language != "asm":
                symbol = table.at(die.ranges[0][0])
                # A clone such as `f.constprop.0` does not take the arguments that it declares.
                is_clone = symbol and "." in symbol.raw_name and die.unit.language != "rust"
                if not is_clone and wanted.accepts_parameters(symbol.name if symbol else ""):
                    yield die

    def _vanished(self, module: Module, name: str) -> Binding | None:
        """A variable that is defined, but has no location anywhere."""
        dies = module.image.dwarf.find(name, ("variable",))
        die = self._nearest(die for die in dies if not die.flag("declaration"))
        return self.program.variable(die, module, self.frame) if die else None

    def _bind_global(self, die: Die, module: Module) -> Binding:
        program = self.program.symbols.modules(self.frame.time)[0]
        if module is not program and die.flag("external"):
            # The program may have its own copy of a library's variable, which both then use.
            for copy in program.image.symbols.with_raw_name(die.linkage_name or die.name or ""):
                if not copy.is_local:
                    return self._at_symbol(self.program.types.of(die.type), program, copy)
        return self.program.variable(die, module, self.frame)

    def _at_symbol(self, its_type: Type, module: Module, symbol: ElfSymbol) -> Binding:
        if symbol.is_thread_local:
            return lambda view: Datum(
                its_type, view, thread_locals.storage_of(module, view) + symbol.address
            )
        if not symbol.is_indirect:
            return _at(its_type, symbol.address + module.bias)
        chosen = self.program.symbols.find_symbol(self.frame.time, symbol.raw_name)
        if not chosen:
            raise Error(
                f"The program never chose the code for {symbol.name}, so it has no address."
            )
        return _at(its_type, chosen.address)

    def _from_symbol(self, module: Module, symbol: ElfSymbol) -> Binding:
        """Its type comes from a declaration, or from the function that it is another name for."""
        if not symbol.is_function:
            declared = self._declaration(symbol, "variable", module)
            its_type = self.program.types.of(declared.type) if declared else types.UNTYPED_DATA
            return self._at_symbol(its_type, module, symbol)
        functions = self.program.symbols.functions_in(module, symbol.address + module.bias)
        die = functions[-1].die if functions and not symbol.is_indirect else None
        if not die or die.unit.language == "asm":
            die = self._declaration(symbol, "subprogram", module)
        return self._at_symbol(
            self.program.types.of(die) if die else types.UNTYPED_FUNCTION, module, symbol
        )

    def _declaration(self, symbol: ElfSymbol, tag: str, home: Module) -> Die | None:
        name = Name.parse(symbol.name).without_parameters
        for module in (home,) if symbol.is_local else dict.fromkeys((home, *self._modules)):
            for die in islice(module.image.dwarf.find(name, (tag,)), _MOST_CANDIDATES):
                is_same = symbol.raw_name in (die.linkage_name, die.name)
                is_typed = "type" in die or die.flag("prototyped")
                if (
                    is_same
                    and is_typed
                    and die.unit.language != "asm"
                    and (module is home or die.flag("external"))
                ):
                    return die
        return None

    def _enumerator(self, die: Die) -> Binding:
        return _constant(self.program.types.of(die.parent), die.number("const_value") or 0)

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

    def find_type(self, name: str, tag: str = "") -> Type | None:
        if not tag:
            meaning = self.program.built_in.get(name) or self._meaning(name)
            return meaning if isinstance(meaning, Type) else None
        tags = _TAGS_OF[tag]
        for block in self._blocks:
            for die in _entries(block):
                if die.name == name and die.tag in tags:
                    return self.program.types.of(die)
        for module in self._modules:
            for spelling in self._spellings(name):
                if found := self._nearest(module.image.dwarf.find_types(spelling, tags)):
                    return self.program.types.of(found)
        return None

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
        raise Error(f'No symbol "{name}" in current context.{self._suggestion(name)}')

    def _suggestion(self, name: str) -> str:
        names = [str(die.name) for die in (*self.locals(), *self.parameters())]
        if self._this:
            names += [member.name for member in self._this[1].layout.fields if member.name]
        for module in self._modules[:1] if name.isidentifier() else ():
            names += islice(module.image.symbols.plain_names(name[0]), _MOST_CANDIDATES)
        close = difflib.get_close_matches(name, [each for each in names if each != name], 1, 0.7)
        return f' Did you mean "{close[0]}"?' if close else ""

    def resolve_within(self, place: str, name: str) -> Binding:
        """`place` is a source file or a function."""
        for module in self._modules:
            dwarf = module.image.dwarf
            for die in (*dwarf.find_variables(name), *self._function_dies(module, name)):
                if any(_is_file(path, place) for path in (die.unit.name, die.file() or "")):
                    if die.tag != "subprogram":
                        return self._bind_global(die, module)
                    return _at(self.program.types.of(die), die.ranges[0][0] + module.bias)
        outer, _, inner = name.rpartition("::")
        if binding := self._in_function(outer or place, inner):
            return binding
        raise Error(f'No symbol "{name}" in {place}.')

    def _in_function(self, function: str, name: str) -> Binding | None:
        """A static, or a local of the innermost call of that function."""
        for module in self._modules:
            dies = list(islice(module.image.dwarf.find_functions(function), _MOST_CANDIDATES))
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
                dies = islice(self._function_dies(module, spelling), _MOST_CANDIDATES)
                if found := [die for die in dies if die.unit.language == "c++"]:
                    return [(self.program.types.of(d), d.ranges[0][0] + module.bias) for d in found]
            if self._symbol(module, name):
                break
        return []

    def address_of(self, declaration: Die) -> int | None:
        """Of a method."""
        for module in self._modules:
            for symbol in module.image.symbols.with_raw_name(declaration.linkage_name or ""):
                return symbol.address + module.bias
        for module in self._modules:
            for die in self._function_dies(module, declaration.qualified_name or ""):
                if declaration in die.lineage():
                    return die.ranges[0][0] + module.bias
        return None

    def definition_of(self, declaration: Die) -> Binding | None:
        """Of a static member."""
        name = declaration.qualified_name or ""
        for module in self._modules:
            is_likely = not module.is_system or module.is_executable or module is self.frame.module
            if is_likely and (die := next(module.image.dwarf.find_variables(name), None)):
                return self._bind_global(die, module)
            for symbol in module.image.symbols.with_raw_name(declaration.linkage_name or ""):
                return self._at_symbol(self.program.types.of(declaration.type), module, symbol)
        return None


def _is_file(path: str, wanted: str) -> bool:
    return path == wanted or path.endswith(f"/{wanted}")


def _in_call(view: View, functions: set[Die], function: str, name: str) -> Datum:
    for frame in islice(view.frame.outwards(), _MOST_FRAMES):
        if frame.function and frame.function.die in functions:
            local = view.program.scope(frame)._local(name)
            if not callable(local):
                raise Error(f'No symbol "{name}" in {function}.')
            return local(type(view)(view.program, frame, view.reads))
    raise Error(f"No frame is currently executing in {function}.")
