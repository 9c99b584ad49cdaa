// Atomic operations return the old value and store the new one, at each width.
#include "check.h"

#define TRY(type)                                                                                  \
    do {                                                                                           \
        static _Atomic type word = 12;                                                             \
        type expected = 1;                                                                         \
        puts(#type);                                                                               \
        SHOW(atomic_fetch_add(&word, 250));                                                        \
        SHOW(atomic_fetch_or(&word, 0x30));                                                        \
        SHOW(atomic_fetch_xor(&word, 0x11));                                                       \
        SHOW(atomic_fetch_and(&word, 0x2f));                                                       \
        SHOW(atomic_compare_exchange_strong(&word, &expected, 7));                                 \
        SHOW(expected);                                                                            \
        SHOW(atomic_compare_exchange_strong(&word, &expected, 7));                                 \
        SHOW(atomic_exchange(&word, 9));                                                           \
        SHOW(word);                                                                                \
    } while (0)

int main(void) {
    TRY(uint8_t);
    TRY(uint16_t);
    TRY(uint32_t);
    TRY(uint64_t);
}
