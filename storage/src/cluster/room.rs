//! How much of its room NATS has used, so that an alert can come before it is full.
//!
//! NATS tells a client the limits of its account and of its streams. It does not tell the limit of
//! a server, `max_file_store`, so that one has to be given in the node's options.

use std::time::Duration;

use async_nats::Client;
use futures_util::{Stream, stream};
use serde_json::Value;

use super::ClusterError;

/// How often NATS is asked.
const INTERVAL: Duration = Duration::from_secs(5);

/// The bytes that count against the limit which is nearest to being met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Usage {
    pub(super) bytes: u64,
    /// Absent if no limit is known.
    pub(super) limit: Option<u64>,
}

/// Reads the usage of one cluster.
#[derive(Clone)]
pub(super) struct Gauge {
    client: Client,
    stream: String,
    server_limit: Option<u64>,
}

impl Gauge {
    pub(super) fn new(client: &Client, stream: &str, server_limit: Option<u64>) -> Self {
        Self { client: client.clone(), stream: stream.to_owned(), server_limit }
    }

    /// The usage now and every few seconds. There is none while NATS does not answer.
    pub(super) fn watch(self) -> impl Stream<Item = Option<Usage>> {
        stream::unfold((self, Duration::ZERO), async |(gauge, pause)| {
            tokio::time::sleep(pause).await;
            let usage = gauge.read().await;
            Some((usage, (gauge, INTERVAL)))
        })
    }

    /// Refuses an object that would take the servers past their limit. Other limits NATS enforces
    /// in good order, but clustered servers that pass their own stop until they are restarted.
    pub(super) async fn ensure_room(&self, size: u64) -> Result<(), ClusterError> {
        let Some(limit) = self.server_limit else { return Ok(()) };
        let streams = self.streams().await.unwrap_or_default();
        let held: u64 = streams.iter().filter_map(|info| info["state"]["bytes"].as_u64()).sum();
        if held + size <= limit {
            return Ok(());
        }
        let reason = format!(
            "it holds {held} of the {limit} bytes of --nats-room, and {size} more are needed"
        );
        Err(ClusterError::Full { reason })
    }

    async fn read(&self) -> Option<Usage> {
        let [log, objects] = self.streams().await?;
        let account = self.request("INFO".to_owned()).await.unwrap_or_default();
        tightest(&log, &objects, &account, self.server_limit)
    }

    /// What NATS says of the log and of the objects.
    async fn streams(&self) -> Option<[Value; 2]> {
        let info = |prefix| self.request(format!("STREAM.INFO.{prefix}{}", self.stream));
        Some([info("").await?, info("OBJ_").await?])
    }

    async fn request(&self, subject: String) -> Option<Value> {
        let reply = self.client.request(format!("$JS.API.{subject}"), "".into()).await.ok()?;
        serde_json::from_slice(&reply.payload).ok()
    }
}

fn tightest(log: &Value, objects: &Value, account: &Value, server: Option<u64>) -> Option<Usage> {
    // NATS writes -1 for no limit.
    let usage = |bytes: &Value, limit: &Value| {
        Some(Usage { bytes: bytes.as_u64()?, limit: limit.as_u64().filter(|&limit| limit > 0) })
    };
    let of_stream = |info: &Value| usage(&info["state"]["bytes"], &info["config"]["max_bytes"]);
    let streams = [of_stream(log)?, of_stream(objects)?];
    let on_each_server = Usage { bytes: streams[0].bytes + streams[1].bytes, limit: server };
    // An account may have a limit for each number of replicas, in place of one for all.
    let tier = &account["tiers"][format!("R{}", log["config"]["num_replicas"])];
    let accounts = [account, tier].map(|one| usage(&one["storage"], &one["limits"]["max_storage"]));
    let share = |usage: &Usage| usage.limit.map_or(-1.0, |limit| usage.bytes as f64 / limit as f64);
    let all = accounts.into_iter().flatten().chain(streams).chain([on_each_server]);
    all.max_by(|a, b| share(a).total_cmp(&share(b)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_limit_that_is_nearest_to_being_met_is_reported() {
        let stream = |bytes: u64, limit: i64| json!({ "state": { "bytes": bytes }, "config": { "max_bytes": limit, "num_replicas": 3 } });
        let account = |limit: i64| json!({ "storage": 90, "limits": { "max_storage": limit } });
        for (log_limit, account, server, (bytes, limit)) in [
            (-1, account(-1), None, (30, None)),
            (-1, account(-1), Some(100), (30, Some(100))),
            (12, account(200), Some(100), (10, Some(12))),
            (-1, account(200), Some(100), (90, Some(200))),
            (-1, json!({ "tiers": { "R3": account(95) } }), Some(100), (90, Some(95))),
        ] {
            let found = tightest(&stream(10, log_limit), &stream(20, -1), &account, server);
            assert_eq!(found, Some(Usage { bytes, limit }));
        }
    }
}
