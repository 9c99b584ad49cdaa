// Calls mark() from many kinds of C++ function.
#define APART __attribute__((noinline))

volatile int total;

APART int mark(int value) {
    total = total + value;
    return total;
}

namespace shapes {
enum class Kind { round, square };
Kind usual = Kind::square;

struct Shape {
    static int made;
    APART Shape() {
        made += mark(1);
    }
    virtual ~Shape() {
        total = mark(2) + 1;
    }
    APART int area(int scale) const {
        return mark(scale) + 1;
    }
    APART int area(const char *unit) const {
        return mark(*unit) + 2;
    }
    APART bool operator<(const Shape &) const {
        return mark(3) > 4;
    }
    APART int operator()(int value) {
        return mark(value) + 3;
    }
};
int Shape::made;

template <typename T> struct Box {
    T item;
    APART T open() {
        return item + mark(4);
    }
};
} // namespace shapes

namespace {
APART int hidden(int value) {
    return mark(value) + 4;
}
} // namespace

template <typename T> APART T larger(T left, T right) {
    total = mark(5) + 1;
    return left < right ? right : left;
}

int main(int count, char **arguments) {
    shapes::Shape shape;
    int sum = shape.area(count) + shape.area(arguments[0]);
    sum += shape < shape;
    sum += shape(count);
    sum += shapes::Box<int>{count}.open();
    sum += shapes::Box<double>{1.5}.open();
    sum += larger(count, 2) + larger(1.5, 2.0 * count);
    try {
        throw hidden(sum);
    } catch (int thrown) {
        total = mark(thrown) + 1;
    }
    return 0;
}
