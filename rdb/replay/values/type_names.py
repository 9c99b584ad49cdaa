"""Types spelt as their language declares them, for `whatis` and `ptype`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

from rdb.replay.values.types import Field, Kind, Method, Type

_DEFAULT_ARGUMENT = re.compile(r", std::(allocator|char_traits|less|hash|equal_to|default_delete)<")
_INDENT = "    "
_DEEPEST = 6
_LONGEST_NAME = 1 << 16


@lru_cache(maxsize=4096)
def name_of(described: Type) -> str:
    return _declare(described, "", _short_name, through_typedefs=False)[:_LONGEST_NAME]


@lru_cache(maxsize=4096)
def brief_name_of(described: Type) -> str:
    """Without the template arguments that nobody writes."""
    name = name_of(described).replace("std::__1::", "std::")
    while match := _DEFAULT_ARGUMENT.search(name):
        end, depth = match.end(), 1
        while depth and end < len(name):
            depth += (name[end] == "<") - (name[end] == ">")
            end += 1
        name = name[: match.start()] + name[end:].lstrip()
    return name.replace("__cxx11::", "").replace("basic_string<char>", "string").replace(" >", ">")


def definition_of(described: Type, type_of_method: Callable[[Method], Type]) -> str:
    """With the members of the struct or enum at its heart."""
    return _declare(described, "", lambda base: _body(base, type_of_method, 0), True)


def layout_of(described: Type) -> str | None:
    """Each member's offset and size, and the holes between them. None if it has no members."""
    record = described.plain
    while record.kind in (Kind.POINTER, Kind.REFERENCE, Kind.ARRAY):
        record = record.target.plain
    if not record.layout.fields:
        return None
    heading = " ".join(filter(None, (record.tag, record.name, "{")))
    lines, end = [f"/* offset      |    size */  type = {heading}"], 0

    def mind_gap(start: int, what: str) -> None:
        size, bits = divmod(max(start - end, 0), 8)
        for count, unit in ((bits, "bit"), (size, "byte")):
            lines.extend([f"/* XXX {count:2}-{unit} {what}".ljust(25) + "*/"] * bool(count))

    placed = (each for each in record.layout.fields if not each.is_static and not each.locate)
    for member in sorted(placed, key=lambda each: each.bit_offset):
        mind_gap(member.bit_offset, "hole")
        offset, shift = divmod(member.bit_offset, 8)
        place = f"{offset:6}" + (f":{shift:2}" if member.bits else "")
        label = "" if member.is_base else member.name or ""
        declared = _declare(member.type, label, _short_name, through_typedefs=False)
        width = f" : {member.bits}" if member.bits else ""
        lines.append(f"/* {place:<12}|{member.type.size:8} */{_INDENT}{declared}{width};")
        end = max(end, member.bit_offset + (member.bits or 8 * member.type.size))
    mind_gap(8 * record.size, "padding")
    return "\n".join([*lines, f"{'':31}/* total size (bytes): {record.size:4} */", f"{'':29}}}"])


def _declare(
    part: Type, inner: str, base_name: Callable[[Type], str], through_typedefs: bool
) -> str:
    qualifiers: list[str] = []
    suffix = ""
    while True:
        kind = part.kind
        if part.language == "rust" and kind in (Kind.ARRAY, Kind.POINTER):
            target = name_of(part.target)
            base = f"[{target}; {part.length}]" if kind is Kind.ARRAY else f"*mut {target}"
            return f"{part.name or base} {inner}".rstrip()
        if part.language == "rust" and kind is Kind.FUNCTION:
            return f"fn({', '.join(map(name_of, part.parameters))})" + (
                "" if part.target.kind is Kind.VOID else f" -> {name_of(part.target)}"
            )
        if kind is Kind.QUALIFIED:
            if part.name not in qualifiers:
                qualifiers.append(str(part.name))
        elif kind in (Kind.POINTER, Kind.REFERENCE, Kind.MEMBER_POINTER):
            sign = str(part.name) if kind is Kind.REFERENCE else "*"
            if part.owner:
                sign = f"{part.owner.name}::*"
            words = "".join(f" {word}" for word in sorted(qualifiers))
            gap = " " if words and inner and inner[0] not in "[" else ""
            inner, qualifiers = f"{sign}{words}{gap}{inner}", []
            if _binds_tighter(part.target, through_typedefs):
                inner = f"({inner})"
        elif kind is Kind.ARRAY and part.is_vector:
            suffix = f" __attribute__ ((vector_size({part.length})))"
        elif kind is Kind.ARRAY:
            length = "variable length" if part.bound else part.length
            inner += f"[{'' if length is None else length}]"
        elif kind is Kind.FUNCTION and (not part.name or through_typedefs):
            inner += _parameter_list(part, shows_this=True)
        elif not (kind is Kind.TYPEDEF and through_typedefs):
            words = " ".join([*sorted(qualifiers), base_name(part)])
            return f"{words} {inner}".rstrip() + suffix
        part = part.target


def _binds_tighter(target: Type, through_typedefs: bool) -> bool:
    while target.kind is Kind.QUALIFIED or (through_typedefs and target.kind is Kind.TYPEDEF):
        target = target.target
    is_named = target.name and not through_typedefs
    return target.kind in (Kind.ARRAY, Kind.FUNCTION) and not is_named


def _parameter_list(function: Type, shows_this: bool) -> str:
    names = [name_of(each) for each in function.parameters[function.has_this and not shows_this :]]
    if function.is_variadic and function.is_prototyped:
        names.append("...")
    return f"({', '.join(names) or ('void' if function.is_prototyped else '')})"


def _short_name(base: Type) -> str:
    if not base.name:
        return f"{base.tag} {{...}}"
    return f"{base.tag} {base.name}" if base.tag and base.language == "c" else base.name


def _body(base: Type, type_of_method: Callable[[Method], Type], level: int) -> str:
    if base.kind is Kind.ENUM:
        return _enum_body(base)
    if base.kind is not Kind.RECORD:
        return _short_name(base)
    layout = base.layout
    heading = " ".join(filter(None, ("enum" if layout.variants else base.tag, base.name))) + " "
    bases = [
        f"{member.access} {'virtual ' * bool(member.locate)}{name_of(member.type)}"
        for member in layout.fields
        if member.is_base
    ]
    if bases:
        heading += f": {', '.join(bases)} "
    margin = _INDENT * level
    lines = list(_member_lines(base, type_of_method, level))
    if not lines:
        lines = [_INDENT + ("<no data fields>" if layout.is_complete else "<incomplete type>")]
    body = "".join(f"{margin}{line}\n" if line else "\n" for line in lines)
    return f"{heading}{{\n{body}{margin}}}"


def _member_lines(
    record: Type, type_of_method: Callable[[Method], Type], level: int
) -> Iterator[str]:
    layout = record.layout
    if layout.variants:
        yield from (f"{_INDENT}{_variant_line(variant)}," for variant in layout.variants.values())
        return
    fields = [each for each in layout.fields if not each.is_base and not each.is_artificial]
    methods = [method for method in layout.methods if not method.is_artificial]
    if record.language == "rust":
        yield from (f"{_INDENT}{each.name}: {name_of(each.type)}," for each in fields)
        return
    members: list[Field | Method] = [*fields, *methods]
    access = "private" if record.tag == "class" else "public"
    if any(member.access != access for member in members):
        access = ""
    for index, member in enumerate(members):
        if fields and index == len(fields):
            yield ""
        if member.access != access:
            access = member.access
            yield f"  {access}:"
        if isinstance(member, Method):
            yield f"{_INDENT}{_method_line(record, member, type_of_method(member))};"
            continue

        def inner_name(base: Type) -> str:
            if base.name or level >= _DEEPEST:
                return _short_name(base)
            return _body(base, type_of_method, level + 1)

        declared = _declare(member.type, member.name or "", inner_name, through_typedefs=False)
        width = f" : {member.bits}" if member.bits else ""
        yield f"{_INDENT}{'static ' * member.is_static}{declared}{width};"


def _variant_line(variant: Field) -> str:
    members = variant.type.layout.fields
    if not members:
        return str(variant.name)
    if members[0].name == "__0":
        return f"{variant.name}({', '.join(name_of(each.type) for each in members)})"
    return (
        f"{variant.name} {{{', '.join(f'{each.name}: {name_of(each.type)}' for each in members)}}}"
    )


def _method_line(record: Type, method: Method, function: Type) -> str:
    signature = method.name + _parameter_list(function, shows_this=False)
    if function.has_this and function.parameters[0].plain.target.name == "const":
        signature += " const"
    own_name = (record.name or "").partition("<")[0].rpartition("::")[2]
    if method.name.lstrip("~") != own_name:
        result = name_of(function.target)
        signature = f"{result} {signature}"
    prefix = "virtual " if method.is_virtual else "" if function.has_this else "static "
    return prefix + signature


def _enum_body(enum: Type) -> str:
    parts, expected, is_rust = [], 0, enum.language == "rust"
    for name, number in enum.enumerators.items():
        name = name.rpartition("::")[2] if is_rust else name
        parts.append(name if number == expected else f"{name} = {number}")
        expected = number + 1
    words = ["enum", "class" * (enum.is_scoped and not is_rust), enum.name or ""]
    if enum.language == "c++" and enum.target is not enum:
        words.append(f": {name_of(enum.target.plain)}")
    return f"{' '.join(filter(None, words))} {{{', '.join(parts)}}}"
