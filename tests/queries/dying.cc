// Library templates, an exception, and then a fault.
#include <algorithm>
#include <stdexcept>
#include <vector>

int *nowhere;
int after;

int checked(const std::vector<int> &numbers, int depth) {
    if (depth)
        return checked(numbers, depth - 1) + 1;
    return numbers.at(10);
}

int main() {
    std::vector<int> numbers{3, 1, 2};
    std::sort(numbers.begin(), numbers.end(), [](int a, int b) { return a < b; });
    try {
        checked(numbers, 2);
    } catch (const std::out_of_range &) {
        after = 1; /* caught */
    }
    *nowhere = 1; /* fatal */
    after = 2;    /* unreached */
}
