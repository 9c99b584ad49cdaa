// Calls mark() from a method and a generic function.
#[inline(never)]
#[no_mangle]
pub fn mark(value: usize) -> usize {
    std::env::args().count() + value
}

mod shapes {
    pub struct Square(pub usize);

    impl Square {
        pub fn area(&self) -> usize {
            super::mark(self.0) * self.0
        }
    }
}

fn width<T>(item: T) -> usize {
    mark(std::mem::size_of_val(&item)) + 1
}

fn main() {
    let sum = shapes::Square(2).area();
    let more = width(1u8) + width(1.5f64);
    println!("{}", sum + more);
}
