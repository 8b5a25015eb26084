//! One client's connection: HTTP/1.1 with a limit on how long the client may stall.

mod repoll;
mod socket;

use std::io;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;

use self::repoll::repolled;
use self::socket::Socket;
use crate::config::Limit;
use crate::error::ApiError;
use crate::metrics::Metrics;

/// How long a closing connection goes on reading what the client had already begun to send.
const LINGER: Duration = Duration::from_secs(2);

/// Answers requests until the client leaves or stalls for `patience`, or `stopping` changes.
pub(crate) async fn serve(
    router: Router,
    mut stream: TcpStream,
    patience: Duration,
    metrics: &Metrics,
    mut stopping: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    let mut socket = Socket::new(&mut stream, patience);
    let outcome = {
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(patience)
                .title_case_headers(true)
                .serve_connection(TokioIo::new(&mut socket), TowerToHyperService::new(router))
        );
        tokio::select! {
            biased;
            outcome = repolled(&mut connection) => outcome,
            _ = stopping.changed() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    drop(stopping);
    if socket.has_stalled() {
        metrics.exceeded(Limit::ClientTimeout);
    }
    match outcome {
        // Over HTTP/1.0, which proxies speak, only a reset tells a cut response from a whole one.
        Err(error) if socket.has_stalled() || error.is_user() => drop(stream.set_zero_linger()),
        Err(error) if error.is_timeout() => {}
        _ => drain(&stream).await,
    }
}

/// Turns away a connection for which there is no room, without reading its request.
pub(crate) async fn refuse(stream: TcpStream, metrics: &Metrics) {
    let error = ApiError::over(Limit::Connections, "the server has too many open connections");
    metrics.note(&error);
    let response = format!(
        "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\n\
         Content-Type: text/plain; charset=utf-8\r\nContent-Length: {}\r\n\r\n{error}\n",
        error.message.len() + 1
    );
    // A client that is answered before it has asked may take the answer for a fault.
    let _ = timeout(LINGER / 2, stream.readable()).await;
    if stream.writable().await.is_ok() && stream.try_write(response.as_bytes()).is_ok() {
        drain(&stream).await;
    }
}

/// Closing a socket with unread input resets it, and the client may then lose the response that
/// says why its request was refused. So the rest of the request is read and dropped.
async fn drain(stream: &TcpStream) {
    let _ = timeout(LINGER, async {
        let mut unread = vec![0; 16 << 10];
        while stream.readable().await.is_ok() {
            match stream.try_read(&mut unread) {
                Ok(1..) => tokio::task::consume_budget().await,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                _ => break,
            }
        }
    })
    .await;
}
