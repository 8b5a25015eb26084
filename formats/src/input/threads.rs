//! Runs parsers beside the caller, who gets their results in the document's order.
//!
//! A read starts its own threads and uses no pool, since they block on the source and on the
//! caller. Queues are bounded, so memory does not depend on the size of a document.

use std::num::NonZero;
use std::sync::mpsc::sync_channel;
use std::thread;

use parking_lot::Mutex;

use super::InputError;
use super::builder::Parsed;
use super::document::Document;

pub(super) type Deliver<'a, E> = &'a mut dyn FnMut(Parsed) -> Result<(), E>;

/// Threads beyond this number would only wait for decompression or for the caller.
const MAX_THREADS: usize = 12;

/// The JSON-LD parser recurses, within the limits that are checked before it runs.
const STACK_BYTES: usize = 256 << 20;

/// Parses blocks in parallel. Threads take turns to cut the next block.
pub(super) fn parse_blocks<B: Send, E: From<InputError>>(
    mut blocks: impl Iterator<Item = Result<B, InputError>> + Send,
    parse: impl Fn(B) -> Result<Parsed, InputError> + Sync,
    deliver: Deliver<'_, E>,
) -> Result<(), E> {
    let Some(first) = blocks.next() else { return Ok(()) };
    let Some(second) = blocks.next() else { return deliver(parse(first?)?) };
    let blocks = Mutex::new([first, second].into_iter().chain(blocks));
    let threads = thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS);
    thread::scope(|scope| {
        let (queue, results) = sync_channel(2 * threads);
        for _ in 0..threads {
            let (queue, blocks, parse) = (queue.clone(), &blocks, &parse);
            scope.spawn(move || {
                loop {
                    // Holding the lock until the place in the queue is taken keeps the order.
                    let mut blocks = blocks.lock();
                    let (slot, result) = sync_channel(1);
                    if queue.send(result).is_err() {
                        return;
                    }
                    let Some(block) = blocks.next() else { return };
                    drop(blocks);
                    let _ = slot.send(block.and_then(parse));
                }
            });
        }
        drop(queue);
        results.into_iter().map_while(|slot| slot.recv().ok()).try_for_each(|p| deliver(p?))
    })
}

/// Runs a parser that cannot be split. The parser sends each result through the function that it
/// is given, which returns false once the caller has stopped.
pub(super) fn parse_stream<E: From<InputError>>(
    document: &Document<'_>,
    parse: impl FnOnce(&dyn Fn(Parsed) -> bool) -> Result<(), InputError> + Send,
    deliver: Deliver<'_, E>,
) -> Result<(), E> {
    thread::scope(|scope| {
        let (queue, results) = sync_channel(2);
        let parser = thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, move || parse(&|parsed| queue.send(parsed).is_ok()))
            .map_err(|error| document.failed(error))?;
        let delivered = results.into_iter().try_for_each(deliver);
        let parsed = parser.join().unwrap_or_else(|_| {
            Err(document.fault(None, "the parser cannot make sense of this document").into())
        });
        delivered.and(parsed.map_err(E::from))
    })
}
