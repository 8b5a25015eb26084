//! An outside program that listens on a port which the system picks.

use std::fs;
use std::process::{Child, Command, Stdio};

use tempfile::NamedTempFile;

use crate::wait_until;

/// A running program, which is killed when this is dropped. If its test fails, its log is printed.
pub struct Daemon {
    child: Child,
    log: NamedTempFile,
    port: u16,
}

impl Daemon {
    /// Starts a program, and waits until it has printed `announcement` and then its port.
    #[track_caller]
    pub fn start(command: &mut Command, announcement: &str) -> Self {
        let log = NamedTempFile::new().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        let spawned = command.stdin(Stdio::null()).stdout(output()).stderr(output()).spawn();
        let child = spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let mut daemon = Self { child, log, port: 0 };
        daemon.port = wait_until("the program prints its port", || {
            assert!(daemon.child.try_wait().unwrap().is_none(), "{command:?} ended at its start");
            let log = daemon.log();
            let (_, rest) = log.split_once(announcement)?;
            rest.split_once(|letter: char| !letter.is_ascii_digit())?.0.parse().ok()
        });
        daemon
    }

    /// The URL of a path on it.
    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_default()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("the log of the program on port {}:\n{}", self.port, self.log());
        }
    }
}
