// Constructors, templates, virtual calls and lambdas.
#include <cstdio>

static volatile int sink;

struct Shape {
    explicit Shape(int side) : side(side) {
        sink = side;
    }
    virtual ~Shape() {
        sink = 0;
    }
    virtual int area() const = 0;
    int side;
};

struct Square : Shape {
    explicit Square(int side) : Shape(side) {}
    int area() const override {
        return side * side;
    }
};

template <class T> __attribute__((noinline)) T twice(T value) {
    sink = 1;
    return value + value;
}

__attribute__((noinline)) int measure(const Shape &shape) {
    int area = shape.area();
    return twice(area) + static_cast<int>(twice(1.5));
}

int main(int argc, char **) {
    int total = 0;
    auto add = [&](int more) {
        total += more;
        sink = total;
    };
    for (int side = 1; side < 2 + argc; side++) {
        Square square(side);
        add(measure(square));
    }
    std::printf("%d\n", total);
    return 0;
}
