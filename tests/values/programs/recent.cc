// Types of C++20 and C++23. The debugger looks at them from stop().
#include <compare>
#include <cstddef>
#include <expected>
#include <initializer_list>

extern "C" __attribute__((noinline)) void stop() { __asm__ volatile("" ::: "memory"); }

std::expected<int, char> good = 4, bad = std::unexpected('e');
std::expected<void, int> done;
std::initializer_list<int> listed = {1, 2};
std::strong_ordering order = 1 <=> 2;
std::partial_ordering no_order = std::partial_ordering::unordered;
std::byte octet{3};

int main() { stop(); }
