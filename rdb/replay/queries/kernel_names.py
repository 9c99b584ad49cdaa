"""Linux's names for the numbers that system calls take. The host's may be another kernel's."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from rdb.emu.signals import signal_name

Namer = Callable[[int], str]


def signed(number: int, bits: int = 64) -> int:
    number &= (1 << bits) - 1
    return number - (number >> bits - 1 << bits)


def _numbered(prefix: str, names: str) -> dict[int, str]:
    """They count from 0, or on from a `NAME=NUMBER`."""
    table, number = {}, 0
    for word in names.split():
        name, _, given = word.partition("=")
        number = int(given, 0) if given else number
        table[number] = prefix + name
        number += 1
    return table


def choice(prefix: str, names: str, otherwise: Namer = lambda n: str(signed(n, 32))) -> Namer:
    table = _numbered(prefix, names)
    return lambda number: table.get(number % 2**32) or otherwise(number)


def _set_bits(table: Mapping[int, str], number: int) -> list[str]:
    names = []
    for mask, name in table.items():
        if mask and number & mask == mask:
            names.append(name)
            number &= ~mask
    return names + [hex(number)] * bool(number)


def flags(prefix: str, names: str, low: Namer | None = None, low_mask: int = 0) -> Namer:
    """`low` names the part in `low_mask`, which is not a set of bits."""
    table = _numbered(prefix, names)

    def name(number: int) -> str:
        first = [low(number & low_mask)] if low else []
        rest = _set_bits(table, number % 2**32 & ~low_mask)
        return "|".join(filter(None, first + rest)) or table.get(0, "0")

    return name


def open_flags(own: Mapping[str, int]) -> Namer:
    """`own` are those that the architecture numbers differently."""
    bits = {"DIRECT": 0o40000, "LARGEFILE": 0o100000, "DIRECTORY": 0o200000, "NOFOLLOW": 0o400000}
    bits |= own
    return flags(
        "O_",
        f"TMPFILE={0o20000000 | bits['DIRECTORY']} CREAT=0o100 EXCL=0o200 NOCTTY=0o400 "
        "TRUNC=0o1000 APPEND=0o2000 NONBLOCK=0o4000 SYNC=0o4010000 DSYNC=0o10000 "
        "NOATIME=0o1000000 CLOEXEC=0o2000000 PATH=0o10000000 "
        + " ".join(f"{name}={bit}" for name, bit in bits.items()),
        choice("O_", "RDONLY WRONLY RDWR"),
        3,
    )


def mode(number: int) -> str:
    return f"0{number % 2**16:02o}"


def _signal(number: int) -> str:
    return signal_name(number) if 0 < number <= 64 else str(signed(number, 32))


def _integer(number: int) -> str:
    return str(signed(number, 32))


FAMILY = choice("AF_", "UNSPEC UNIX INET INET6=10 NETLINK=16 PACKET")
FILE_TYPE = choice(
    "S_IF",
    "IFO=0o10000 CHR=0o20000 DIR=0o40000 BLK=0o60000 REG=0o100000 LNK=0o120000 SOCK=0o140000",
)
_PROTECTION = flags("PROT_", "NONE READ WRITE EXEC=4")
_MAPPING = flags(
    "MAP_",
    "SHARED=1 PRIVATE FIXED=0x10 ANONYMOUS=0x20 GROWSDOWN=0x100 DENYWRITE=0x800 LOCKED=0x2000 "
    "NORESERVE=0x4000 POPULATE=0x8000 STACK=0x20000 HUGETLB=0x40000 FIXED_NOREPLACE=0x100000",
)
_ACCESS = flags("", "F_OK R_OK=4 W_OK=2 X_OK=1")
_AT = flags(
    "AT_",
    "SYMLINK_NOFOLLOW=0x100 REMOVEDIR=0x200 SYMLINK_FOLLOW=0x400 NO_AUTOMOUNT=0x800 "
    "EMPTY_PATH=0x1000",
)
_CLOCK = choice(
    "CLOCK_",
    "REALTIME MONOTONIC PROCESS_CPUTIME_ID THREAD_CPUTIME_ID MONOTONIC_RAW REALTIME_COARSE "
    "MONOTONIC_COARSE BOOTTIME",
)
_CLONE = flags(
    "CLONE_",
    "VM=0x100 FS=0x200 FILES=0x400 SIGHAND=0x800 PIDFD=0x1000 VFORK=0x4000 PARENT=0x8000 "
    "THREAD=0x10000 SYSVSEM=0x40000 SETTLS=0x80000 PARENT_SETTID=0x100000 "
    "CHILD_CLEARTID=0x200000 CHILD_SETTID=0x1000000",
    lambda number: _signal(number) if number else "",
    0xFF,
)
_FUTEX = flags(
    "FUTEX_",
    "PRIVATE_FLAG=128 CLOCK_REALTIME=256",
    choice(
        "FUTEX_",
        "WAIT WAKE FD REQUEUE CMP_REQUEUE WAKE_OP LOCK_PI UNLOCK_PI TRYLOCK_PI WAIT_BITSET "
        "WAKE_BITSET",
    ),
    127,
)
_FCNTL = choice(
    "F_",
    "DUPFD GETFD SETFD GETFL SETFL GETLK SETLK SETLKW SETOWN GETOWN DUPFD_CLOEXEC=1030 "
    "SETPIPE_SZ GETPIPE_SZ",
)
_IOCTL = choice(
    "",
    "TCGETS=0x5401 TCSETS TCSETSW TCSETSF TIOCGPGRP=0x540f TIOCSPGRP TIOCGWINSZ=0x5413 "
    "TIOCSWINSZ FIONREAD=0x541b FIONBIO=0x5421 FIONCLEX=0x5450 FIOCLEX",
    lambda number: hex(number % 2**32),
)
_SOCKET_FLAGS = "NONBLOCK=0o4000 CLOEXEC=0o2000000"
_SOCKET = flags("SOCK_", _SOCKET_FLAGS, choice("SOCK_", "STREAM=1 DGRAM RAW RDM SEQPACKET"), 15)
_MESSAGE = flags("MSG_", "OOB=1 PEEK TRUNC=0x20 DONTWAIT=0x40 WAITALL=0x100 NOSIGNAL=0x4000")
_LIMIT = choice("RLIMIT_", "CPU FSIZE DATA STACK CORE RSS NPROC NOFILE MEMLOCK AS")
_ADVICE = choice(
    "MADV_", "NORMAL RANDOM SEQUENTIAL WILLNEED DONTNEED FREE=8 HUGEPAGE=14 NOHUGEPAGE"
)
_NEW_DESCRIPTOR = flags("O_", "NONBLOCK=0o4000 CLOEXEC=0o2000000")

NAMERS: dict[str, dict[int, Namer]] = {
    "accept4": {3: flags("SOCK_", _SOCKET_FLAGS)},
    "access": {1: _ACCESS},
    "chmod": {1: mode},
    "clock_getres": {0: _CLOCK},
    "clock_gettime": {0: _CLOCK},
    "clock_nanosleep": {0: _CLOCK},
    "clone": {0: _CLONE},
    "creat": {1: mode},
    "dup3": {2: _NEW_DESCRIPTOR},
    "epoll_ctl": {1: choice("EPOLL_CTL_", "ADD=1 DEL MOD")},
    "epoll_pwait": {3: _integer},
    "epoll_wait": {3: _integer},
    "exit": {0: _integer},
    "exit_group": {0: _integer},
    "faccessat": {2: _ACCESS},
    "faccessat2": {2: _ACCESS},
    "fchmod": {1: mode},
    "fchmodat": {2: mode},
    "fcntl": {1: _FCNTL},
    "futex": {1: _FUTEX, 2: _integer},
    "getrandom": {2: flags("GRND_", "NONBLOCK=1 RANDOM INSECURE=4")},
    "ioctl": {1: _IOCTL},
    "kill": {0: _integer, 1: _signal},
    "lseek": {2: choice("SEEK_", "SET CUR END DATA HOLE")},
    "madvise": {2: _ADVICE},
    "mkdir": {1: mode},
    "mkdirat": {2: mode},
    "mmap": {2: _PROTECTION, 3: _MAPPING},
    "mprotect": {2: _PROTECTION},
    "mremap": {3: flags("MREMAP_", "MAYMOVE=1 FIXED DONTUNMAP=4")},
    "newfstatat": {3: _AT},
    "open": {2: mode},
    "openat": {3: mode},
    "pipe2": {1: _NEW_DESCRIPTOR},
    "poll": {2: _integer},
    "prlimit64": {1: _LIMIT},
    "recvfrom": {3: _MESSAGE},
    "recvmsg": {2: _MESSAGE},
    "rt_sigaction": {0: _signal},
    "rt_sigprocmask": {0: choice("SIG_", "BLOCK UNBLOCK SETMASK")},
    "sendmsg": {2: _MESSAGE},
    "sendto": {3: _MESSAGE},
    "shutdown": {1: choice("SHUT_", "RD WR RDWR")},
    "socket": {0: FAMILY, 1: _SOCKET},
    "socketpair": {0: FAMILY, 1: _SOCKET},
    "statx": {2: _AT},
    "tgkill": {2: _signal},
    "tkill": {1: _signal},
    "umask": {0: mode},
    "unlinkat": {2: _AT},
    "wait4": {0: _integer, 2: flags("W", "NOHANG=1 UNTRACED CONTINUED=8")},
}
"""By system call and by the index of the argument."""
