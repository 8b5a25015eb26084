//! Fetches on a thread of its own, because a blocking socket cannot be cancelled. The query reads
//! from that thread, and is free to give up while the thread is still waiting for the other host.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use hopgrid_query::Control;

use super::http::Download;

/// Runs `fetch` on a new thread, and waits for the head of its response. That wait, and each read
/// of the body, fails as soon as `control` says to stop.
pub(super) fn fetch(
    control: &Control,
    fetch: impl FnOnce() -> io::Result<Download> + Send + 'static,
) -> io::Result<Download> {
    let (head_sender, head) = mpsc::sync_channel(1);
    let (sender, pieces) = mpsc::sync_channel(4);
    let relayed = RelayedBody { pieces, current: io::Cursor::default(), control: control.clone() };
    let work = move || {
        let mut download = match fetch() {
            Ok(download) => download,
            Err(error) => return drop(head_sender.send(Err(error))),
        };
        let mut body = std::mem::replace(&mut download.body, Box::new(relayed));
        let mut is_wanted = head_sender.send(Ok(download)).is_ok();
        drop(head_sender);
        while is_wanted {
            let mut data = vec![0; 64 << 10];
            let piece = body.read(&mut data).map(|length| {
                data.truncate(length);
                data
            });
            is_wanted = sender.send(piece).is_ok();
        }
    };
    std::thread::Builder::new().name("hopgrid-fetch".to_owned()).spawn(work)?;
    receive(&head, control)
}

fn receive<T>(channel: &Receiver<io::Result<T>>, control: &Control) -> io::Result<T> {
    loop {
        control.check().map_err(|error| io::Error::other(error.to_string()))?;
        match channel.recv_timeout(Duration::from_millis(50)) {
            Ok(message) => return message,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(io::Error::other("the fetch ended early"));
            }
        }
    }
}

/// A response's body, read from the thread that fetches it. An empty piece is its end.
struct RelayedBody {
    pieces: Receiver<io::Result<Vec<u8>>>,
    current: io::Cursor<Vec<u8>>,
    control: Control,
}

impl Read for RelayedBody {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.current = io::Cursor::new(receive(&self.pieces, &self.control)?);
        }
        self.current.read(buffer)
    }
}
