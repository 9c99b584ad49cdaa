"""The four standard workloads: the system's own binaries, on seeded input."""

from __future__ import annotations

import random
import shutil
import subprocess
from pathlib import Path

SQL = """
create table t(id integer primary key, name text, score real);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 75000)
insert into t select i, printf('name%d', i * 7919 % 10007), i * 0.37 from n;
create index by_name on t(name);
select name, count(*), avg(score) from t group by name order by 3 desc limit 5;
select count(*) from t a join t b on a.name = b.name where a.id < 20000;
"""

PYTHON = """
import json, re
words = [f"w{i * 7919 % 5003}" for i in range(20000)]
for round in range(9):
    counts = {}
    for word in words:
        counts[word] = counts.get(word, 0) + 1
    text = json.dumps(sorted(counts.items(), key=lambda item: (item[1], item[0])))
    total = sum(int(number) for number in re.findall(r"\\d+", text)) + len(json.loads(text))
print(total)
"""

FUNCTION = """
long f{n}(struct item *items, int count, const char *name) {{
    long total = {a};
    for (int i = 0; i < count; i++) {{
        switch (items[i].kind % {b}) {{
        case 0: total += items[i].weight * {c}; break;
        case 1: total ^= strlen(name) << (i & 7); break;
        default: if (items[i].next && total > {c}) total -= items[i].next->weight / {b};
        }}
    }}
    return total;
}}
"""


def _text(generator: random.Random, size: int) -> str:
    letters, weights = "etaoinshrdlucmfwyp", range(18, 0, -1)
    words = [
        "".join(generator.choices(letters, weights, k=generator.randint(2, 9))) for _ in range(4000)
    ]
    frequencies = [1 / rank for rank in range(1, len(words) + 1)]
    return " ".join(generator.choices(words, frequencies, k=size // 6))


def _source(generator: random.Random, functions: int) -> str:
    head = (
        "unsigned long strlen(const char *);\nstruct item { int kind; long weight; struct item "
        "*next; };\n"
    )
    return head + "".join(
        FUNCTION.format(
            n=n,
            a=generator.randrange(999),
            b=generator.randrange(3, 17),
            c=generator.randrange(999),
        )
        for n in range(functions)
    )


def prepare(folder: Path) -> dict[str, list[str]]:
    generator = random.Random(1)
    (folder / "words.txt").write_text(_text(generator, 5_000_000))
    (folder / "unit.c").write_text(_source(generator, 30))
    cc1 = subprocess.run(
        ["gcc", "-print-prog-name=cc1"], capture_output=True, text=True, check=True
    )
    return {
        "gzip": [shutil.which("gzip") or "gzip", "-c", "words.txt"],
        "sqlite3": [shutil.which("sqlite3") or "sqlite3", ":memory:", SQL],
        "python3": ["/usr/bin/python3", "-I", "-c", PYTHON],
        "cc1": [cc1.stdout.strip(), "-quiet", "-nostdinc", "-O2", "unit.c", "-o", "-"],
    }
