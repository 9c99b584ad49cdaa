import subprocess

import pytest

from rdb.emu.arch import architecture
from rdb.emu.disassembler import disassemble
from rdb.replay.whatif.assembler import assemble, pad
from rdb.replay.whatif.keystone_process import ask
from rdb.trace.errors import Error, UnreadableMemory

from support import compiler, need

ADDRESS = 0x555555555000
SYMBOLS = {"near": ADDRESS + 0x3000, "behind": ADDRESS - 0x2000, "low": 0x404040}

ATT = """
    movl $10, %eax; movl $-300, 16(%rbp,%rcx,4); addq $010, %rsp; movw $-300, %ax
    call near; jmp behind+16; leaq near(%rip), %rax; movl $7, behind+4(%rip); movabsq $near, %rax
    movl 16(%rip), %eax; movq %fs:0x28, %rax; movl low, %ecx; movl $1000, low; movl $low, 8(%rip)
    again: decl %ecx; jne again; je done; lock incl (%rax); rep stosb; jmp *%rax; call *8(%rax)
    fld %st(1); shll $3, %eax; imull $1000, %ecx, %edx; endbr64; done: retq; .word 258; .byte -1
"""
INTEL = """
    mov eax, 10; call near_; lea rax, [rip + near_]; mov dword ptr [rip + behind + 4], 7
    mov rcx, qword ptr fs:[0x28]; mov ecx, [rax + rbx*4 - 300]; mov ecx, dword ptr [low]; ret
"""
ARM = """
    mov x0, #10; bl near; b behind+16; adrp x1, near; ldp x29, x30, [sp], #16; add x0, x0, #4096
    again: subs w0, w0, #1; b.ne again; cbz x0, done; tbz w0, #3, done; movz x2, #0x1234, lsl #16
    mov w3, #-65536; fmov d0, #1.5; add v0.4s, v1.4s, v2.4s; mov v0.s[1], w1; ldr x0, [x1, #4088]
    done: ret; .word 0xd503201f; .inst 0xd503201f
"""


def by_binutils(folder, arch, text):
    """`near` is a keyword of theirs in Intel syntax, hence `near_`."""
    (folder / "patch.s").write_text(text + "\n")
    defined = [f"-Wl,--defsym={name}={value:#x}" for name, value in SYMBOLS.items()]
    flags = ["-nostdlib", "-static", f"-Wl,-Ttext={ADDRESS:#x},-e,0,--defsym=near_=near", *defined]
    subprocess.run([compiler(arch), *flags, "patch.s", "-o", "patch"], cwd=folder, check=True)
    objcopy = need("objcopy" if arch == "x86_64" else f"{arch}-linux-gnu-objcopy")
    subprocess.run([objcopy, "-Obinary", "-j.text", "patch", "code"], cwd=folder, check=True)
    return (folder / "code").read_bytes()


def ours(arch, text):
    return assemble(architecture(arch), text, ADDRESS, lambda name: SYMBOLS.get(name.rstrip("_")))


@pytest.mark.parametrize(
    ("arch", "header", "text"),
    [
        ("x86_64", "", ATT),
        ("x86_64", ".intel_syntax noprefix", INTEL),
        ("aarch64", "", ARM),
        ("riscv64", "", "nop; ret; .word 0x00500513; .half 0x8082, 1; .quad near; .byte 1, 0"),
    ],
    ids=["att", "intel", "aarch64", "riscv64"],
)
def test_it_agrees_with_binutils(tmp_path, arch, header, text):
    assert ours(arch, text).hex(" ") == by_binutils(tmp_path, arch, header + text).hex(" ")


@pytest.mark.parametrize(("arch", "text"), [("x86_64", ATT), ("aarch64", ARM)], ids=["att", "arm"])
def test_our_disassembly_assembles_again(arch, text):
    described, code, offset = architecture(arch), ours(arch, text.partition("; .word")[0]), 0
    while offset < len(code):
        found = disassemble(described, code[offset:], ADDRESS + offset)
        assert assemble(described, found.text, found.address) == found.code, found.text
        offset += len(found.code)


@pytest.mark.parametrize(
    ("arch", "text", "words"),
    [
        ("x86_64", "nop; bogus %eax", "`bogus %eax`: invalid mnemonic"),
        ("x86_64", "call missing", "no register, label or symbol `missing`"),
        ("x86_64", "call low", "out of its reach"),
        ("x86_64", "jmpq low", "cannot assemble"),
        ("x86_64", "callq low", "out of its reach"),
        ("x86_64", "jmp low", "out of its reach"),
        ("x86_64", "movl near, %ecx", "out of its reach"),
        ("x86_64", "movl $0x1ffffffff, %eax", "out of its reach"),
        ("x86_64", "mov eax, [", "syntax"),
        ("x86_64", ".fill 1000000000", "only directives"),
        ("x86_64", ".byte 256", "fits in 8 bits"),
        ("x86_64", "a: nop; a: nop", "twice"),
        ("x86_64", " ; ", "nothing to assemble"),
        ("aarch64", "bl low", "out of its reach"),
        ("riscv64", "li a0, 5", r"no assembler for riscv64; give its encoding with \.byte"),
    ],
)
def test_what_cannot_be_encoded_is_refused(arch, text, words):
    with pytest.raises(Error, match=words):
        ours(arch, text)


@pytest.mark.parametrize(
    ("arch", "present", "patch", "padded"),
    [
        ("x86_64", "55 4889e5 c3", "31c0", "31c0 9090"),
        ("x86_64", "55 4889e5 c3", "c3", "c3"),
        ("aarch64", "c0035fd6", "1f2003d5", "1f2003d5"),
        ("riscv64", "13055000 8280", "8280", "8280 0100"),
    ],
)
def test_padding_reaches_the_next_instruction(arch, present, patch, padded):
    code = bytes.fromhex(present)

    def read(address, size):
        if address + size > len(code):
            raise UnreadableMemory(len(code))
        return code[address : address + size]

    assert pad(architecture(arch), bytes.fromhex(patch), 0, read) == bytes.fromhex(padded)


def test_a_statement_that_hangs_keystone_is_survived():
    dialect = ("KS_ARCH_X86", "KS_MODE_64", "KS_OPT_SYNTAX_ATT")
    assert ask(dialect, "% decl %ecx", 0, False).complaint == "Keystone failed on it"
    assert ours("x86_64", "nop") == b"\x90"
