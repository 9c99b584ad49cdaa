use std::{collections::BTreeMap, panic, sync::mpsc, thread};

fn main() {
    let (sender, receiver) = mpsc::channel();
    for worker in 0..4u64 {
        let sender = sender.clone();
        thread::spawn(move || sender.send((worker, (0..10_000).map(|n| n * worker).sum::<u64>())));
    }
    drop(sender);
    println!("{:?}", receiver.iter().collect::<BTreeMap<_, _>>());
    panic::set_hook(Box::new(|_| {}));
    println!("{}", panic::catch_unwind(|| panic!("unwinds")).is_err());
}
