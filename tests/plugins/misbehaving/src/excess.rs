//! Ways to crash or to use too much, which work in any export.

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};

use stepwell_sdk::context::{self, Level};

/// Returns only if `way` is none of these.
pub fn commit(way: &str) {
    match way {
        "panic" => panic!("the widget is upside down"),
        "count-then-panic" => panic!("call number {}", calls_so_far()),
        "print-then-panic" | "print-then-loop" => {
            println!("got this far");
            eprint!("and half a line");
            commit(way.trim_start_matches("print-then-"));
        }
        "exit" => std::process::exit(1),
        "recurse" => _ = black_box(recurse(0)),
        "loop" => loop {
            black_box(());
        },
        "sleep" => wasip2::clocks::monotonic_clock::subscribe_duration(u64::MAX).block(),
        "allocate" => loop {
            std::mem::forget(black_box(Vec::<u8>::with_capacity(16 << 20)));
        },
        "log" => loop {
            context::log(Level::Debug, &"chatter ".repeat(1000));
        },
        "print" => loop {
            println!("{}", "chatter ".repeat(1000));
        },
        "escape-codes" => context::log(Level::Warn, "\x1b[2Jgone"),
        _ => {}
    }
}

/// Counts in the instance's own memory, which shows whether an instance is fresh.
pub fn calls_so_far() -> u32 {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    CALLS.fetch_add(1, Ordering::Relaxed) + 1
}

fn recurse(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX { 0 } else { black_box(recurse(depth + 1)) + 1 }
}
