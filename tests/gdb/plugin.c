__thread int tripled;

int triple(int n) {
    tripled = 3 * n;
    return tripled; /* triple */
}
