"""Makes types from their DWARF entries. A struct's members are read when first needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.names import respelt
from rdb.replay.values import types, undescribed
from rdb.replay.values.datum import Datum, View
from rdb.replay.values.locations import computed, dynamic_number
from rdb.replay.values.types import Field, Kind, Layout, Method, Type
from rdb.trace.errors import Error

TAGS = {
    "structure_type": "struct",
    "class_type": "class",
    "union_type": "union",
    "enumeration_type": "enum",
}
_QUALIFIERS = {
    "const_type": "const",
    "volatile_type": "volatile",
    "restrict_type": "restrict",
    "atomic_type": "_Atomic",
}
_REFERENCES = {"reference_type": "&", "rvalue_reference_type": "&&"}
_ACCESS = {1: "public", 2: "protected", 3: "private"}
_BOOLEAN, _COMPLEX, _FLOAT, _SIGNED, _SIGNED_CHAR, _UNSIGNED_CHAR, _UTF = 2, 3, 4, 5, 6, 8, 16
_PASSED_BY_REFERENCE = 4
_DEEPEST = 64


def _name(die: Die) -> str | None:
    name = die.qualified_name
    return name and respelt(name)


class DwarfTypes:
    def __init__(self, long_double: str, complete: Callable[[Die], Die | None]) -> None:
        self._long_double = long_double
        self._complete = complete
        self._made: dict[Die, Type] = {}
        self._depth = 0

    def of(self, die: Die | None) -> Type:
        """That which the entry is: a type, or a function."""
        if die is None:
            return types.VOID
        if made := self._made.get(die):
            return made
        if self._depth > _DEEPEST:
            raise Error("The debug information is damaged: a type is defined by itself.")
        self._depth += 1
        try:
            made = self._make(die)
        finally:
            self._depth -= 1
        if made is not types.VOID:
            made.language = die.unit.language or "c"
        return self._made.setdefault(die, made)

    def _make(self, die: Die) -> Type:
        tag = die.tag
        if tag == "base_type":
            return self._base(die)
        if tag == "enumeration_type":
            return self._enum(die)
        if tag in TAGS:
            record = Type(Kind.RECORD, _name(die))
            record.tag, record.load_layout = TAGS[tag], partial(self._checked_layout, die, record)
            return record
        if tag in ("subroutine_type", "subprogram", "inlined_subroutine"):
            return self._function(die)
        target = self.of(die.type)
        if tag == "typedef":
            return Type(Kind.TYPEDEF, _name(die), target=target)
        if tag in _QUALIFIERS:
            return _qualified(target, _QUALIFIERS[tag])
        if tag in _REFERENCES:
            return types.reference_to(target, _REFERENCES[tag])
        if tag == "array_type":
            return self._array(die, target)
        if tag == "ptr_to_member_type":
            size = 16 if target.plain.kind is Kind.FUNCTION else 8
            member = Type(Kind.MEMBER_POINTER, None, size, target)
            member.owner = self.of(die.reference("containing_type"))
            return member
        if tag == "pointer_type":
            name = die.name if die.unit.language == "rust" else None
            return Type(Kind.POINTER, name, types.POINTER_BYTES, target)
        if die.name == "decltype(nullptr)":
            return Type(Kind.TYPEDEF, die.name, target=types.VOID.pointer)
        return Type(Kind.VOID, die.name or "void", 1)

    def _base(self, die: Die) -> Type:
        name, encoding = respelt(die.name or "?"), die.number("encoding")
        size = min(die.number("byte_size") or 0, 64)
        if size <= 0:
            return Type(Kind.VOID, name, 0)
        if encoding == _FLOAT and (part := self._float(name, size)):
            return part
        part_name = name.replace("complex", "").strip() or "double"
        if encoding == _COMPLEX and (part := self._float(part_name, size // 2)):
            return Type(Kind.COMPLEX, name, size, part)
        kind = Kind.INTEGER
        if encoding == _BOOLEAN:
            kind = Kind.BOOLEAN
        elif encoding in (_SIGNED_CHAR, _UNSIGNED_CHAR, _UTF):
            kind = Kind.CHARACTER
        return Type(kind, name, size, is_signed=encoding in (_SIGNED, _SIGNED_CHAR))

    def _float(self, name: str, size: int) -> Type | None:
        widest = "quad" if "128" in name else self._long_double
        narrowest = "bfloat" if "bf" in name else "half"
        form = {2: narrowest, 4: "single", 8: "double", 16: widest}.get(size)
        return types.float_type(name, size, form) if form else None

    def _enum(self, die: Die) -> Type:
        if die.flag("declaration"):
            die = self._complete(die) or die
        underlying = self.of(die.type) if die.type else None
        numbers = {
            _name(child) or "?": child.number("const_value") or 0
            for child in die.children
            if child.tag == "enumerator"
        }
        is_signed = (
            underlying.plain.is_signed if underlying else min(numbers.values(), default=0) < 0
        )
        size = min(die.number("byte_size") or (underlying.size if underlying else 0) or 4, 16)
        enum = Type(Kind.ENUM, _name(die), size, underlying, is_signed)
        enum.tag, enum.is_scoped = "enum", die.flag("enum_class")
        enum.enumerators = {name: enum.wrap(number) for name, number in numbers.items()}
        return enum

    def _array(self, die: Die, element: Type) -> Type:
        dimensions = [child for child in die.children if child.tag == "subrange_type"][:_DEEPEST]
        if not dimensions:
            return types.array_of(element, None)
        for dimension in reversed(dimensions):
            element = types.array_of(element, None, die.flag("GNU_vector"))
            attribute, extra = ("count", 0) if "count" in dimension else ("upper_bound", 1)
            limit = dimension.get(attribute)
            if isinstance(limit, int):
                element.length = (limit + extra) % 2**64
            elif limit is not None:
                element.bound = partial(_length, dimension, attribute, extra)
        return element

    def _function(self, die: Die) -> Type:
        declared = die
        for origin in die.lineage():
            if parameters_of(origin):
                declared = origin
        parameters = parameters_of(declared)
        function = types.function_of(
            self.of(die.type),
            [_unqualified(self.of(parameter.type), die) for parameter in parameters],
            any(child.tag == "unspecified_parameters" for child in declared.children),
        )
        function.has_this = bool(parameters) and parameters[0].flag("artificial")
        if function.has_this:
            this, *others = function.parameters
            function.parameters = [_qualified(this.plain, "const"), *others]
        function.is_prototyped = die.flag("prototyped") or die.unit.language != "c"
        return function

    def _checked_layout(self, die: Die, record: Type) -> Layout:
        """Damaged information could make a struct its own member, and every walk of it endless."""
        if self._depth > _DEEPEST:
            raise Error("The debug information is damaged: a struct contains itself.")
        self._depth += 1
        try:
            layout = self._layout(die, record)
            for member in (*layout.fields, *layout.variants.values()):
                inner = member.type.plain
                while inner.kind is Kind.ARRAY:
                    inner = inner.target.plain
                if inner.kind is Kind.RECORD and not member.is_static:
                    layout.is_trivial &= inner.layout.is_trivial
            return layout
        finally:
            self._depth -= 1

    def _layout(self, die: Die, record: Type) -> Layout:
        if "signature" in die and (whole := die.origin):
            die = whole
        if die.flag("declaration"):
            if not (whole := self._complete(die)):
                return undescribed.layout_of(record.name or "") or Layout(is_complete=False)
            die = whole
        layout = Layout(max(die.number("byte_size") or 0, 0))
        layout.alignment = max(die.number("alignment") or 0, 1)
        layout.is_trivial = die.number("calling_convention") != _PASSED_BY_REFERENCE
        usual_access = "private" if die.tag == "class_type" else "public"
        for child in _with_packs_opened(die):
            access = _ACCESS.get(child.number("accessibility") or 0, usual_access)
            if child.tag in ("member", "inheritance", "variable"):
                layout.fields.append(self._field(child, access))
                layout.is_trivial &= not child.flag("virtuality")
                asked = 0 if layout.fields[-1].is_static else child.number("alignment") or 0
                layout.alignment = max(layout.alignment, asked)
            elif child.tag == "subprogram" and child.name:
                layout.methods.append(_method(child, access))
                layout.is_trivial &= not _makes_nontrivial(child, die)
            elif child.tag == "template_type_param":
                layout.arguments.append(self.of(child.type))
            elif child.tag == "variant_part":
                self._add_variants(child, layout)
        layout.fields.sort(key=lambda member: not member.is_base)
        return layout

    def _field(self, die: Die, access: str) -> Field:
        member_type = self.of(die.type)
        bits, offset = die.number("bit_size") or 0, die.number("data_bit_offset") or 0
        locate = None
        if (code := die.block("data_member_location")) is not None:
            locate = partial(_virtual_base, die, code)
        offset += 8 * (die.number("data_member_location") or 0)
        if (from_top := die.number("bit_offset")) is not None:
            from_top = types.LONG.wrap(from_top)
            offset += 8 * (die.number("byte_size") or member_type.size) - from_top - bits
        return Field(
            die.name,
            member_type,
            offset,
            min(max(bits, 0), 128),
            is_base=die.tag == "inheritance",
            is_static=die.tag == "variable" or die.flag("declaration") or die.flag("external"),
            is_artificial=die.flag("artificial") and die.unit.language != "rust",
            access=access,
            locate=locate,
            die=die,
        )

    def _add_variants(self, part: Die, layout: Layout) -> None:
        tag = part.reference("discr")
        layout.discriminant = self._field(tag, "public") if tag else None
        modulus = 256**layout.discriminant.type.size if layout.discriminant else 1
        for variant in part.children:
            for member in variant.children if variant.tag == "variant" else ():
                number = variant.number("discr_value")
                key = None if number is None else number % modulus
                layout.variants[key] = self._field(member, "public")


def _with_packs_opened(die: Die) -> Iterator[Die]:
    for child in die.children:
        yield from child.children if child.tag.endswith("_pack") else (child,)


def parameters_of(function: Die) -> list[Die]:
    return [child for child in _with_packs_opened(function) if child.tag == "formal_parameter"]


def _qualified(target: Type, word: str) -> Type:
    return Type(Kind.QUALIFIED, word, target=target)


def _unqualified(parameter: Type, function: Die) -> Type:
    is_own = parameter.kind is Kind.QUALIFIED and parameter.name == "restrict"
    return parameter.target if is_own and function.unit.language != "c" else parameter


def _length(dimension: Die, attribute: str, extra: int, view: View) -> int | None:
    limit = dynamic_number(dimension, attribute, view)
    return None if limit is None else (limit + extra) % 2**64


def _virtual_base(die: Die, code: bytes, whole: Datum) -> int:
    if whole.address is None:
        raise Error("The virtual base of an object that is not in memory cannot be found.")
    return computed(code, die, whole.view, [whole.address])


def _method(die: Die, access: str) -> Method:
    code = die.block("vtable_elem_location") or b""
    slot = sum((byte & 0x7F) << 7 * index for index, byte in enumerate(code[1:])) if code else None
    return Method(str(die.name), die, access, die.flag("virtuality"), slot, die.flag("artificial"))


def _makes_nontrivial(method: Die, record: Die) -> bool:
    """For the purpose of calls: a vtable, or a destructor or copier that the user wrote."""
    if method.flag("virtuality"):
        return True
    if method.flag("artificial") or method.number("defaulted") == 1 or method.flag("deleted"):
        return False
    name = str(method.name)
    if name != (record.name or "").partition("<")[0]:
        return name.startswith("~")
    parameters = parameters_of(method)
    source = parameters[1].type if len(parameters) == 2 else None
    if not source or source.tag not in _REFERENCES or not (source := source.type):
        return False
    return record in (source, source.type if source.tag in _QUALIFIERS else None)
