"""Values through the type-free seam, the printers, and the Python interface."""

import pytest
from inspecting import PROGRAMS, Stopped, without_addresses

import rdb
from rdb.replay.values import presentation
from rdb.replay.values.display import show
from rdb.replay.values.evaluator import Evaluator
from rdb.replay.values.value import Child, Leaf

from support import need, run


def assert_children_evaluate(here, value, depth=4):
    for child in value.children(0, 6):
        assert show(here.value(child.expression)) == show(child.value), child.expression
        if depth:
            assert_children_evaluate(here, child.value, depth - 1)


def labels(value):
    return [child.label for child in value.children(0, value.count)]


@pytest.mark.parametrize(
    ("source", "expressions"),
    [
        ("kinds.c", "nested;&first;bits;grid;row;words;(struct node *)opaque + 0;*inside@2;$xmm0"),
        (
            "classes.cc",
            "shape;named;diamond;rows;&numbers;flags;places;ages;bag;some;either;triple",
        ),
        ("classes.cc", "couple;unique;weak;shape_reference;this;&some;queue;forward"),
    ],
)
def test_every_child_has_an_expression(stopped, source, expressions):
    here = stopped(source)
    for expression in expressions.split(";"):
        assert_children_evaluate(here, here.value(expression))


def test_dynamic_type_bases_and_vtable(stopped):
    here = stopped("classes.cc")
    assert labels(here.value("shape"))[:3] == ["[dynamic type: geometry::Box]", "[vtable]", "id"]
    whole, table = (child.value for child in here.value("shape").children(0, 2))
    assert labels(whole) == ["<geometry::Shape>", "<geometry::Named>", "width", "height", "unit"]
    assert table.count == 3
    assert table.children(2, 1)[0].value.text.endswith("<geometry::Box::area() const>")


def test_a_cycle_has_one_identity(stopped):
    here = stopped("kinds.c")
    assert here.value("ring").identity == here.value("ring.next->next").identity is not None
    assert here.value("nested").identity != here.value("nested.corners").identity
    assert here.value("last.next").count == 0


def test_containers_in_expressions(stopped):
    here = stopped("classes.cc")
    expected = {
        "queue[130]": "129",
        "queue.back() + chain.front() + numbers.at(2)": "156",
        'names[3] == "three" && word != "bye" && word[1] == \'e\'': "true",
        'places["home"].y + ages["bob"]': "43",
        "rows[1][1].y + rows[1].size()": "8",
        "none.empty() && some.has_value() && *some == 5": "true",
        "*second_number + first_name->first + (first_age->second > 30)": "4",
        "numbers[3]": "There is no element 3: there are 3.",
        "names[9]": "The map has no such key.",
        "triple": "std::tuple containing = {[0] = 1, [1] = 98 'b', [2] = 2.5}",
        "either": 'std::variant<int, std::string> [index 1] = {"text"}',
        "three": "std::array of length 3 = {7, 8, 9}",
        "/r couple.first": "1",
    }
    assert {each: here.print(each) for each in expected} == expected


def test_a_huge_vector_is_read_only_where_it_is_opened(stopped):
    here = stopped("classes.cc")
    watched = here.evaluator.watch("million[999999]", here.frame)
    assert watched.value.number == 5
    assert sum(size for _, size in watched.extents) < 100
    million = here.value("million")
    assert million.count == 1_000_000
    assert [child.label for child in million.children(999_998, 50)] == ["[999998]", "[999999]"]
    assert len(million.text) < 130
    assert here.value("places").type_name == "std::map<std::string, Point>"


def test_corrupt_containers_say_so(stopped):
    here = stopped("classes.cc")
    assert without_addresses(here.print("looped")) == (
        "std::__cxx11::list = {[0] = 1, [1] = 2, "
        "<error: the container is corrupt: it loops back to ADDRESS>...}"
    )
    assert [child.value.is_known for child in here.value("looped").children(0, 9)] == [
        True,
        True,
        False,
    ]
    for name in (
        "word",
        "numbers",
        "flags",
        "chain",
        "forward",
        "queue",
        "names",
        "ages",
        "shared",
    ):
        for junk in ("essay.c_str()", "&box", "&looped", "main", "16"):
            value = here.value(f"*({here.print(f'whatis &{name}')}){junk}")
            assert show(value) and value.text
            assert len(value.children(0, 50)) <= 50


def test_unreadable_memory_stays_inside_the_value(stopped):
    here = stopped("kinds.c")
    assert (
        here.print("{wild, nothing}") == "{0x10 <error: Cannot access memory at address 0x10>, 0x0}"
    )
    value = here.value("*last.next")
    assert (value.is_known, value.text) == (False, "<error: Cannot access memory at address 0x0>")
    end = next(
        m.end for m in here.timeline.mappings(here.frame.time) if m.start < here.frame.sp < m.end
    )
    assert here.print(f"*(int *){end - 8}@5").startswith("{0, 0, <error: Cannot access memory")


def test_variables_history_and_watching(stopped):
    here = stopped("kinds.c")
    evaluator, frame = Evaluator(here.symbols), here.frame
    assert [name for name, _ in evaluator.arguments(frame)] == ["n", "p", "where", "scale"]
    depths = [value for name, value in evaluator.locals(frame) if name == "depth"]
    assert [value.number for value in depths] == [6, 1]
    assert evaluator.evaluate(depths[1].expression, frame).number == 1
    for expression in ("first", "10", "20"):
        evaluator.remember(evaluator.evaluate(expression, frame))
    assert evaluator.evaluate("$ + $$ + $$2.n + $1.next->n + $3", frame).number == 54
    watched = evaluator.watch("p->next->n", frame)
    assert set(watched.extents) == {here.value(e).extent for e in ("p", "p->next", "last.n")}
    assert watched.is_local and not watched.uses_registers
    assert not evaluator.watch("calls + counter", frame).is_local
    for expression in ("bits.b", "where"):
        value = here.value(expression)
        pinned = evaluator.watch(evaluator.pin(value), frame.caller)
        assert (pinned.value.text, pinned.extents) == (value.text, (value.extent,))
    assert evaluator.watch("$rbx", frame).uses_registers
    assert here.print("n@entry") == "4"
    assert here.print("countr") == 'No symbol "countr" in current context. Did you mean "counter"?'


def test_a_backtick_hands_its_operand_over(stopped):
    class Table(Leaf):
        def children(self, start, count):
            children = [Child("size", "", Leaf("3", 3)), Child("name", "", Leaf("'ada'"))]
            return children[start : start + count]

    here = stopped("kinds.c")
    evaluator, asked = Evaluator(here.symbols), []
    evaluator.surroundings.foreign = lambda text, frame: asked.append(text) or Table("t", count=2)
    assert evaluator.evaluate("`t.size + (`(f(x)))[0] + counter", here.frame).number == 48
    assert asked == ["t", "f(x)"]
    assert evaluator.evaluate('`t.name == "ada"', here.frame).number == 1
    assert show(evaluator.evaluate("`t", here.frame)) == "t = {size = 3, name = 'ada'}"


def test_a_users_printer(stopped, monkeypatch):
    here = stopped("classes.cc")
    monkeypatch.setattr(presentation.USER, "_entries", [])
    monkeypatch.setattr(presentation.USER, "_chosen", {})

    @rdb.printer("Ring")
    def ring(value):
        head, used = int(value["head"]), int(value["used"])
        return f"ring of {used}", [value["slots"][(head + n) % 4] for n in range(used)]

    rdb.printer("Point")(lambda value: (f"at {value}", {"sum": int(value["x"]) + int(value["y"])}))
    rdb.printer("Empty")(lambda value: 1 / 0)
    assert here.print("ring") == "ring of 3 = {10, 20, 30}"
    assert here.print("ring[2] + ring.used") == "33"
    assert here.print("/r ring") == "{slots = {30, 40, 10, 20}, head = 2, used = 3}"
    assert here.print("rows[0]").endswith("{at {x = 1, y = 2} = {sum = 3}}")
    assert "ZeroDivisionError" in here.print("empty")
    assert_children_evaluate(here, here.value("&ring"))
    with pytest.raises(rdb.Error, match="regular expression"):
        rdb.printer("(")


def test_the_public_value(stopped):
    first = rdb.Value(stopped("kinds.c").value("&first"))
    assert [child.label for child in first] == ["n", "next", "name"]
    assert (int(first["next"]["n"]), bool(first["next"]["next"])) == (3, False)
    assert (str(first["name"][0]), repr(first["n"])) == ("102 'f'", "<rdb.Value n = 1>")
    with pytest.raises(rdb.Error, match="not a number"):
        int(rdb.Value(stopped("kinds.c").value("first")))


def test_rust(tmp_path):
    program = tmp_path / "shapes"
    assert run([need("rustc"), "-g", PROGRAMS / "shapes.rs", "-o", program]).returncode == 0
    here = Stopped(program)
    expected = {
        "point": "shapes::Point {x: -1, y: 2.5}",
        "pair": "shapes::Pair(7, true)",
        "dot": "shapes::Shape::Dot",
        "circle": "shapes::Shape::Circle(3)",
        "rect": "shapes::Shape::Rect {w: 4, h: 5}",
        "level": "shapes::Level::High",
        "tuple": "(1, 122 'z')",
        "array": "[1, 2, 3]",
        "slice": "&[i32] [2, 3]",
        "text": '"héllo"',
        "owned": '"owned"',
        "numbers": "Vec(size=3) = {10, 20, 30}",
        "*boxed": "shapes::Point {x: 8, y: 0.5}",
        "some": "core::option::Option<i32>::Some(5)",
        "none": "core::option::Option<i32>::None",
        "counted": "Rc(strong=1, weak=0) = {value = 6}",
        "niche.0.x + rect.h + slice[1] + numbers.len() + pair.0 + boxed.x": "25",
        "unit": "()",
        "*shared": '"shared"',
        "*cell": "RefCell(borrow=0) = {value = Vec(size=1) = {1}}",
        "*object": "shapes::Point {x: 4, y: 1.5}",
        "path": '"/a/b"',
        'hashed["12"] + hashed.len()': "184",
        "set": "HashSet(size=1) = {7}",
        "sorted": 'BTreeSet(size=2) = {"a", "b"}',
        "queue": "VecDeque(size=3) = {0, 1, 2}",
        "&numbers[1..]": "[20, 30]",
        "point.x as u8 as f64 / 2_000u32": "0.1275",
        "'é' as u32": "233",
        "whatis &point": "*mut shapes::Point",
        "ptype rect": "enum shapes::Shape {\n    Dot,\n    Circle(u32),\n"
        "    Rect {w: i16, h: i16},\n}",
        "object.area()": "6",
        "point.both()": "(3, 2.5)",
        "point.plus(some)": "core::option::Option<i32>::Some(4)",
        "point.name()": '"point"',
        'point.is("point")': "true",
        "point.twice()": "Rust does not say how a [u64; 2] is passed to or from a call.",
    }
    assert {each: here.print(each) for each in expected} == expected
    entries = [(each.key.number, each.value.number) for each in here.value("tree").children(0, 999)]
    assert entries == [(n, -n) for n in range(200)]
    squares = sorted(each.value.number for each in here.value("hashed").children(0, 999))
    assert squares == [n * n for n in range(40)]
    assert here.symbols.sites("Point::area") == here.symbols.sites("shapes::Area::area")
    for name in ("rect", "niche", "slice", "numbers", "boxed", "tuple", "queue", "cell"):
        assert_children_evaluate(here, here.value(name))
