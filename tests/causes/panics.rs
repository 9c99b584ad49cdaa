fn pick(items: &[u32], index: usize) -> u32 {
    items[index] /* panic */
}

fn main() {
    println!("{}", pick(&[1, 2, 3], std::env::args().count() + 6));
}
