/* Its strings, output and one function's name are markup. The tests name its file so too.
 * </pre><img src=x onerror="document.title='run'"> */
#include <stdio.h>
#include <stdlib.h>

#define MARKUP "<img src=x onerror=\"document.title='run'\"><script>document.title='run'</script>"

struct node {
    const char *name;
    struct node *next;
};

int total;

void marked(void);
__asm__(".text\n"
        ".type \"<img src=x>\", @function\n"
        "\"<img src=x>\":\n"
        "marked: .cfi_startproc\n"
        "    sub $8, %rsp\n .cfi_def_cfa_offset 16\n"
        "    call finish\n .cfi_endproc\n"
        ".size \"<img src=x>\", .-marked\n");

static struct node *ring;

static void add(int amount) {
    total += amount; /* adds */
    printf("%d %s\n", total, MARKUP);
    fflush(stdout);
}

void finish(void) {
    struct node *list = ring;
    const char *text = MARKUP;
    int *bad = (int *)(long)total; /* spoils */
    fputs("\033]0;title\a\xe2\x80\xae\xff\n", stderr);
    *bad = list->name[0] + text[0]; /* crashes */
}

int main(void) {
    struct node second = {"second", NULL}, first = {MARKUP, &second};
    second.next = ring = &first;
    for (int i = 1; i <= 5; i++)
        add(i * i); /* calls */
    if (!total)
        abort(); /* never */
    marked();
}
