"""The instruction forms of x86-64-v2, for instructions.c. %rbx points at the memory operand."""

from itertools import product
from typing import NamedTuple

CF, PF, AF, ZF, SF, OF = 1, 4, 0x10, 0x40, 0x80, 0x800
C1, C0_C2_C3 = 0x200, 0x4500
CONDITIONS = "o no b ae e ne be a s ns p np l ge le g"
REGISTERS = {
    "b": ("%al", "%r9b", "%dh"),
    "w": ("%ax", "%r9w", "%dx"),
    "l": ("%eax", "%r9d", "%edx"),
    "q": ("%rax", "%r9", "%rdx"),
}
M = "(%rbx)"


class Form(NamedTuple):
    text: str
    undefined_flags: int = 0
    undefined_status: int = 0
    ignores_exponents: bool = False
    avoids_faults: bool = False


def each(names, operands, **how):
    for name, operand in product(names.split(), operands):
        yield Form(f"{name} {operand}", **how)


def sized(names, size):
    return " ".join(name + size for name in names.split())


def integers(size):
    a, b, d = REGISTERS[size]
    to_memory = [f"{d}, {M}", f"{a}, {M}"]
    stores = [f"{b}, {a}", f"{a}, {d}", f"{a}, {a}", *to_memory]
    loads = [f"{b}, {a}", f"{a}, {a}", f"{M}, {b}"]
    pairs = [*stores, f"{M}, {b}", f"$-3, {a}", f"$127, {M}"]
    yield from each(sized("add adc sub sbb cmp mov", size), pairs)
    yield from each(sized("and or xor test", size), pairs, undefined_flags=AF)
    yield from each(sized("inc dec neg not", size), [a, d, M])
    yield from each(sized("xchg xadd cmpxchg", size), stores)
    yield from each(sized("mul imul", size), [b, M], undefined_flags=SF | ZF | AF | PF)
    yield from each(sized("div idiv", size), [b, M], undefined_flags=0x8D5)
    yield from each("lock", [f"{name}{size} {M}" for name in ("inc", "dec", "neg", "not")])
    for name in ("add", "adc", "sub", "sbb", "xadd", "cmpxchg", "and", "or", "xor"):
        yield Form(f"lock {name} {d}, {M}", AF * (name in ("and", "or", "xor")))
    for count, target in product(["$0", "$1", "$5", "$9", "$17", "$33", "%cl"], [b, M]):
        overflow = 0 if count in ("$0", "$1") else OF
        beyond = CF if size in "bw" and count in ("$9", "$17", "%cl") else 0
        operands = [f"{count}, {target}"]
        yield from each(sized("rol ror rcl rcr", size), operands, undefined_flags=overflow)
        yield from each(
            sized("shl shr sar", size), operands, undefined_flags=overflow | beyond | AF
        )
        if size in "lq" or (size == "w" and count not in ("$17", "%cl")):
            operands = [f"{count}, {d}, {target}"]
            yield from each("shld shrd", operands, undefined_flags=overflow | AF)
    for name, repeat in product(("movs", "stos", "lods", "cmps", "scas"), ("", "repe", "repne")):
        setup = "lea 40(%rbx), %rsi; lea 64(%rbx), %rdi; and $3, %ecx; cmp %edx, %eax"
        yield Form(f"{setup}; {repeat} {name}{size}", avoids_faults=True)
    if size == "b":
        return
    yield from each(" ".join(f"cmov{name}" for name in CONDITIONS.split()), loads[::2])
    yield from each("imul", [*loads, f"$-7, {M}, {a}"], undefined_flags=SF | ZF | AF | PF)
    yield from each("bsf bsr", [f"{a}, {a}"], undefined_flags=CF | OF | SF | AF | PF)
    yield from each("bsf bsr", loads[::2], undefined_flags=CF | OF | SF | AF | PF)
    yield from each("popcnt", loads)
    yield from each(f"movsb{size} movzb{size}", [f"%cl, {a}", f"{M}, {b}"])
    yield from each("lea", [f"-9(%rcx,%r9,4), {a}", f"5(%ecx,%edx,8), {a}"])
    for name in ("bt", "bts", "btr", "btc", "lock bts"):
        operands = [f"$3, {M}", f"$45, {M}"] + [f"{b}, {a}", f"$45, {a}"] * (" " not in name)
        yield from (Form(f"{name}{size} {text}", OF | SF | AF | PF) for text in operands)
        text = f"movsbq %al, %rax; {name} {a}, 64{M}"
        yield Form(text, OF | SF | AF | PF, avoids_faults=True)


def others():
    yield from each("cbw cwde cdqe cwd cdq cqo lahf sahf clc stc cmc cld std nop pause", [""])
    yield from each("lfence mfence sfence endbr64 emms fwait", [""])
    yield from each(" ".join(f"set{name}" for name in CONDITIONS.split()), ["%ah", M])
    jumps = " ".join(f"j{name}" for name in CONDITIONS.split()) + " jrcxz jecxz loop loope loopne"
    yield from each(jumps, ["1f; not %rax; 1:"])
    yield from each("bswap", ["%eax", "%r9"])
    yield from each("movswl movzwl", ["%cx, %eax", f"{M}, %eax"])
    yield from each("movslq", ["%ecx, %rax", f"{M}, %rax"])
    yield from each("cmpxchg8b cmpxchg16b prefetcht0 prefetchnta prefetchw nopl", [M])
    yield from each("movnti", [f"%eax, {M}", f"%r9, {M}"])
    yield from each("crc32b crc32w crc32l", [f"{M}, %eax"])
    yield from each("crc32", ["%dh, %eax", "%r9w, %eax", "%ecx, %eax", "%r9, %rax", "%cl, %rax"])
    for text in [
        "pushf; pop %rax",
        "pushfw; popw %ax",
        "and $0x200cd5, %eax; push %rax; popf; pushf; pop %rcx; push $0; popf",
        f"push {M}; pop 8{M}",
        "pushw $-2; push $-3; pop %rax; popw %cx",
        "enter $24, $0; mov %rbp, %rax; sub %rsp, %rax; leave; cmp %eax, %eax",
        "and $127, %eax; xlat",
        f"mov {M}, %rax; mov 8{M}, %rdx; lock cmpxchg16b {M}",
        f"mov {M}, %eax; mov 4{M}, %edx; lock cmpxchg8b {M}",
        f"clflush {M}",
        ".byte 0xf2; jmp 1f; 1: .byte 0xf3, 0x0f, 0x1b, 0x03; rdsspq %rax",
        "mov %cs, %eax; mov %ss, %ecx; mov %ds, %edx",
    ]:
        yield Form(text, AF if text.startswith("and $127") else 0, avoids_faults=True)
    yield from each("hlt cli sti ud2 int3 clts invd wbinvd rdmsr wrmsr insb outsb", [""])
    yield from map(Form, ["int $0x21", "in $0x21, %al", "out %al, %dx"])
    yield from each("mov", ["%cr0, %rax", "%rax, %dr0"])
    yield from each(".byte", ["0xf0, 0x90", "0xf0, 1, 0xc0", "0x0f, 4", "0x8d, 0xc0", "0xd9, 0xd1"])
    yield from each(".byte", ["0xf0, 0x8b, 3", "0xdb, 0x23", "0xc7, 0xc8, 0, 0, 0, 0", "0x06"])
    for text in (
        "nop",
        "addsd %xmm1, %xmm0",
        "jmp .",
        "lea 8(%rbx), %rdi; mov $3, %ecx; rep stosb",
    ):
        setup, _, last = text.rpartition(";")
        yield Form(f"{setup}; push $0x100; popf; {last}; nop", avoids_faults=True)


XMM = ["%xmm1, %xmm0", "%xmm9, %xmm9", f"{M}, %xmm9"]
MMX = ["%mm1, %mm0", "%mm2, %mm2", f"{M}, %mm3"]
ON_BOTH = """packsswb packssdw packuswb paddb paddw paddd paddq paddsb paddsw paddusb paddusw pand
    pandn por pxor pavgb pavgw pcmpeqb pcmpeqw pcmpeqd pcmpgtb pcmpgtw pcmpgtd pmaddwd pmaxsw pmaxub
    pminsw pminub pmulhuw pmulhw pmullw pmuludq psadbw psllw pslld psllq psraw psrad psrlw psrld
    psrlq psubb psubw psubd psubq psubsb psubsw psubusb psubusw punpckhbw punpckhwd punpckhdq
    punpcklbw punpcklwd punpckldq pabsb pabsw pabsd phaddw phaddd phaddsw phsubw phsubd phsubsw
    pmaddubsw pmulhrsw pshufb psignb psignw psignd"""
ON_XMM = """punpckhqdq punpcklqdq packusdw pcmpeqq pcmpgtq phminposuw pmaxsb pmaxsd pmaxud pmaxuw
    pminsb pminsd pminud pminuw pmuldq pmulld ptest pblendvb blendvps blendvpd andps andpd andnps
    andnpd orps orpd xorps xorpd unpckhps unpckhpd unpcklps unpcklpd addsubps addsubpd haddps haddpd
    hsubps hsubpd comiss comisd ucomiss ucomisd cvtdq2pd cvtdq2ps cvtpd2dq cvtpd2ps cvtps2dq
    cvtps2pd cvtsd2ss cvtss2sd cvttpd2dq cvttps2dq movddup movshdup movsldup"""
MOVES = "movaps movapd movups movupd movdqa movdqu movss movsd movq"
SHIFTS = "psllw pslld psllq psraw psrad psrlw psrld psrlq"


def with_immediates(values, operands):
    return [f"${value}, {operand}" for value, operand in product(values, operands)]


def vectors():
    yield from each(f"{ON_BOTH} {ON_XMM} {MOVES}", XMM)
    yield from each(f"{MOVES} movd movlps movhps movlpd movhpd movntps movntdq", [f"%xmm9, {M}"])
    yield from each("movd movlps movhps movlpd movhpd lddqu movntdqa", [f"{M}, %xmm9"])
    yield from each("movhlps movlhps", XMM[:2])
    for kind, sizes in product("sz", ("bw", "bd", "bq", "wd", "wq", "dq")):
        yield from each(f"pmov{kind}x{sizes}", XMM)
    for shape in ("ps", "pd", "ss", "sd"):
        yield from each(sized("add sub mul div min max sqrt", shape), XMM)
        yield from each(f"cmp{shape}", with_immediates(range(8), XMM))
        yield from each(f"round{shape}", with_immediates([0, 1, 2, 3, 4, 9, 12], XMM))
    shuffles = (
        "pshufd pshufhw pshuflw shufps shufpd palignr blendps blendpd pblendw insertps mpsadbw"
    )
    yield from each(shuffles, with_immediates([0, 5, 0x1B, 0x72, 0xFF], XMM))
    # Processors differ in which NaN a dot product passes on, and in the flags of its steps.
    reset = "push $0x1f80; ldmxcsr (%rsp); pop %rax"
    for shape, text in product(("ps", "pd"), with_immediates([0x31, 0x5A, 0xFF], XMM[1:])):
        yield Form(
            f"{reset}; dp{shape} {text}; movaps %xmm9, %xmm0; cmpunord{shape} %xmm0, %xmm0; orps "
            f"%xmm0, %xmm9; {reset}"
        )
    matches = "pcmpestri pcmpestrm pcmpistri pcmpistrm pcmpestriq pcmpestrmq"
    yield from each(matches, with_immediates([*range(0, 128, 5), 12], XMM[:1]))
    yield from each(matches, with_immediates([0x0C, 0x46], XMM[1:]))
    yield from each(f"{SHIFTS} pslldq psrldq", with_immediates([0, 3, 15, 16, 33, 200], ["%xmm9"]))
    yield from each(
        "pextrb pextrw pextrd extractps", with_immediates([1, 7], ["%xmm9, %eax", f"%xmm1, {M}"])
    )
    yield from each("pinsrb pinsrw pinsrd", with_immediates([1, 7], ["%eax, %xmm9", f"{M}, %xmm1"]))
    yield from each("pextrq", ["$1, %xmm9, %rax", f"$0, %xmm1, {M}"])
    yield from each("pinsrq", ["$1, %rax, %xmm9", f"$0, {M}, %xmm1"])
    yield from each("movd", ["%eax, %xmm9", "%xmm9, %eax", "%r9, %xmm1", "%xmm1, %r9"])
    yield from each("pmovmskb movmskps movmskpd", ["%xmm9, %eax", "%xmm1, %r9"])
    to_integer = ["%xmm9, %eax", "%xmm1, %r9", f"{M}, %r9d", f"{M}, %rax"]
    yield from each("cvtss2si cvtsd2si cvttss2si cvttsd2si", to_integer)
    yield from each("cvtsi2ssl cvtsi2sdl", ["%r9d, %xmm9", f"{M}, %xmm1"])
    yield from each("cvtsi2ssq cvtsi2sdq", ["%r9, %xmm9", f"{M}, %xmm1"])
    yield Form(f"stmxcsr {M}")
    yield Form(f"andl $0x8000ffff, {M}; ldmxcsr {M}", AF, avoids_faults=True)
    yield Form("mov %rbx, %rdi; maskmovdqu %xmm1, %xmm9", avoids_faults=True)
    addresses = [
        "8(%rbx,%r8,8)",
        "-8(%r9,%r8)",
        "(,%r9,1)",
        "8(%ebx)",
        "0x100(%r13)",
        "(%r12)",
        "forms(%rip)",
    ]
    setup = (
        "push %r12; push %r13; mov $1, %r8d; lea 7(%rbx), %r9; mov %rbx, %r12; lea "
        "-0x100(%rbx), %r13"
    )
    for address in addresses:
        yield Form(f"{setup}; pmovzxbw {address}, %xmm9; pop %r13; pop %r12", avoids_faults=True)
    yield Form("roundss $1, forms(%rip), %xmm0; pmovzxbw %fs:0x18, %xmm1")


def mmx_moves():
    yield from each("movq", MMX)
    yield from each("pshufw", with_immediates([3, 9, 0x1B], MMX))
    yield from each(SHIFTS, with_immediates([3, 16, 64], ["%mm1"]))
    yield from each("movd", ["%eax, %mm1", "%mm1, %eax", "%r9, %mm1", f"{M}, %mm1", f"%mm1, {M}"])
    yield from each("movq movntq", [f"%mm1, {M}"])
    yield from each("cvtpi2ps cvtpi2pd movq2dq", ["%mm1, %xmm9"])
    yield from each("cvtpi2pd", [f"{M}, %xmm9"])
    yield from each("cvtps2pi cvttps2pi cvtpd2pi cvttpd2pi", ["%xmm9, %mm1", f"{M}, %mm1"])
    yield from map(Form, ["movdq2q %xmm9, %mm1", "pmovmskb %mm1, %eax", "pextrw $2, %mm1, %eax"])
    yield Form(f"pinsrw $2, {M}, %mm1")


def x87():
    for name in ("fadd", "fsub", "fsubr", "fmul", "fdiv", "fdivr"):
        yield from each(name, ["%st(2), %st", "%st, %st(1)", "%st(6), %st"])
        yield Form(f"{name}p %st, %st(1)")
    on_memory = "add sub subr mul div divr com comp ld st stp"
    for name in on_memory.split():
        yield from each(f"f{name}s f{name}l fi{name}s fi{name}l", [M])
    yield from each(
        "fildll fistpll fisttps fisttpl fisttpll fldt fstpt fbld fbstp fnstcw fnstsw", [M]
    )
    yield from each("fld fst fstp fxch fcom fcomp fucom fucomp", ["%st(0)", "%st(2)", "%st(6)"])
    yield from each("ffree ffreep", ["%st(1)"], undefined_status=C1)
    moves = " ".join(f"fcmov{name}" for name in ("b", "e", "be", "u", "nb", "ne", "nbe", "nu"))
    yield from each(
        f"{moves} fcomi fcomip fucomi fucomip", ["%st(1), %st", "%st(6), %st"], undefined_status=C1
    )
    yield from each("fchs fabs ftst fxam fsqrt frndint fcompp fucompp fnop fincstp fdecstp", [""])
    yield from each("fld1 fldl2t fldl2e fldpi fldlg2 fldln2 fldz fninit fnclex", [""])
    yield from each("fsin fcos fsincos fptan fpatan f2xm1 fyl2x fyl2xp1 fprem fprem1", [""])
    yield from each("fscale fxtract", [""])
    yield from map(Form, ["fnstsw %ax", f"fldcw {M}", f"fldcw {M}; fwait", "fdiv %st(1); fstp %st"])
    yield Form("cmp %rcx, %rax; fcmovb %st(1), %st; fucomi %st(2); setp %al", undefined_status=C1)
    yield Form("fmul %st(1); fld1; fxch; movq %mm1, %rax; emms; fldpi", ignores_exponents=True)
    # The last instruction's address, operand and opcode are not kept.
    forget = f"movq $0, 12{M}; movq $0, 20{M}"
    for text in [
        f"fnstenv {M}; {forget}",
        f"fnsave {M}; {forget}",
        f"fnstenv {M}; fninit; fldenv {M}; {forget}",
        f"fnsave {M}; fld1; frstor {M}; {forget}",
        f"fxsave -512{M}; fninit; pxor %xmm9, %xmm9; fxrstor -512{M}; mov -480{M}, %rax",
        f"fxsave -504{M}",
        f"fldenv {M}",
        f"frstor {M}",
    ]:
        yield Form(text, avoids_faults=True)


def beyond_v2():
    """What Unicorn runs although CPUID does not offer it, by the flag in /proc/cpuinfo."""
    counts = [f"{a}, {b}" for a, b, _ in list(REGISTERS.values())[1:]] + [f"{M}, %eax"]
    return {
        "bmi1": each("tzcnt", counts, undefined_flags=OF | SF | AF | PF),
        "abm": each("lzcnt", counts, undefined_flags=OF | SF | AF | PF),
        "movbe": each(
            "movbe", [f"{M}, %ax", f"{M}, %r9d", f"{M}, %rax", f"%r9w, {M}", f"%rax, {M}"]
        ),
        "aes": [
            *each("aesenc aesenclast aesdec aesdeclast aesimc", XMM),
            *each("aeskeygenassist", with_immediates([27], XMM)),
        ],
        "pclmulqdq": each("pclmulqdq", with_immediates([0, 1, 16, 17], XMM)),
    }


def all_forms(cpu_flags):
    for size in REGISTERS:
        yield from integers(size)
    yield from others()
    yield from vectors()
    yield from each(ON_BOTH, MMX)
    yield from each("palignr", with_immediates([3, 9, 0x1B], MMX))
    yield from (form._replace(ignores_exponents=True, avoids_faults=True) for form in mmx_moves())
    yield from x87()
    for flag, forms in beyond_v2().items():
        if flag in cpu_flags:
            yield from forms


def assembly(forms):
    lines = [f"form{n}: {form.text}; ret" for n, form in enumerate(forms)]
    lines += [".section .rodata; .globl forms, forms_end; .balign 16; forms:"]
    for n, form in enumerate(forms):
        lines += [f".quad form{n}; .short {', '.join(str(int(field)) for field in form[1:])}"]
    return "\n".join([*lines, 'forms_end: .section .note.GNU-stack, "", @progbits', ""])
