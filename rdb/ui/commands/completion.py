"""rdb completion fish | source
  eval "$(rdb completion bash)"

Prints the script that makes a shell complete rdb's commands, options and trace
names. Put the first line in ~/.config/fish/config.fish, or the second in
~/.bashrc, or with zsh in ~/.zshrc after compinit."""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))


def run(options: argparse.Namespace) -> int:
    from argcomplete.shell_integration import shellcode

    print(shellcode(["rdb"], shell=options.shell))
    return 0
