// The calls that read ids agree, and a user without privilege cannot become root.
#include "check.h"

#include <grp.h>
#include <linux/capability.h>
#include <sys/fsuid.h>

int main(void) {
    uid_t real = -1, effective = -1, saved = -1;
    static gid_t groups[NGROUPS_MAX];
    struct __user_cap_header_struct header = {0, 0};
    struct __user_cap_data_struct capabilities[2] = {{1, 1, 1}, {1, 1, 1}};
    SHOW(getresuid(&real, &effective, &saved));
    SHOW(real == getuid() && effective == geteuid() && saved == effective);
    SHOW(getresgid(&real, &effective, &saved));
    SHOW(real == getgid() && effective == getegid() && saved == effective);
    SHOW(getgroups(0, NULL) == getgroups(COUNT(groups), groups));
    SHOW((uid_t)setfsuid(-1) == geteuid());
    SHOW(setreuid(-1, -1));
    if (geteuid() == 0)
        CHECK(setresuid(65534, 65534, 65534) == 0);
    SHOW(setuid(0));
    SHOW(setgroups(0, NULL));
    SHOW(syscall(SYS_capget, &header, NULL));
    SHOW(header.version == _LINUX_CAPABILITY_VERSION_3);
    SHOW(syscall(SYS_capget, &header, capabilities));
    SHOW(capabilities[0].effective | capabilities[1].effective);
}
