#!/bin/sh
# A manifest can only name a program inside its extension, so this finds the real one.
exec "${RDB:-rdb}" dap
