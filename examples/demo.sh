#!/bin/sh
# Records a program that crashes, and walks back from the crash to the write that caused it.
set -eu
examples=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export XDG_DATA_HOME="$scratch"
cp "$examples/inventory.c" .

show() {
    printf '\n$ %s\n' "$1"
    eval "$1"
}

show "${CC:-cc} -g inventory.c -o inventory"
show "rdb record -o trace ./inventory || true"
show "rdb replay trace --batch \\
    -ex 'watch -l item' -ex reverse-continue -ex delete \\
    -ex 'watch -l item->next' -ex reverse-continue \\
    -ex backtrace -ex 'print *item'"
echo
echo "That is the bug: mark_on_sale() appends past the end of the name, onto the pointer after it."
