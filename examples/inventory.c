/* A stock list with one bug. It crashes in total_value(), long after the damage is done. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct item {
    char name[16];
    struct item *next;
    int count, price;
};

static struct item *stock;

static struct item *add(const char *name, int count, int price) {
    struct item *item = calloc(1, sizeof *item);
    strncpy(item->name, name, sizeof item->name - 1);
    item->count = count;
    item->price = price;
    item->next = stock;
    return stock = item;
}

static void mark_on_sale(struct item *item) {
    char *end = item->name + strlen(item->name);
    for (const char *tag = " (sale)"; *tag; tag++)
        *end++ = *tag;
    item->price -= item->price / 4;
}

static long total_value(void) {
    long total = 0;
    for (struct item *item = stock; item; item = item->next)
        total += (long)item->count * item->price;
    return total;
}

int main(void) {
    static const char *const names[] = {"bolt", "washer", "torque wrench", "hinge", "clamp"};
    for (int i = 0; i < 5; i++) {
        struct item *item = add(names[i], 10 * (i + 1), 100 + 40 * i);
        if (i % 2 == 0)
            mark_on_sale(item);
    }
    printf("the stock is worth %ld\n", total_value());
    return 0;
}
