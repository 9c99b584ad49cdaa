"""The selected frame's variables, as a tree and as a graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from rdb.replay.queries.pointer_graph import pointer_graph
from rdb.replay.session.session import Session
from rdb.replay.values.value import Child, Leaf, Value
from rdb.trace.errors import Error
from rdb.ui.panels import variables_of
from rdb.ui.view.question import Json, Question

_PAGE = 50
_MOST_ROWS = 5000
_MOST_DEPTH = 64


def _evaluated(session: Session, expression: str) -> Child:
    value: Value
    try:
        value = session.evaluate(expression)
    except Error as error:
        value = Leaf(str(error), is_known=False)
    return Child(expression, expression, value)


def _registers(session: Session) -> list[Child]:
    names = (each.name for each in session.nub.arch.registers if each.group == "general")
    registers = (_evaluated(session, f"${name}") for name in names)
    return [
        each._replace(value=Leaf(hex(number % 2**64), number))
        if isinstance(number := each.value.number, int) and each.value.text == str(number)
        else each
        for each in registers
    ]


def _row(child: Child) -> Json:
    value = child.value
    return {
        "label": child.label,
        "expression": child.expression,
        "text": value.text,
        "type": value.type_name,
        "isKnown": value.is_known,
        "count": value.count,
    }


def tree(question: Question) -> Iterator[Json]:
    """`open` lists a row's path once for each page of its children that is wanted."""
    pages, watches = Counter(question.texts("open")), question.texts("watches")
    session, room = question.session_at_moment(), _MOST_ROWS

    def branch(child: Child, path: str, above: tuple[object, ...] = ()) -> Json:
        nonlocal room
        room -= 1
        row, value = {**_row(child), "path": path}, child.value
        identity = value.identity if above or pages[path] else None
        row["isCycle"] = identity is not None and identity in above
        if pages[path] and room > 0 and len(above) < _MOST_DEPTH:
            children = value.children(0, min(pages[path] * _PAGE, room))
            row["children"] = [
                branch(each, f"{path}/{index}", (*above, identity))
                for index, each in enumerate(children)
            ]
        return row

    variables = variables_of(session.evaluator, session.frame)
    function = session.frame.function
    shows_registers = question.flag("registers") or not (variables or session.frame.source)
    yield {
        "watches": [branch(_evaluated(session, each), f"watch/{each}") for each in watches],
        "variables": [
            branch(each, f"{function and function.name}/{each.expression or index}")
            for index, each in enumerate(variables)
        ],
        "registers": [
            branch(each, each.label) for each in (_registers(session) if shows_registers else ())
        ],
    }


def value(question: Question) -> Iterator[Json]:
    """Of a name in the source, which may be a type's or a function's, or mean nothing here."""
    session = question.session_at_moment()
    child = _evaluated(session, question.text("expression"))
    is_function = child.value.text.startswith("{" + f"{child.value.type_name}" + "}")
    yield {**_row(child), "isVariable": bool(child.value.type_name) and not is_function}


def graph(question: Question) -> Iterator[Json]:
    watches, most = question.texts("watches"), question.number("most", 30, 1000)
    session = question.session_at_moment()
    roots = [
        *(_evaluated(session, each) for each in watches),
        *variables_of(session.evaluator, session.frame),
    ]
    yield {
        "nodes": [
            {
                "title": node.reached_by and _title(node.reached_by.value),
                "unshown": node.unshown,
                "fields": [
                    {
                        **_row(field.child),
                        "target": field.target,
                        "isDangling": field.is_dangling,
                        "isCut": field.is_cut,
                    }
                    for field in node.fields
                ],
            }
            for node in pointer_graph(roots, most)
        ]
    }


def _title(value: Value) -> tuple[str, str]:
    """The type and address of what a node shows."""
    name = value.type_name or ""
    if isinstance(value.number, int):
        return name.removesuffix("*").rstrip(), hex(value.number)
    return name, hex(value.extent[0]) if value.extent else ""
