"""What a name means outside functions, as seen from one place in the program."""

from __future__ import annotations

import re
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
from rdb.replay.values.datum import Datum, View, from_number
from rdb.replay.values.dwarf_types import TAGS
from rdb.replay.values.locations import Binding
from rdb.replay.values.types import Type
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.values.program import Program

_CLONE = re.compile(r"\.(constprop|isra|part|specialized)\.\d")
MOST_CANDIDATES = 2000
_KEYWORDS = {"true": (types.BOOL, 1), "false": (types.BOOL, 0)}
_KEYWORDS |= dict.fromkeys(("nullptr", "NULL"), (types.VOID.pointer, 0))


def _constant(its_type: Type, number: int) -> Binding:
    return lambda view: from_number(its_type, view, number)


def at_address(its_type: Type, address: int) -> Binding:
    return lambda view: Datum(its_type, view, address)


class GlobalScope:
    """Names mean what they do in `home`, if it is given: the same call, at another time."""

    def __init__(self, program: Program, frame: Frame, home: Frame | None = None) -> None:
        self.program = program
        self.frame = frame
        self._home = home or frame

    @property
    def language(self) -> str | None:
        return self.frame.language

    @cached_property
    def _blocks(self) -> list[Die]:
        return self._home.scopes

    @cached_property
    def _modules(self) -> list[Module]:
        """The user's before the system's libraries, and then the frame's own first."""
        here = self.frame.module
        modules = self.program.symbols.modules(self.frame.time)
        return sorted(modules, key=lambda m: (m.is_system and not m.is_executable, m is not here))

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
        prefixes += (f"{used.qualified_name}::" for _, used in self._imports("imported_module"))
        return list(dict.fromkeys(prefixes))

    def _imports(self, tag: str) -> Iterator[tuple[Die, Die]]:
        """C++'s `using` and namespace aliases, each with what it names."""
        blocks = (*self._blocks, self._blocks[-1].unit.root) if self.language == "c++" else ()
        for block in blocks:
            for die in block.children:
                if die.tag == tag and (used := die.reference("import")):
                    yield die, used

    def _spellings(self, name: str) -> list[str]:
        if name.startswith("::"):
            return [name[2:]]
        head = re.split("[:<]", name)[0]
        return [each + name for each in self._prefixes] + [
            f"{used.qualified_name}{name[len(head) :]}"
            for die, used in self._imports("imported_declaration")
            if (die.name or used.name) == head
        ]

    def _untagged(self, die: Die) -> Iterable[str]:
        """In C, a struct's name means nothing without `struct`."""
        return ("typedef", "base_type") if die.unit.language == "c" else TYPE_TAGS

    def _global(self, name: str) -> Binding | Type | None:
        if name in _KEYWORDS:
            return _constant(*_KEYWORDS[name])
        here = self.frame.module
        if here and here is not self._modules[0] and self._is_in_own_unit(here, name):
            return self._in_module(here, name)
        spellings = self._spellings(name)
        for module in self._modules:
            if module.is_system and name in types.STANDARD and module is not here:
                continue
            for spelling in spellings:
                if found := self._in_module(module, spelling):
                    return (
                        found
                        if isinstance(found, Type)
                        else self._while_loaded(module, name, found)
                    )
        return types.STANDARD.get(name)

    def _is_in_own_unit(self, module: Module, name: str) -> bool:
        dies = module.image.dwarf.find(name, ("variable", "subprogram", "enumerator", "typedef"))
        return bool(self._blocks) and any(
            die.unit is self._blocks[-1].unit and not die.flag("declaration")
            for die in islice(dies, MOST_CANDIDATES)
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
            islice(dies, MOST_CANDIDATES),
            key=lambda die: (die.unit is not unit, not die.flag("external")),
            default=None,
        )

    def _in_module(self, module: Module, name: str) -> Binding | Type | None:
        dwarf = module.image.dwarf
        variable = self._nearest(dwarf.find_variables(name))
        enumerator = self._nearest(dwarf.find_enumerators(name))
        named = (die for die in dwarf.find_types(name) if die.tag in self._untagged(die))
        symbol = self._symbol(module, name)
        if variable and self._is_private(module, variable):
            return None
        function = None if symbol and symbol.is_indirect else self._function(module, name)
        die = self._nearest(filter(None, (variable, enumerator, function, self._nearest(named))))
        if not die:
            return self._from_symbol(module, symbol) if symbol else self._vanished(module, name)
        if die is variable:
            return self._bind_global(die, module)
        if die is enumerator:
            return self._enumerator(die)
        if die is function:
            return at_address(self.program.types.of(die), die.ranges[0][0] + module.bias)
        return self.program.types.of(die)

    def _is_private(self, module: Module, variable: Die) -> bool:
        """The system's libraries have statics such as `e` and `buffer`, which would pass for
        variables of the user's that are out of scope."""
        is_foreign = (
            module.is_system and not module.is_executable and module is not self.frame.module
        )
        is_plain = str(variable.name).isalnum()
        return is_foreign and is_plain and not variable.flag("external")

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
                is_clone = symbol and _CLONE.search(symbol.raw_name)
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
            return at_address(its_type, symbol.address + module.bias)
        chosen = self.program.symbols.find_symbol(self.frame.time, symbol.raw_name)
        if not chosen:
            raise Error(
                f"The program never chose the code for {symbol.name}, so it has no address."
            )
        return at_address(its_type, chosen.address)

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
            for die in islice(module.image.dwarf.find(name, (tag,)), MOST_CANDIDATES):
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
