// SIOCGIFCONF writes through a pointer inside its argument, and finds loopback.
#include "check.h"

#include <net/if.h>

int main(void) {
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    struct ifconf list = {0};
    SHOW(ioctl(fd, SIOCGIFCONF, &list));
    CHECK(list.ifc_len > 0 && (list.ifc_buf = calloc(1, list.ifc_len)));
    SHOW(ioctl(fd, SIOCGIFCONF, &list));
    struct ifreq request = list.ifc_req[0];
    SHOW_TEXT(request.ifr_name);
    printf("address %x\n", ntohl(((struct sockaddr_in *)&request.ifr_addr)->sin_addr.s_addr));
    SHOW(ioctl(fd, SIOCGIFFLAGS, &request));
    SHOW(request.ifr_flags & IFF_LOOPBACK);
    SHOW(ioctl(fd, SIOCGIFINDEX, &request));
    SHOW(request.ifr_ifindex);
    request = (struct ifreq){.ifr_ifindex = 1};
    SHOW(ioctl(fd, SIOCGIFNAME, &request));
    SHOW_TEXT(request.ifr_name);
}
