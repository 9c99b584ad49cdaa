// Prints what each build of workload.c computes, from many seeds.
#include <stdio.h>

typedef unsigned long Build(unsigned long seed);
Build level0, level1, level2, level3;

int main(void) {
    Build *builds[] = {level0, level1, level2, level3};
    for (unsigned long i = 0, seed = 1; i < 80; i++)
        printf("%lx\n", seed = builds[i % 4](seed));
}
