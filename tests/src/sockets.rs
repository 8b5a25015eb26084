//! Bare sockets on loopback: clients that stall or leave, and another host for SERVICE and LOAD.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use crate::{Server, encode};

/// A connection that does only what the test tells it to. Dropping it is the client leaving.
pub struct Connection(BufReader<TcpStream>);

impl Connection {
    /// Connects, and sends `text`.
    pub fn open(server: &Server, text: &str) -> Self {
        let mut stream = TcpStream::connect(server.address()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        Self(BufReader::new(stream))
    }

    /// Sends a query for TSV results, and reads nothing yet.
    pub fn query(server: &Server, query: &str) -> Self {
        let target = format!("/sparql?format=tsv&query={}", encode(query));
        let head = format!("GET {target} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
        Self::open(server, &head)
    }

    /// Reads the status line and the headers.
    pub fn head(&mut self) -> String {
        read_head(&mut self.0)
    }

    /// Reads this many bytes and drops them.
    pub fn skip(&mut self, bytes: usize) -> std::io::Result<()> {
        self.0.read_exact(&mut vec![0; bytes])
    }

    /// Reads until the server closes the connection. It fails if the server resets it.
    pub fn rest(&mut self) -> std::io::Result<Vec<u8>> {
        let mut rest = Vec::new();
        self.0.read_to_end(&mut rest).map(|_| rest)
    }
}

fn read_head(reader: &mut impl BufRead) -> String {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head).unwrap_or(0) > 0 {}
    head
}

/// An HTTP server that gives one answer to everything, and counts its visitors.
pub struct OtherHost {
    address: SocketAddr,
    visits: Arc<AtomicUsize>,
}

impl OtherHost {
    /// Answers with `head`, such as `200 OK\r\nContent-Type: text/turtle`, and `body`.
    pub fn answering(head: &str, body: &str) -> Self {
        let length = body.len();
        Self::sending(format!(
            "HTTP/1.1 {head}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}"
        ))
    }

    /// Accepts connections and never answers, so that a query waits without using the CPU.
    pub fn silent() -> Self {
        Self::sending(String::new())
    }

    fn sending(response: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let host = Self { address: listener.local_addr().unwrap(), visits: Arc::default() };
        let visits = host.visits.clone();
        std::thread::spawn(move || {
            let mut open = Vec::new();
            for mut stream in listener.incoming().flatten() {
                visits.fetch_add(1, SeqCst);
                read_head(&mut BufReader::new(&stream));
                let _ = stream.write_all(response.as_bytes());
                open.push(stream);
            }
        });
        host
    }

    /// Its address and port, as `--remote-host` takes them.
    pub fn host(&self) -> String {
        self.address.to_string()
    }

    /// A URL on it.
    pub fn url(&self) -> String {
        format!("http://{}/data", self.address)
    }

    /// The connections that it has had.
    pub fn visits(&self) -> usize {
        self.visits.load(SeqCst)
    }
}
