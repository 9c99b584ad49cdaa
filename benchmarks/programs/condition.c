/* A place for a conditional breakpoint, and a large array to open. */
struct node { int n; };
volatile int sink;
int million[1000000];

__attribute__((noinline)) void visit(int i, struct node *p) { sink = i + p->n; }

int main(void) {
    struct node node = {5};
    for (int i = 0; i < 20000; i++)
        visit(i, &node);
    return 0;
}
