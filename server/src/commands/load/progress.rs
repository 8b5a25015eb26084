//! The progress bars of a load, which are drawn only on a terminal.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use hopgrid_storage::input::{Progress, ReadOptions};
use indicatif::{ProgressBar, ProgressStyle};

use crate::terminal::count;

const TICK: Duration = Duration::from_millis(100);
const INDEXING: &str = "{spinner} indexing {msg}  {elapsed}";

/// Shows how far `work` has come, which must read with the options that it is given.
pub(super) fn while_reading<T>(mut read: ReadOptions, work: impl FnOnce(ReadOptions) -> T) -> T {
    let progress = Arc::new(Progress::default());
    read.progress = Some(Arc::clone(&progress));
    watching(|bar| show_reading(bar, &progress), || work(read))
}

/// Shows how many of so many `bytes` have been `sent`, and then that the server is at work.
pub(super) fn while_sending<T>(
    bytes: u64,
    sent: impl Fn() -> u64 + Sync,
    statements: u64,
    work: impl FnOnce() -> T,
) -> T {
    const SENDING: &str = "{spinner} sending {wide_bar} {percent:>3}%  {msg}  {eta} left";
    watching(
        |bar| {
            draw(bar, if sent() < bytes { SENDING } else { INDEXING }, [sent(), bytes], statements)
        },
        work,
    )
}

fn watching<T>(show: impl Fn(&ProgressBar) + Sync, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        let ((_running, ended), show) = (mpsc::channel::<()>(), &show);
        if io::stderr().is_terminal() {
            scope.spawn(move || {
                let bar = ProgressBar::no_length();
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    show(&bar);
                }
                bar.finish_and_clear();
            });
        }
        work()
    })
}

fn show_reading(bar: &ProgressBar, progress: &Progress) {
    let template = match progress.total_bytes() {
        _ if progress.is_finished() => INDEXING,
        Some(_) => "{spinner} reading {wide_bar} {percent:>3}%  {msg}  {eta} left",
        None => "{spinner} reading  {bytes}  {msg}  {elapsed}",
    };
    draw(
        bar,
        template,
        [progress.bytes(), progress.total_bytes().unwrap_or(u64::MAX)],
        progress.statements(),
    );
}

fn draw(bar: &ProgressBar, template: &str, [position, length]: [u64; 2], statements: u64) {
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style);
    }
    bar.set_length(length);
    bar.set_position(position);
    bar.set_message(count(statements, "statement"));
    bar.tick();
}
