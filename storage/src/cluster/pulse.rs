//! The thread that puts a mark in the log every second, and whenever a reader wants the latest.
//!
//! A mark that is stored proves that the log can be written, and its position says how far to read
//! in order to miss nothing. One mark serves all who asked before it was sent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ClusterError;
use super::entry::Message;
use super::nats::{REQUEST_TIMEOUT, Receipt, Result};
use super::node::Node;

const BEAT: Duration = Duration::from_secs(1);
const RETRY: Duration = Duration::from_millis(100);

pub(super) fn run(node: &Arc<Node>) {
    let Err(error) = beat(node);
    node.stop(error);
}

fn beat(node: &Node) -> Result<std::convert::Infallible> {
    node.wait(None, |_| node.log.get())?;
    let log = node.log()?;
    let mut healthy_at = Instant::now();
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
                healthy_at = Instant::now();
                node.update(|state| {
                    if state.link_trouble.take().is_some() {
                        tracing::info!("the cluster's log answers again");
                    }
                    state.contact = Some(healthy_at);
                    state.end = state.end.max(position);
                    state.marks.push_back((position, sent));
                });
                node.wait(Some(BEAT), |state| state.mark_wanted.then_some(()))?;
                continue;
            }
            Receipt::Overtaken => "NATS refuses a mark".to_owned(),
            Receipt::Refused(why) | Receipt::Unanswered(why) => why,
        };
        node.pause(Duration::ZERO)?;
        if node.update(|state| state.link_trouble.replace(trouble.clone())).is_none() {
            tracing::warn!("the cluster's log cannot be written: {trouble}");
        }
        if healthy_at.elapsed() >= REQUEST_TIMEOUT {
            log.reconnect();
            healthy_at = Instant::now();
        }
        node.pause(RETRY)?;
    }
}
