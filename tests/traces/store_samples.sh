#!/bin/sh
# Usage: store_samples.sh NAME, such as format-2. The traces of a release are never made again.
# They are recorded in a plain folder with no environment, so they tell nothing of the machine.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
mkdir /tmp/rdb-sample
trap 'rm -r /tmp/rdb-sample' EXIT
cd /tmp/rdb-sample
cp "$here/sample.c" .
for arch in x86_64 aarch64 riscv64; do
    case $arch in
    aarch64) flags='-mno-outline-atomics -Wl,-z,max-page-size=4096' ;;
    riscv64) flags=-mno-relax ;;
    *) flags= ;;
    esac
    "$arch-linux-gnu-gcc" -g -O1 -static -nostdlib -fno-stack-protector $flags \
        -ffile-prefix-map=/tmp/rdb-sample=. sample.c -o sample
    RDB_EPOCH_TICKS=500 XDG_DATA_HOME=/tmp/rdb-sample \
        python -c "import rdb; rdb.record(['./sample'], output='$arch', env={})"
    rdb pack $arch -o "$here/$1-$arch.rdb"
done
mkdir "$here/$1"
cp x86_64/trace.mdb "$here/$1"
chmod a+r "$here/$1"-*.rdb "$here/$1/trace.mdb"
