//! Thread pools for long tasks. They are apart from the global pool, since a query that waited
//! there behind such a task would stall.

use std::io;

use rayon::{ThreadPool, ThreadPoolBuilder};

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// A pool whose threads all have this name, and each run `start` first.
pub(crate) fn pool(name: &'static str, threads: usize, start: fn()) -> io::Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads.max(1));
    let builder = builder.thread_name(|_| name.into()).start_handler(move |_| start());
    builder.build().map_err(io::Error::other)
}
