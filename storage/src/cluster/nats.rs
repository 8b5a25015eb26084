//! The shared log in JetStream, behind blocking calls.
//!
//! ```text
//! hopgrid.NAME.log.entry     entries            |
//! hopgrid.NAME.log.mark      the newest mark    | the stream HOPGRID_NAME
//! hopgrid.NAME.log.snapshot  saved snapshots    |
//! hopgrid.NAME.news.*        NATS says that it has stored a message; not kept
//! hopgrid.NAME.turn          nodes ask for their turn; not kept
//! hopgrid.NAME.full          nodes pass on that NATS has no room; not kept
//! ```
//!
//! A message's *position* is its sequence number in the stream. Messages are fetched from the
//! stream's leader one by one. A consumer would be one more thing for NATS to place, lose and
//! rebuild when a server fails.

use std::error::Error;
use std::future::ready;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::header::{NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, NATS_SEQUENCE};
use async_nats::jetstream::context::GetStreamErrorKind;
use async_nats::jetstream::stream::{
    Config, DiscardPolicy, RawMessageErrorKind, Republish, Stream,
};
use async_nats::jetstream::{self, Context, ErrorCode, object_store};
use async_nats::{
    Client, ConnectErrorKind, ConnectOptions, Event, HeaderMap, ReconnectToServer,
    RequestErrorKind, ServerAddr,
};
use bytes::Bytes;
use futures_util::stream::select;
use futures_util::{FutureExt, StreamExt};
use percent_encoding::percent_decode_str;
use tokio::runtime::Handle;

use super::entry::Message;
use super::objects::Objects;
use super::room::{Gauge, Usage};
use super::{ClusterError, ClusterOptions};

/// How long one request may take before it is given up or sent again.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// The key of the log's id in the stream's metadata.
const ID: &str = "hopgrid.id";

pub(super) type Result<T, E = ClusterError> = std::result::Result<T, E>;

#[derive(Clone, Copy)]
pub(super) enum Subject {
    Entry,
    Mark,
    Snapshot,
    Any,
}

/// What NATS did with a message.
pub(super) enum Receipt {
    Stored(u64),
    /// Another message on its subject came first.
    Overtaken,
    /// It has certainly not been stored.
    Refused(String),
    /// It has certainly not been stored, because NATS has met a limit on what it stores.
    Full(String),
    /// It may have been stored, or may yet be.
    Unanswered(String),
}

impl Receipt {
    /// The error for a message that was not stored, or is not known to have been.
    pub(super) fn into_error(self) -> ClusterError {
        match self {
            Self::Full(reason) => ClusterError::Full { reason },
            Self::Refused(why) | Self::Unanswered(why) => ClusterError::unavailable(why),
            Self::Stored(_) | Self::Overtaken => {
                ClusterError::unavailable("NATS refuses a message")
            }
        }
    }
}

/// What a node hears without asking. Any of it may be lost.
pub(super) enum News {
    Stored(u64),
    Turn(Bytes),
    Usage(Usage),
    /// NATS has told another node that it has no room, in these words.
    Full(String),
}

pub(super) struct SharedLog {
    runtime: Handle,
    client: Client,
    stream: Stream,
    prefix: String,
    pub(super) objects: Objects,
    /// Tells this log from any other of its name.
    pub(super) id: String,
}

/// Runs `work` on the client's own thread, so that the caller may be on any other.
pub(super) fn run<T: Send + 'static>(
    runtime: &Handle,
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::sync_channel(1);
    runtime.spawn(async move { sender.send(work.await).is_ok() });
    receiver.recv().unwrap_or_else(|_| Err(ClusterError::closing()))
}

pub(super) fn failed<E: Error>(action: &'static str) -> impl Fn(E) -> ClusterError {
    move |error| ClusterError::unavailable(format!("cannot {action} ({error})"))
}

fn unusable(reason: impl Into<String>) -> ClusterError {
    ClusterError::Settings { reason: reason.into() }
}

/// Refuses options that no amount of waiting would mend.
pub(super) fn check(options: &ClusterOptions) -> Result<()> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    if !(1..=64).contains(&options.name.len()) || !options.name.chars().all(allowed) {
        return Err(unusable("a cluster's name is 1 to 64 letters, digits, `-` and `_`"));
    }
    if options.replicas.is_some_and(|replicas| !(1..=5).contains(&replicas)) {
        return Err(unusable("it keeps from 1 to 5 replicas"));
    }
    let pair = options.certificate.iter().flat_map(|(certificate, key)| [certificate, key]);
    for path in pair.chain(&options.authorities) {
        let cannot = |why: String| unusable(format!("cannot read {}: {why}", path.display()));
        let text = std::fs::read(path).map_err(|error| cannot(error.to_string()))?;
        if memchr::memmem::find(&text, b"-----BEGIN ").is_none() {
            return Err(cannot("it is not in PEM format".into()));
        }
    }
    connect_options(options).map(drop)
}

fn connect_options(options: &ClusterOptions) -> Result<(ConnectOptions, Vec<ServerAddr>)> {
    // A URL is named by its place, since it may hold a password.
    let parse = |(index, url): (usize, &String)| {
        let server = url.trim().parse::<ServerAddr>().ok();
        let server = server.filter(|s| ["nats", "tls"].contains(&s.scheme()));
        server.filter(|s| s.clone().into_inner().has_host()).ok_or_else(|| {
            unusable(format!("URL {} is not like nats://HOST:PORT or tls://HOST:PORT", index + 1))
        })
    };
    let servers = options.servers.iter().enumerate().map(parse).collect::<Result<Vec<_>>>()?;
    if servers.is_empty() {
        return Err(unusable("no server is named"));
    }
    let tls = options.authorities.is_some() || options.certificate.is_some();
    let next = AtomicUsize::new(fastrand::usize(..servers.len()));
    let mut connect = ConnectOptions::new()
        .name("hopgrid")
        .ignore_discovered_servers()
        .require_tls(tls || servers.iter().any(ServerAddr::tls_required))
        .connection_timeout(REQUEST_TIMEOUT)
        .request_timeout(Some(REQUEST_TIMEOUT))
        .event_callback(async |event| {
            // A subject that the user may not use shows only here; the request just times out.
            if let Event::ServerError(error) = event {
                tracing::warn!("NATS reports: {error}");
            }
        })
        // The client's own choice shuns a server that has once failed, so it would go back for ever
        // to one that is up but cut off from its peers.
        .reconnect_to_server_callback(move |servers, _| {
            let server = servers.get(next.fetch_add(1, Relaxed) % servers.len().max(1));
            let delay = Some(Duration::from_millis(50));
            ready(server.map(|server| ReconnectToServer { addr: server.addr.clone(), delay }))
        });
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    match servers.iter().find_map(|server| Some((server.username()?, server.password()))) {
        Some((user, Some(password))) => {
            connect = connect.user_and_password(decode(user), decode(password));
        }
        Some((token, None)) => connect = connect.token(decode(token)),
        None => {}
    }
    if let Some(path) = &options.credentials {
        let read = std::fs::read(path);
        let read = read.and_then(|bytes| connect.credentials(&encoding_rs::UTF_8.decode(&bytes).0));
        connect = read.map_err(|e| unusable(format!("cannot read {}: {e}", path.display())))?;
    }
    if let Some(path) = &options.authorities {
        connect = connect.add_root_certificates(path.clone());
    }
    if let Some((certificate, key)) = &options.certificate {
        connect = connect.add_client_certificate(certificate.clone(), key.clone());
    }
    Ok((connect, servers))
}

async fn open_stream(context: &Context, name: &str, replicas: Option<usize>) -> Result<Stream> {
    let stream = format!("HOPGRID_{name}");
    match context.get_stream(&stream).await {
        Ok(stream) => return Ok(stream),
        Err(error) => match error.kind() {
            GetStreamErrorKind::JetStream(e) if e.error_code() == ErrorCode::STREAM_NOT_FOUND => {}
            _ => return Err(failed("reach JetStream")(error)),
        },
    }
    let Some(num_replicas) = replicas else {
        return Err(ClusterError::unavailable(format!("NATS has lost the stream {stream}")));
    };
    // The bucket comes first, so that it exists wherever the stream does.
    let bucket = object_store::Config { bucket: stream.clone(), num_replicas, ..<_>::default() };
    context.create_object_store(bucket).await.map_err(failed("create the object store"))?;
    let (source, destination) = (format!("hopgrid.{name}.log.*"), format!("hopgrid.{name}.news"));
    let config = Config {
        name: stream,
        subjects: vec![source.clone()],
        num_replicas,
        // A log that meets a limit must refuse writes, and not forget old ones.
        discard: DiscardPolicy::New,
        allow_rollup: true,
        republish: Some(Republish {
            source,
            destination: destination + ".{{wildcard(1)}}",
            headers_only: true,
        }),
        metadata: [(ID.into(), format!("{:032x}", fastrand::u128(..)))].into(),
        ..Config::default()
    };
    context.create_stream(config).await.map_err(failed("create the stream"))
}

/// Removes a log's stream and its bucket, if they exist.
pub(super) fn remove(runtime: &Handle, options: &ClusterOptions) -> Result<()> {
    let ((connect, servers), name) = (connect_options(options)?, options.name.clone());
    run(runtime, async move {
        let context =
            jetstream::new(connect.connect(servers).await.map_err(failed("connect to NATS"))?);
        for stream in [format!("HOPGRID_{name}"), format!("OBJ_HOPGRID_{name}")] {
            if let Err(error) = context.delete_stream(stream).await
                && !matches!(error.kind(), GetStreamErrorKind::JetStream(e) if e.error_code() == ErrorCode::STREAM_NOT_FOUND)
            {
                return Err(failed("remove a stream")(error));
            }
        }
        Ok(())
    })
}

impl SharedLog {
    /// Connects, and creates the log if there is none and `create` is set.
    pub(super) fn open(
        runtime: &Handle,
        options: &ClusterOptions,
        create: bool,
        hear: impl Fn(News) + Send + 'static,
    ) -> Result<Self> {
        let (connect, servers) = connect_options(options)?;
        let (handle, name, replicas) = (runtime.clone(), options.name.clone(), options.replicas);
        let room = options.room;
        run(runtime, async move {
            let client = connect.connect(servers).await.map_err(|error| match error.kind() {
                ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                    unusable(format!("it does not accept this node's credentials ({error})"))
                }
                _ => failed("connect to NATS")(error),
            })?;
            let mut context = jetstream::new(client.clone());
            context.set_timeout(REQUEST_TIMEOUT * 2);
            let usual = if client.server_info().cluster.is_some() { 3 } else { 1 };
            let replicas = create.then_some(replicas.unwrap_or(usual));
            let stream = open_stream(&context, &name, replicas).await?;
            let config = &stream.cached_info().config;
            let id = config.metadata.get(ID).cloned().ok_or_else(|| {
                unusable(format!("the stream {} was not made by Hopgrid", config.name))
            })?;
            let gauge = Gauge::new(&client, &config.name, room);
            let objects =
                Objects::open(handle.clone(), &client, &config.name, gauge.clone()).await?;

            let prefix = format!("hopgrid.{name}");
            let subscribe = |subject| client.subscribe(format!("{prefix}.{subject}"));
            let news = subscribe("news.*").await.map_err(failed("subscribe"))?;
            let turns = subscribe("turn").await.map_err(failed("subscribe"))?;
            let news = news.map(|message| {
                Some(News::Stored(message.headers?.get_last(NATS_SEQUENCE)?.as_str().parse().ok()?))
            });
            let turns = turns.map(|message| Some(News::Turn(message.payload)));
            let full = subscribe("full").await.map_err(failed("subscribe"))?;
            let full =
                full.map(|message| String::from_utf8(message.payload.into()).ok().map(News::Full));
            let usage = gauge.watch().map(|usage| usage.map(News::Usage));
            tokio::spawn(async move {
                let mut all = pin!(select(select(news, turns), select(full, usage)));
                while let Some(news) = all.next().await {
                    news.map(&hear);
                }
            });
            Ok(Self { runtime: handle, client, stream, prefix, objects, id })
        })
    }

    fn subject(&self, subject: Subject) -> String {
        format!("{}.log.{}", self.prefix, ["entry", "mark", "snapshot", "*"][subject as usize])
    }

    /// The most bytes of commits that go in a message. NATS hands them back in Base64.
    pub(super) fn room(&self) -> usize {
        (self.client.max_payload() / 2).min(512 << 10)
    }

    /// Appends a message. An entry or a snapshot is stored only if the last one is at `after`, and
    /// a mark takes the place of the last one.
    pub(super) fn append(&self, message: &Message, after: u64) -> Receipt {
        if !self.is_reachable() {
            return Receipt::Refused("no NATS server can be reached".into());
        }
        let mut headers = HeaderMap::new();
        let subject = self.subject(match message {
            Message::Entry(_) => Subject::Entry,
            Message::Snapshot(_) => Subject::Snapshot,
            Message::Mark(_) => Subject::Mark,
        });
        match message {
            Message::Mark(_) => headers.insert("Nats-Rollup", "sub"),
            _ => headers.insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, after.to_string()),
        }
        let (client, payload) = (self.client.clone(), message.encode());
        let receipt =
            run(&self.runtime, async move { Ok(send(&client, subject, headers, payload).await) });
        receipt.unwrap_or_else(|error| Receipt::Unanswered(error.reason()))
    }

    /// The first message at or after a position, or else the last of all, with its position.
    pub(super) fn read(
        &self,
        subject: Subject,
        from: Option<u64>,
    ) -> Result<Option<(u64, Message)>> {
        let (stream, subject) = (self.stream.clone(), self.subject(subject));
        run(&self.runtime, async move {
            let request = match from {
                Some(from) => stream.raw_message_builder().sequence(from).next_by_subject(subject),
                None => stream.raw_message_builder().last_by_subject(subject),
            };
            let reply = tokio::time::timeout(REQUEST_TIMEOUT, request.send()).await;
            match reply.map_err(|_| ClusterError::unavailable("NATS does not answer"))? {
                Ok(reply) => match Message::decode(reply.payload) {
                    Ok(message) => Ok(Some((reply.sequence, message))),
                    Err(why) => Err(ClusterError::stopped(format!(
                        "the message at position {} of the log {why}",
                        reply.sequence
                    ))),
                },
                Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
                Err(error) => Err(failed("read the log")(error)),
            }
        })
    }

    /// Whether the stream is still the one that was opened.
    pub(super) fn is_same(&self) -> Result<bool> {
        let (stream, id) = (self.stream.clone(), self.id.clone());
        run(&self.runtime, async move {
            let info = stream.get_info().await.map_err(failed("look up the log"))?;
            Ok(info.config.metadata.get(ID) == Some(&id))
        })
    }

    /// Removes the messages before a position.
    pub(super) fn trim(&self, position: u64) -> Result<()> {
        let stream = self.stream.clone();
        run(&self.runtime, async move {
            stream.purge().sequence(position).await.map(drop).map_err(failed("trim the log"))
        })
    }

    /// Tells the other nodes about this one's turn, if that can be done without waiting.
    pub(super) fn tell(&self, turn: Bytes) {
        let _ = self.client.publish(format!("{}.turn", self.prefix), turn).now_or_never();
    }

    /// Tells the other nodes that NATS has no room. Clustered NATS says so only once, and from then
    /// on merely has no leader.
    pub(super) fn tell_full(&self, reason: String) {
        let _ = self.client.publish(format!("{}.full", self.prefix), reason.into()).now_or_never();
    }

    pub(super) fn is_reachable(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// Moves to the next server. One that is cut off from its peers still answers pings.
    pub(super) fn reconnect(&self) {
        if self.is_reachable() {
            let _ = self.client.force_reconnect().now_or_never();
        }
    }
}

/// Publishes a message to a stream, and waits for what JetStream says of it.
pub(super) async fn send(
    client: &Client,
    subject: String,
    headers: HeaderMap,
    payload: Bytes,
) -> Receipt {
    let request = client.request_with_headers(subject, headers, payload);
    match tokio::time::timeout(REQUEST_TIMEOUT, request).await {
        Ok(Ok(reply)) => receipt(&reply.payload),
        Ok(Err(error)) if error.kind() == RequestErrorKind::NoResponders => Receipt::Refused(
            "the log has no leader in NATS, as when its servers are down or their disks are full"
                .into(),
        ),
        _ => Receipt::Unanswered("NATS does not answer".into()),
    }
}

fn receipt(reply: &[u8]) -> Receipt {
    /// "Wrong last sequence", and the same while another message is being replicated.
    const OVERTAKEN: [u64; 2] = [10071, 10164];
    /// The limits of the account and of the server, which the leader checks before it replicates.
    const OVER_LIMIT: [u64; 2] = [10002, 10023];
    /// Any failure to store. Of these, only a stream's own limits are the same on all servers.
    const NOT_STORED: u64 = 10077;
    let reply: serde_json::Value = serde_json::from_slice(reply).unwrap_or_default();
    let error = &reply["error"];
    let code = error["err_code"].as_u64().unwrap_or_default();
    let says = format!("NATS says {}", error["description"]);
    match reply["seq"].as_u64() {
        Some(position) if error.is_null() => Receipt::Stored(position),
        _ if OVERTAKEN.contains(&code) => Receipt::Overtaken,
        _ if OVER_LIMIT.contains(&code) || code == NOT_STORED && says.contains("maximum") => {
            Receipt::Full(says)
        }
        // One server's failure to store a message does not rule out that the others have it.
        _ => Receipt::Unanswered(says),
    }
}
