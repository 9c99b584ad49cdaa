/* One variable of every kind that C has. The debugger looks at them from stop(). */
#include <complex.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

enum colour { RED, GREEN = 5, BLUE, BELOW = -2 };
enum rights { READ = 1, WRITE = 2, RUN = 8 };
struct point { int x, y; };
typedef struct point point_t;
struct node { int n; struct node *next; const char *name; };
struct bits { unsigned a : 3; int b : 5; bool c : 1; enum rights r : 4; long long wide : 40; };
union word { uint32_t whole; unsigned char bytes[4]; float real; };
struct nested {
    point_t corners[2];
    union { int i; char c; };
    struct { short low, high; } range;
    int (*measure)(struct point);
    char label[8];
};
struct tail { int length; int items[]; };
struct mixed { float f; int i; double d; };
struct floats { float a, b, c; };
struct big { long a, b, c, d; };

char letter = 'q', newline = '\n';
signed char negative_byte = -3;
unsigned char high_byte = 200;
short small = -12;
int counter = 42;
unsigned mask = 0xfffffff0;
long long large = -1234567890123;
unsigned __int128 huge = (unsigned __int128)1 << 100;
bool yes = true;
float third = 1.0f / 3, not_a_number = NAN;
double pi = 3.141592653589793, infinite = -INFINITY, tiny = 5e-324;
long double wide = 1.1L, vast = 1e4000L;
double complex z = 1.5 - 2.0 * I;
enum colour colour = BLUE, stray = 77, below = BELOW;
enum rights rights = READ | RUN, odd_rights = WRITE | 16, no_rights;
struct bits bits = {5, -7, true, WRITE, -123456789012};
union word word = {0x40490fdb};
struct node last = {3, 0, 0}, first = {1, &last, "first"}, ring = {9, &ring, "ring"};
int grid[2][3] = {{1, 2, 3}, {4, 5, 6}}, zeros[100], ten[10], runs[40] = {1, 2, [30] = 7};
int counting[300], flat[20][20], (*row)[3] = &grid[1], *inside = &grid[1][1];
char text[] = "tab\there \"quoted\" \\ \033 \xff caf\xc3\xa9", buffer[64] = "short", blank[5];
char padded[40] = "aaaaaaaaaaaaaaaaaaaabcd", long_text[400], *long_pointer = long_text;
const char *greeting = "hello", *nothing, *wild = (char *)16, *words[] = {"one", "two"};
unsigned char raw[4] = {1, 2, 255, 0};
wchar_t wide_text[] = L"wide", *wide_pointer = wide_text;
void *opaque = &counter;
const volatile int *const guarded = &counter;
struct tail tail = {2, {8, 9}};
typedef int lanes __attribute__((vector_size(16)));
lanes vector = {1, 2, 3, 4};
static int hidden = 17;
__thread int own = 11;
__thread struct point own_point = {3, 4};

int area(struct point p) { return p.x * p.y; }
struct nested nested = {{{1, 2}, {3, 4}}, {65}, {-1, 1}, area, "box"};
int (*callback)(struct point) = area;

int bump(int by) { return counter += by; }
float halve(float x) { return x / 2; }
long double twice(long double x) { return 2 * x; }
double complex turn(double complex x) { return x * I; }
struct point make_point(int x, int y) { return (struct point){x, y}; }
struct mixed make_mixed(struct mixed m) { return (struct mixed){m.f + 1, m.i + 1, m.d + 1}; }
struct floats make_floats(struct floats f) { return (struct floats){f.c, f.b, f.a}; }
struct big make_big(int n, struct big b) { return (struct big){b.d, b.c, b.b, n}; }
__int128 widen(int n, __int128 x) { return x * n; }
size_t measure(const char *s) { return strlen(s); }
int greet(const char *s) { printf("hello, %s\n", s); return fflush(stdout); }
double many(char a, short b, int c, long d, int e, int f, int g, struct point h, int i, int j,
            double k, float l) {
    return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h.x + 9 * h.y + 10 * i + 11 * j +
           12 * k + 13 * l;
}
double total(int count, ...) {
    va_list list;
    va_start(list, count);
    double sum = 0;
    while (count--)
        sum += va_arg(list, double);
    va_end(list);
    return sum;
}
struct mixed mixed = {1.5f, 2, 3.25};
struct floats floats = {1, 2, 3};
struct big big = {1, 2, 3, 4};

__attribute__((noinline)) void stop(void) { __asm__ volatile("" ::: "memory"); }

__attribute__((noinline)) int work(int n, struct node *p, struct point where, double scale) {
    static int calls = 5;
    int squares[n], table[2][n];
    for (int k = 0; k < n; k++)
        table[0][k] = table[1][k] = squares[k] = k * k;
    int depth = 1;
    {
        int depth = n + 2;
        __asm__ volatile("" ::"r"(squares), "r"(table), "r"(&hidden), "r"(&calls) : "memory");
        stop();
        calls += depth;
    }
    return depth + squares[n - 1] + p->n + where.x + where.y + scale + hidden + own + own_point.x;
}

int main(int argc, char **argv) {
    (void)argv;
    for (int k = 0; k < 300; k++)
        counting[k] = k;
    for (int k = 0; k < 399; k++)
        long_text[k] = 'a' + k % 26;
    own += argc;
    int result = work(argc + 3, &first, (struct point){argc, 7}, argc * 0.5);
    volatile double sink = make_mixed(mixed).d + make_floats(floats).a + make_big(5, big).d +
                           twice(wide) + halve(third) + creal(turn(z)) + make_point(1, 2).x;
    return result + sink == 0;
}
