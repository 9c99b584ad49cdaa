#include <stdexcept>
#include <string>

namespace shop {
struct OutOfStock : std::runtime_error {
    using std::runtime_error::runtime_error;
};
}

[[gnu::noinline]] void take(int count) {
    throw shop::OutOfStock("only " + std::to_string(count) + " left"); /* throw */
}

int main() {
    try {
        throw 1;
    } catch (int) {
    }
    try {
        take(3);
    } catch (...) {
        throw;
    }
}
