// process_vm_readv and process_vm_writev copy within the calling process.
#include "check.h"

int main(void) {
    char source[] = "scattered", target[16] = "";
    struct iovec pieces[] = {{source + 4, 5}, {source, 4}}, whole = {target, 9};
    SHOW(process_vm_readv(getpid(), &whole, 1, pieces, 2, 0));
    SHOW_TEXT(target);
    strcpy(target, "123456789");
    SHOW(process_vm_writev(getpid(), &whole, 1, pieces, 2, 0));
    SHOW_TEXT(source);
    pieces[1].iov_base = map_pages(1, PROT_NONE, MAP_PRIVATE);
    SHOW(process_vm_readv(getpid(), &whole, 1, pieces, 2, 0));
    SHOW(process_vm_readv(getpid(), &whole, 1, pieces + 1, 1, 0));
}
