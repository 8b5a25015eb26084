//! How a request fails: a status, and one plain sentence that names the cause and what to do.

use std::fmt::Write;
use std::io;

use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use hopgrid_formats::output::Unwritable;
use hopgrid_query::{QueryError, RemoteError, SyntaxError};
use hopgrid_storage::input::InputError;
use hopgrid_storage::{ClusterError, StorageError};
use tokio::task::JoinError;

use crate::config::Limit;

/// The status of a cancelled request. No standard has one; nginx and gRPC gateways use this.
const CANCELLED: u16 = 499;

/// A failed request. Its response carries it as an extension, for the log and the metrics.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ApiError {
    pub(crate) status: StatusCode,
    pub(crate) message: String,
    pub(crate) cause: Cause,
}

/// The causes that are counted apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Limit(Limit),
    Cancelled,
    Panic,
    Other,
}

impl ApiError {
    pub(crate) fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: printable(message.into()), cause: Cause::Other }
    }

    pub(crate) fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub(crate) fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, message)
    }

    pub(crate) fn stopping() -> Self {
        Self::unavailable("the server is stopping; try again when it is back")
    }

    pub(crate) fn cancelled() -> Self {
        let status = StatusCode::from_u16(CANCELLED).unwrap_or(StatusCode::BAD_REQUEST);
        Self { cause: Cause::Cancelled, ..Self::new(status, "the request was cancelled") }
    }

    pub(crate) fn panicked() -> Self {
        let message = "this request met a fault in the server, whose log has the details; other \
                       requests are not affected";
        Self { cause: Cause::Panic, ..Self::new(StatusCode::INTERNAL_SERVER_ERROR, message) }
    }

    /// A request that ran into `limit`. The advice and the limit's flag are added to `what`.
    pub(crate) fn over(limit: Limit, what: impl Into<String>) -> Self {
        let (status, advice) = match limit {
            Limit::QueryTimeout => (StatusCode::GATEWAY_TIMEOUT, "narrow it"),
            Limit::QueryMemory | Limit::QueryDisk => {
                (StatusCode::UNPROCESSABLE_ENTITY, "narrow it")
            }
            Limit::QuerySize | Limit::UploadSize => (StatusCode::PAYLOAD_TOO_LARGE, "split it"),
            Limit::QueryDepth | Limit::UploadDepth => (StatusCode::BAD_REQUEST, "flatten it"),
            Limit::ClientTimeout => (StatusCode::REQUEST_TIMEOUT, "send it without a pause"),
            Limit::TotalQueryMemory
            | Limit::Queued
            | Limit::QueueTimeout
            | Limit::Connections
            | Limit::SlowClients => (StatusCode::SERVICE_UNAVAILABLE, "try again shortly"),
        };
        let message = format!("{}; {advice}, or raise --{}", what.into(), limit.flag());
        Self { cause: Cause::Limit(limit), ..Self::new(status, message) }
    }

    pub(crate) fn upload_too_large(limit: u64) -> Self {
        let what = format!("the upload is larger than {} after decompression", size(limit));
        Self::over(Limit::UploadSize, what)
    }

    /// A failure of the server's own disk.
    pub(crate) fn disk(error: &io::Error, message: String) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                Self::new(StatusCode::INSUFFICIENT_STORAGE, message)
            }
            _ => Self::new(StatusCode::INTERNAL_SERVER_ERROR, message),
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = (self.status, format!("{}\n", self.message)).into_response();
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response.extensions_mut().insert(self);
        response
    }
}

impl From<SyntaxError> for ApiError {
    fn from(error: SyntaxError) -> Self {
        let refusal = Self::bad_request(error.to_string());
        if !error.is_over_limit() {
            return refusal;
        }
        // The parser's other limits have no flag, but they too bound how involved a query may be.
        if !error.message().contains("brackets are nested") {
            return Self { cause: Cause::Limit(Limit::QueryDepth), ..refusal };
        }
        Self::over(Limit::QueryDepth, first_line(&error))
    }
}

impl From<QueryError> for ApiError {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Cancelled => Self::cancelled(),
            QueryError::Timeout { .. } => Self::over(Limit::QueryTimeout, error.to_string()),
            QueryError::MemoryLimit { limit } => {
                let limit = size(limit as u64);
                let what = format!("the query needs more than its memory limit of {limit}");
                Self::over(Limit::QueryMemory, what)
            }
            QueryError::PoolExhausted { limit } => {
                let limit = size(limit as u64);
                let what = format!("the running queries together need more memory than {limit}");
                Self::over(Limit::TotalQueryMemory, what)
            }
            QueryError::SpillLimit { limit } => {
                let limit = size(limit as u64);
                let what = format!(
                    "the query outgrew its memory (--query-memory), and the running queries together \
                     need more room on disk than {limit}"
                );
                Self::over(Limit::QueryDisk, what)
            }
            error @ QueryError::Spill(_) => {
                Self::new(StatusCode::INSUFFICIENT_STORAGE, error.to_string())
            }
            QueryError::Remote(RemoteError::Refused(why)) => Self::new(StatusCode::FORBIDDEN, why),
            QueryError::Remote(error) => Self::new(StatusCode::BAD_GATEWAY, error.to_string()),
            QueryError::Storage(error) => error.into(),
            QueryError::Output(error) => error.into(),
            error => Self::bad_request(error.to_string()),
        }
    }
}

/// A failure to write a response, which may be one of ours on its way through an `io::Write`.
impl From<io::Error> for ApiError {
    fn from(error: io::Error) -> Self {
        match error.downcast::<Self>().map_err(io::Error::downcast::<Unwritable>) {
            Ok(error) => error,
            Err(Ok(error)) => Self::new(StatusCode::NOT_ACCEPTABLE, error.to_string()),
            Err(Err(error)) => Self::disk(&error, error.to_string()),
        }
    }
}

impl From<InputError> for ApiError {
    fn from(error: InputError) -> Self {
        match error {
            InputError::TooLarge { limit, .. } => Self::upload_too_large(limit),
            InputError::Syntax(error) if error.too_deep => {
                Self::over(Limit::UploadDepth, first_line(&error))
            }
            InputError::Context { error: ref cause, .. } => {
                let is_refused = cause.kind() == io::ErrorKind::PermissionDenied;
                let status =
                    if is_refused { StatusCode::FORBIDDEN } else { StatusCode::BAD_GATEWAY };
                Self::new(status, error.to_string())
            }
            InputError::UnsupportedFormat { .. }
            | InputError::UnknownFormat { .. }
            | InputError::UnsupportedEncoding { .. } => {
                Self::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, error.to_string())
            }
            error => Self::bad_request(error.to_string()),
        }
    }
}

impl From<StorageError> for ApiError {
    fn from(error: StorageError) -> Self {
        match error {
            StorageError::Input(error) => error.into(),
            StorageError::Cluster(error) => error.into(),
            StorageError::DiskFull { .. } => {
                Self::new(StatusCode::INSUFFICIENT_STORAGE, error.to_string())
            }
            StorageError::TooLarge { .. } | StorageError::MemoryBudget { .. } => {
                Self::new(StatusCode::PAYLOAD_TOO_LARGE, error.to_string())
            }
            StorageError::Halted { .. } => Self::unavailable(error.to_string()),
            StorageError::Closed => Self::stopping(),
            error => Self::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        }
    }
}

impl From<ClusterError> for ApiError {
    fn from(error: ClusterError) -> Self {
        let status = match error {
            // Never 503, which promises that it is safe to try again.
            ClusterError::Unknown { .. } => StatusCode::GATEWAY_TIMEOUT,
            ClusterError::Full { .. } => StatusCode::INSUFFICIENT_STORAGE,
            ClusterError::Offline { .. } => StatusCode::CONFLICT,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error.to_string())
    }
}

impl From<JoinError> for ApiError {
    fn from(error: JoinError) -> Self {
        if error.is_panic() { Self::panicked() } else { Self::stopping() }
    }
}

/// A syntax error's place and message, without the excerpt below them.
fn first_line(error: &impl ToString) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}

/// A number of bytes, in the largest unit that divides it.
pub(crate) fn size(bytes: u64) -> String {
    let units = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.into_iter().find(|&(bits, _)| bytes > 0 && bytes.trailing_zeros() >= bits) {
        Some((bits, unit)) => format!("{} {unit}", bytes >> bits),
        None => format!("{bytes} bytes"),
    }
}

/// Messages quote what was sent, and end up on terminals: control characters are spelled out, and
/// a very long one is cut.
fn printable(message: String) -> String {
    const LONGEST: usize = 4096;
    let is_unsafe = |c: char| c.is_control() && c != '\n' && c != '\t';
    if message.len() <= LONGEST && !message.contains(is_unsafe) {
        return message;
    }
    let mut safe = String::new();
    for c in message[..message.floor_char_boundary(LONGEST)].chars() {
        let _ =
            if is_unsafe(c) { write!(safe, "{}", c.escape_debug()) } else { safe.write_char(c) };
    }
    safe + if message.len() > LONGEST { "…" } else { "" }
}
