//! The heartbeat: a thread puts a small message, a *mark*, in the log every second, and whenever a
//! reader wants the latest commit.
//!
//! A mark that is stored proves that the log can be written, and its position says how far to read
//! in order to miss nothing. One mark serves all who asked before it was sent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ClusterError;
use super::entry::Message;
use super::nats::{REQUEST_TIMEOUT, Receipt, Result};
use super::node::Node;

const INTERVAL: Duration = Duration::from_secs(1);
const RETRY: Duration = Duration::from_millis(100);

pub(super) fn run(node: &Arc<Node>) {
    let Err(error) = beat(node);
    node.stop(error);
}

fn beat(node: &Node) -> Result<std::convert::Infallible> {
    node.wait(None, |_| node.log.get())?;
    let log = node.log()?;
    // When a mark was last stored, and when that or a change of server last happened.
    let (mut stored_at, mut healthy_at) = (Instant::now(), Instant::now());
    loop {
        let (sent, head, end) = node.update(|state| {
            state.mark_wanted = false;
            // A node in trouble must not hold up the others.
            if state.trouble().is_none() {
                state.turns.renew(log, state.end);
            }
            (Instant::now(), state.cursor.head, state.end)
        });
        let trouble = match log.append(&Message::Mark(head), 0) {
            Receipt::Stored(position) if position <= end => {
                return Err(ClusterError::stopped(format!(
                    "the log has lost its end, having reached position {end} and now {position}"
                )));
            }
            Receipt::Stored(position) => {
                stored_at = Instant::now();
                healthy_at = stored_at;
                node.update(|state| {
                    if state.link_trouble.take().is_some() {
                        tracing::info!("the cluster's log answers again");
                    }
                    state.no_room = None;
                    state.contact = Some(healthy_at);
                    state.end = state.end.max(position);
                    state.marks.push_back((position, sent));
                });
                node.wait(Some(INTERVAL), |state| state.mark_wanted.then_some(()))?;
                continue;
            }
            // This is all that a client sees of a full disk, which NATS reports only in its log.
            Receipt::Unanswered(_)
                if node.state.lock().usage_at > Some(stored_at + REQUEST_TIMEOUT) =>
            {
                ClusterError::unavailable(
                    "NATS is running but has stopped storing messages, as it does when its disk is \
                     full; if its log says so, make room and restart it",
                )
            }
            receipt => receipt.into_error(),
        };
        let no_room = node.state.lock().no_room.clone().filter(|_| log.is_reachable());
        let trouble = match (trouble, no_room) {
            (ClusterError::Full { reason }, _) | (_, Some(reason)) => node.note_full(reason),
            (trouble, None) => trouble,
        };
        node.pause(Duration::ZERO)?;
        let (reason, is_full) = (trouble.reason(), matches!(trouble, ClusterError::Full { .. }));
        let is_new = node.update(|state| {
            let is_new = state.link_trouble.is_none() || is_full != state.is_full();
            state.room_wanted |= is_new && is_full;
            state.link_trouble = Some(trouble);
            is_new
        });
        if is_new {
            tracing::warn!("the cluster's log cannot be written: {reason}");
        }
        // The next server would be just as full, so there is less hurry to try it.
        if healthy_at.elapsed() >= REQUEST_TIMEOUT * if is_full { 15 } else { 1 } {
            log.reconnect();
            healthy_at = Instant::now();
        }
        node.pause(RETRY)?;
    }
}
