// Rust's own kinds of value. The debugger looks at them from stop().
#![allow(dead_code)]
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::hint::black_box;
use std::rc::Rc;

struct Point { x: i32, y: f64 }
struct Pair(u8, bool);
enum Shape { Dot, Circle(u32), Rect { w: i16, h: i16 } }
enum Level { Low, High }

trait Area { fn area(&self) -> f64; }
impl Area for Point { fn area(&self) -> f64 { self.x as f64 * self.y } }
impl Point {
    fn both(&self) -> (u8, f64) { (3, self.y) }
    fn plus(&self, other: Option<i32>) -> Option<i32> { Some(self.x + other?) }
    fn is(&self, name: &str) -> bool { name == "point" }
    fn name(&self) -> String { String::from("point") }
    fn twice(&self) -> [u64; 2] { [1, 2] }
}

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
    let (unit, shared): ((), Rc<str>) = ((), "shared".into());
    let cell = Rc::new(RefCell::new(vec![1]));
    let object: Box<dyn Area> = Box::new(Point { x: 4, y: 1.5 });
    let path = std::path::PathBuf::from("/a/b");
    let hashed: HashMap<String, u64> = (0..40).map(|n| (n.to_string(), n * n)).collect();
    let tree: BTreeMap<i32, i32> = (0..200).rev().map(|n| (n, -n)).collect();
    let (set, sorted) = (HashSet::from([7u8]), BTreeSet::from(["b", "a"]));
    let mut queue = VecDeque::from([1, 2]);
    queue.reserve(8);
    queue.push_front(0);
    stop();
    black_box((object.area(), point.both(), point.plus(some), point.name(), point.twice()));
    black_box((point.is(text), &unit, &shared, &cell, &path, &hashed, &tree, &set, &sorted, &queue));
    black_box((&point, &pair, &dot, &circle, &rect, &level, &tuple, &slice, &text, &owned));
    black_box((&numbers, &boxed, &some, &none, &niche, &counted));
}
