//! What a command that fails leaves behind, and how long it waits.

use std::fs;
use std::io::Write;
use std::net::TcpListener;

use hopgrid_tests::{OtherHost, Server, run};

use super::{BAD, Folder, GOOD};

impl Folder {
    /// The names in one of its folders.
    fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.0.path().join(folder)).unwrap();
        let mut names =
            Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names
    }
}

#[test]
fn a_command_that_fails_leaves_no_new_store_and_removes_nothing_else() {
    let folder = Folder::with(&[("good.nt", GOOD), ("bad.nt", BAD), ("log-book", "mine")]);
    folder.run("load --data old good.nt").ok();
    folder.run("backup --data old whole").ok();
    let backup = fs::read(folder.0.path().join("whole")).unwrap();
    fs::write(folder.0.path().join("cut"), &backup[..backup.len() - 9]).unwrap();
    fs::create_dir(folder.0.path().join("empty")).unwrap();
    let before = (folder.list("."), Vec::new());

    let serve = "serve --bind 127.0.0.1:0 --protect-reads --load bad.nt";
    for command in ["load good.nt bad.nt", "load missing.nt", "restore cut", serve] {
        for data in ["new", "new/deeper/store/", "empty", "empty/new", ".", "old"] {
            // A server leaves a store that has data as it is, and so would not fail.
            if (command, data) != (serve, "old") {
                folder.run(&format!("{command} --data {data}")).refused();
            }
            assert_eq!((folder.list("."), folder.list("empty")), before, "{command}, {data}");
        }
    }
    assert_eq!(folder.run("dump --data old").ok().stdout.trim(), GOOD);
}

#[test]
fn an_empty_store_that_was_there_before_outlives_a_failed_load() {
    let folder = Folder::with(&[("bad.nt", BAD)]);
    drop(Server::start_in(&folder.0.path().join("hopgrid-data"), &[]));
    folder.run("load bad.nt").refused();
    assert_eq!(folder.dump(), [""; 0]);
}

#[test]
fn a_download_gives_up_on_a_host_that_is_silent() {
    let silent = OtherHost::silent();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let stalling = format!("http://{}/a.nt", listener.local_addr().unwrap());
    let host = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\n{GOOD}\n").unwrap();
        stream
    });
    let folder = Folder::with(&[("a.jsonld", &format!(r#"{{"@context": "{}"}}"#, silent.url()))]);
    for command in [
        format!("load {}", silent.url()),
        format!("load {stalling}"),
        "load a.jsonld".to_owned(),
        format!("backup --server {} out", silent.host()),
    ] {
        let mut command = folder.command(&format!("{command} --download-timeout 1s"));
        let message = run(command.env("NO_PROXY", "127.0.0.1")).refused();
        assert!(
            message.contains("silent for 1s; try again, or raise --download-timeout"),
            "{message}"
        );
        assert_eq!(folder.list("."), ["a.jsonld"]);
    }
    host.join().unwrap();
}
