/* ioctl, for the requests whose argument is known. Any other could hold a pointer. */
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/random.h>
#include <linux/sockios.h>

#include "emu/linux/call.h"
#include "trace/channel.h"

enum { INTERFACE = 40, WINDOW = 8, TERMINAL = sizeof(struct termios), OLD_TERMINAL = 18 };

static const struct {
    uint32_t request;
    Argument takes;
} REQUESTS[] = {
    {TCGETS, OUT(TERMINAL)},
    {TCSETS, IN(TERMINAL)},
    {TCSETSW, IN(TERMINAL)},
    {TCSETSF, IN(TERMINAL)},
    {TCGETS2, OUT(44)},
    {TCSETS2, IN(44)},
    {TCSETSW2, IN(44)},
    {TCSETSF2, IN(44)},
    {TCGETA, OUT(OLD_TERMINAL)},
    {TCSETA, IN(OLD_TERMINAL)},
    {TCSETAW, IN(OLD_TERMINAL)},
    {TCSETAF, IN(OLD_TERMINAL)},
    {TIOCGLCKTRMIOS, OUT(TERMINAL)},
    {TIOCSLCKTRMIOS, IN(TERMINAL)},
    {TCSBRK, N},
    {TCSBRKP, N},
    {TCXONC, N},
    {TCFLSH, N},
    {TIOCSBRK, N},
    {TIOCCBRK, N},
    {TIOCEXCL, N},
    {TIOCNXCL, N},
    {TIOCGEXCL, OUT(4)},
    {TIOCSCTTY, N},
    {TIOCNOTTY, N},
    {TIOCCONS, N},
    {TIOCGPGRP, OUT(4)},
    {TIOCSPGRP, IN(4)},
    {TIOCGSID, OUT(4)},
    {TIOCOUTQ, OUT(4)},
    {TIOCSTI, IN(1)},
    {TIOCGWINSZ, OUT(WINDOW)},
    {TIOCSWINSZ, IN(WINDOW)},
    {TIOCGETD, OUT(4)},
    {TIOCSETD, IN(4)},
    {TIOCMGET, OUT(4)},
    {TIOCMSET, IN(4)},
    {TIOCMBIS, IN(4)},
    {TIOCMBIC, IN(4)},
    {TIOCGDEV, OUT(4)},
    {TIOCPKT, IN(4)},
    {TIOCGPKT, OUT(4)},
    {TIOCGPTN, OUT(4)},
    {TIOCSPTLCK, IN(4)},
    {TIOCGPTLCK, OUT(4)},
    {TIOCGPTPEER, N},
    {TIOCSIG, N},
    {TIOCVHANGUP, N},

    {FIONREAD, OUT(4)},
    {FIONBIO, IN(4)},
    {FIOASYNC, IN(4)},
    {FIOCLEX, N},
    {FIONCLEX, N},
    {FIOQSIZE, OUT(8)},
    {FIGETBSZ, OUT(4)},
    {FIBMAP, UPDATED(4)},
    {FICLONE, FD},
    {FICLONERANGE, IN(32)},
    {FS_IOC_GETFLAGS, OUT(4)},
    {FS_IOC_SETFLAGS, IN(4)},
    {FS_IOC_GETVERSION, UPDATED(8)},
    {FS_IOC_FSGETXATTR, OUT(28)},
    {FS_IOC_FSSETXATTR, IN(28)},
    {BLKGETSIZE, OUT(8)},
    {BLKGETSIZE64, OUT(8)},
    {BLKSSZGET, OUT(4)},
    {BLKBSZGET, OUT(4)},
    {BLKPBSZGET, OUT(4)},
    {BLKROGET, OUT(4)},
    {BLKFLSBUF, N},
    {RNDGETENTCNT, OUT(4)},

    {0x8901 /* FIOSETOWN */, IN(4)},
    {0x8902 /* SIOCSPGRP */, IN(4)},
    {0x8903 /* FIOGETOWN */, OUT(4)},
    {0x8904 /* SIOCGPGRP */, OUT(4)},
    {0x8905 /* SIOCATMARK */, OUT(4)},
    {SIOCGSTAMP_OLD, OUT(TIME)},
    {SIOCGSTAMPNS_OLD, OUT(TIME)},
    {SIOCOUTQNSD, OUT(4)},
    {SIOCGIFNAME, UPDATED(INTERFACE)},
    {SIOCGIFINDEX, UPDATED(INTERFACE)},
    {SIOCGIFFLAGS, UPDATED(INTERFACE)},
    {SIOCGIFADDR, UPDATED(INTERFACE)},
    {SIOCGIFDSTADDR, UPDATED(INTERFACE)},
    {SIOCGIFBRDADDR, UPDATED(INTERFACE)},
    {SIOCGIFNETMASK, UPDATED(INTERFACE)},
    {SIOCGIFMETRIC, UPDATED(INTERFACE)},
    {SIOCGIFMTU, UPDATED(INTERFACE)},
    {SIOCGIFHWADDR, UPDATED(INTERFACE)},
    {SIOCGIFTXQLEN, UPDATED(INTERFACE)},
    {SIOCGIFMAP, UPDATED(INTERFACE)},
    {SIOCSIFFLAGS, IN(INTERFACE)},
    {SIOCSIFADDR, IN(INTERFACE)},
    {SIOCSIFNETMASK, IN(INTERFACE)},
    {SIOCSIFMTU, IN(INTERFACE)},
};

static long list_interfaces(Call *call) {
    struct {
        int32_t size, padding;
        uint64_t entries;
    } list;
    uint64_t address = call->arg[2];
    if (!guest_read(address, &list, sizeof list))
        return -EFAULT;
    list.entries =
        copy_pointer(call_copy(call, list.entries, (size_t)MOST(list.size, 0), COPY_CHANGES));
    AS_HOST_POINTER(call, 2, &list);
    long result = sys_forward(call);
    return result < 0 || guest_write(address, &list.size, sizeof list.size) ? result : -EFAULT;
}

static long list_extents(Call *call) {
    struct fiemap head = {0};
    guest_read(call->arg[2], &head, sizeof head);
    size_t size = sizeof head + head.fm_extent_count * sizeof(struct fiemap_extent);
    AS_HOST_POINTER(call, 2, copy_pointer(call_copy(call, call->arg[2], size, COPY_CHANGES)));
    return sys_forward(call);
}

long sys_ioctl(Call *call) {
    uint32_t request = (uint32_t)call->arg[1];
    if (request == SIOCGIFCONF)
        return list_interfaces(call);
    if (request == FS_IOC_FIEMAP)
        return list_extents(call);
    for (size_t i = 0; i < COUNT_OF(REQUESTS); i++)
        if (REQUESTS[i].request == request) {
            call->takes[2] = REQUESTS[i].takes;
            return sys_forward(call);
        }
    call->number = SYS_fcntl;
    call->arg[1] = 1; /* F_GETFD: a bad descriptor comes first */
    long result = sys_forward(call);
    if (result < 0)
        return result;
    channel_warn("ioctl request %#x is unknown to rdb; the program got ENOTTY", request);
    return -ENOTTY;
}
