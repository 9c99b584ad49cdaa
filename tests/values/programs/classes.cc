// C++'s classes and libstdc++'s containers. The debugger looks at them from stop().
#include <array>
#include <atomic>
#include <deque>
#include <forward_list>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <unordered_map>
#include <unordered_set>
#include <variant>
#include <vector>

extern "C" __attribute__((noinline)) void stop() { __asm__ volatile("" ::: "memory"); }

namespace geometry {
int shapes_made = 2;
enum class Unit : char { inch, metre };
enum Side { left, right };
struct Shape {
    virtual ~Shape() {}
    virtual int area() const { return 0; }
    int id = 7;
    static int population;
    static const int limit = 99;
};
int Shape::population = 3;
struct Named {
    const char *name = "box";
};
class Box : public Shape, public Named {
  public:
    int area() const override { return width * height; }
    int scaled(int by) const { return area() * by; }
    double scaled(double by) const { return area() * by; }
    __attribute__((noinline)) int inspect(int &times, const std::string &note) {
        stop();
        return width + times + note.size() + limit;
    }
    int width = 3;

  private:
    int height = 4;
    Unit unit = Unit::metre;
};
} // namespace geometry

struct Root { int root = 1; };
struct Left : virtual Root { int left = 2; };
struct Right : virtual Root { int right = 3; };
struct Diamond : Left, Right { int own = 4; };
struct Empty {};
template <class T, int N> struct Holder { T items[N]; static int made; };
template <class T, int N> int Holder<T, N>::made = N;
struct Point { int x, y; };
struct Ring { int slots[4]; int head, used; };
Point operator+(const Point &a, const Point &b) { return {a.x + b.x, a.y + b.y}; }
int by_reference(const Point &p, const int &k) { return p.x * k; }
std::string describe(int n) { return std::string(n, 'x'); }

geometry::Box box;
geometry::Shape *shape = &box;
geometry::Named *named = &box;
geometry::Shape &shape_reference = box;
geometry::Side side = geometry::right;
Diamond diamond;
Empty empty;
Holder<long, 2> holder = {{5, 6}};
Point point = {1, 2};
Ring ring = {{30, 40, 10, 20}, 2, 3};
int Point::*member = &Point::y;

std::string word = "hello", essay(300, 'e'), with_null("a\0b", 3);
std::string_view view = "a view";
std::vector<int> numbers = {1, 2, 3}, none, million(1000000, 5);
std::vector<bool> flags = {true, false, true};
std::vector<std::vector<Point>> rows = {{{1, 2}}, {{3, 4}, {5, 6}}};
std::array<int, 3> three = {7, 8, 9};
std::list<int> chain = {4, 5, 6}, no_chain, looped = {1, 2, 3, 4};
std::forward_list<int> forward = {1, 2};
std::deque<int> queue;
std::map<int, std::string> names = {{2, "two"}, {1, "one"}, {3, "three"}};
std::map<std::string, Point> places = {{"home", {1, 2}}};
std::multimap<int, int> repeated = {{1, 1}, {1, 2}};
std::set<long double> reals = {2, 1};
std::multiset<int> bag = {3, 3, 1};
std::unordered_map<std::string, int> ages = {{"ada", 36}, {"bob", 41}};
std::unordered_set<int> seen = {10, 20};
std::optional<int> some = 5, nothing;
std::variant<int, std::string> either = std::string("text");
std::tuple<int, char, double> triple = {1, 'b', 2.5};
std::pair<int, std::string> couple = {1, "x"};
std::unique_ptr<Point> unique(new Point{8, 9}), no_unique;
std::shared_ptr<Point> shared = std::make_shared<Point>(Point{5, 6}), sharer = shared;
std::weak_ptr<Point> weak = shared;
auto second_number = numbers.begin() + 1;
auto first_name = names.begin();
auto first_link = chain.cbegin();
auto first_age = ages.begin();
std::atomic<int> counted{3};
struct alignas(32) Wide { char letter; };
std::map<int, Wide> aligned = {{1, {'z'}}};
std::list<Wide> wides = {{'y'}};
int measure(const std::string &text) { return text.size() + text.back(); }
int fail() { throw 1; }

int main() {
    for (int k = 0; k < 150; k++)
        queue.push_back(k);
    queue.push_front(-1);
    void **first = (void **)&looped.front() - 2, **second = (void **)&*++looped.begin() - 2;
    second += *second == first; // which of the two links leads on depends on the library
    void *after = *second;
    *second = first;
    int times = 2;
    int result = box.inspect(times, word);
    *second = after;
    return result + box.scaled(2) + box.scaled(0.5) + Holder<long, 2>::made == 0;
}
