// Rust's own kinds of value. The debugger looks at them from stop().
#![allow(dead_code)]
use std::hint::black_box;

struct Point { x: i32, y: f64 }
struct Pair(u8, bool);
enum Shape { Dot, Circle(u32), Rect { w: i16, h: i16 } }
enum Level { Low, High }

#[no_mangle]
#[inline(never)]
pub fn stop() { black_box(()); }

fn main() {
    let point = Point { x: -1, y: 2.5 };
    let pair = Pair(7, true);
    let (dot, circle, rect) = (Shape::Dot, Shape::Circle(3), Shape::Rect { w: 4, h: 5 });
    let level = Level::High;
    let tuple = (1u64, 'z');
    let array = [1i32, 2, 3];
    let slice = &array[1..];
    let text = "héllo";
    let owned = String::from("owned");
    let numbers = vec![10u8, 20, 30];
    let boxed = Box::new(Point { x: 8, y: 0.5 });
    let (some, none) = (Some(5i32), None::<i32>);
    let niche = Some(&point);
    let counted = std::rc::Rc::new(6i32);
    stop();
    black_box((&point, &pair, &dot, &circle, &rect, &level, &tuple, &slice, &text, &owned));
    black_box((&numbers, &boxed, &some, &none, &niche, &counted));
}
