//! What a request sees of a cluster: it may ask for data no older than a given commit.

use axum::http::{HeaderMap, HeaderName, StatusCode};
use hopgrid_storage::ClusterError;

use crate::error::ApiError;
use crate::request::{Parameters, header};
use crate::state::App;

const PARAMETER: &str = "min-sequence";
const HEADER: HeaderName = HeaderName::from_static("hopgrid-min-sequence");

/// Waits until the store has the commit that a request asks for, if it asks for one.
pub(crate) async fn catch_up(
    app: &App,
    parameters: &Parameters,
    headers: &HeaderMap,
) -> Result<(), ApiError> {
    let wanted = match parameters.one(PARAMETER)?.unwrap_or(header(headers, HEADER)) {
        "" => return Ok(()),
        "latest" => None,
        number => Some(number.parse::<u64>().map_err(|_| {
            ApiError::bad_request("`min-sequence` must be a commit's number, or `latest`")
        })?),
    };
    if app.store.cluster().is_some() && wanted.is_none_or(|n| app.store.snapshot().sequence() < n) {
        let store = app.store.clone();
        let wait = move || store.cluster().map_or(Ok(()), |cluster| cluster.catch_up());
        tokio::task::spawn_blocking(wait).await??;
    }
    match (wanted, app.store.snapshot().sequence()) {
        (Some(wanted), last) if last < wanted => Err(ApiError::new(
            StatusCode::PRECONDITION_FAILED,
            format!("there is no commit {wanted} yet; the last is {last}"),
        )),
        _ => Ok(()),
    }
}

/// Fails if this is a node that a load balancer should avoid.
pub(crate) fn readiness(app: &App) -> Result<(), ApiError> {
    let reason = app.store.cluster().and_then(|cluster| cluster.status().not_ready);
    reason.map_or(Ok(()), |reason| Err(ApiError::unavailable(reason.to_string())))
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
