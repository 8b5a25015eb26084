//! The HAProxy configuration in `docker/`, against a real HAProxy.

use std::fs;
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command};

use hopgrid_tests::{OtherHost, Server, encode, wait_until};
use tempfile::TempDir;

struct Proxy(Child);

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs haproxy"]
fn a_query_stops_when_its_client_leaves_the_proxy() {
    let other = OtherHost::silent();
    let server = Server::start(&["--query-timeout", "0", "--remote-host", &other.host()]);
    let folder = TempDir::new().unwrap();
    let (socket, file) = (folder.path().join("socket"), folder.path().join("haproxy.cfg"));
    let shipped = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docker/cluster/haproxy.cfg");
    let mut config = fs::read_to_string(shipped).unwrap();
    for node in 1..=3 {
        config = config.replace(&format!("hopgrid-{node}:7878"), &server.address().to_string());
    }
    fs::write(&file, config.replace("bind :7878", &format!("bind {}", socket.display()))).unwrap();
    let _proxy = Proxy(Command::new("haproxy").arg("-db").arg("-f").arg(&file).spawn().unwrap());

    let mut client = wait_until("HAProxy listens", || UnixStream::connect(&socket).ok());
    let query = encode(&format!("ASK {{ SERVICE <{}> {{ ?s ?p ?o }} }}", other.url()));
    write!(client, "GET /sparql?query={query} HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    wait_until("the query runs", || (other.visits() > 0).then_some(()));
    drop(client);
    wait_until("the query has ended", || server.get("/queries").json()["recent"].get(0).cloned());
    assert_eq!(server.get("/queries").json()["recent"][0]["state"], "cancelled");
}
