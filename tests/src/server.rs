//! A running `hopgrid serve`, on a port that the system picks.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::{Outcome, Request, Response, hopgrid, run};

const PATIENCE: Duration = Duration::from_secs(120);

/// Calls `check` until it gives a value, and panics, naming `what`, if it does not in two minutes.
#[track_caller]
pub fn wait_until<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        let pause = start.elapsed() / 8;
        std::thread::sleep(pause.clamp(Duration::from_millis(2), Duration::from_millis(200)));
    }
}

/// A server, which is killed when this is dropped. If its test fails, its log is printed.
pub struct Server {
    child: Child,
    address: SocketAddr,
    command: Command,
    data: PathBuf,
    /// Holds the output, and the store unless the test brought its own.
    scratch: TempDir,
}

impl Server {
    /// Starts a server on a new, empty store, with these further arguments.
    #[track_caller]
    pub fn start(args: &[&str]) -> Self {
        Self::start_with(None, |command| command.args(args))
    }

    /// Starts a server on the store in `data`.
    #[track_caller]
    pub fn start_in(data: &Path, args: &[&str]) -> Self {
        Self::start_with(Some(data), |command| command.args(args))
    }

    /// Starts a server on the store in `data`, or tells how it ended before it was ready.
    pub fn try_start_in(data: &Path, args: &[&str]) -> Result<Self, Outcome> {
        let mut server = Self::launch(Some(data), |command| command.args(args));
        match server.try_await_address() {
            Ok(()) => Ok(server),
            Err(exit) => {
                Err(Outcome { code: exit.code(), stdout: server.output(), stderr: server.log() })
            }
        }
    }

    /// Starts a server whose arguments and environment `configure` adds to.
    #[track_caller]
    pub fn start_with(
        data: Option<&Path>,
        configure: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Self {
        let mut server = Self::launch(data, configure);
        server.await_address();
        server
    }

    fn launch(data: Option<&Path>, configure: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        let scratch = TempDir::new().unwrap();
        let data = data.map_or_else(|| scratch.path().join("data"), Path::to_owned);
        let mut command = hopgrid();
        configure(command.arg("serve").arg("--data").arg(&data));
        if !command.get_args().any(|arg| arg == "--bind") {
            command.args(["--bind", "127.0.0.1:0"]);
        }
        let child = spawn(&mut command, scratch.path());
        let address = SocketAddr::from(([127, 0, 0, 1], 0));
        Self { child, address, command, data, scratch }
    }

    /// Starts the server again with the same store and arguments, killing it first if it runs.
    #[track_caller]
    pub fn restart(&mut self) {
        self.kill();
        self.child = spawn(&mut self.command, self.scratch.path());
        self.await_address();
    }

    #[track_caller]
    fn await_address(&mut self) {
        self.try_await_address().expect("the server ended at its start");
    }

    /// The server prints its address once it is ready.
    #[track_caller]
    fn try_await_address(&mut self) -> Result<(), ExitStatus> {
        let port = wait_until("the server prints its address", || {
            let exit = self.child.try_wait().unwrap();
            let output = self.output();
            let port = output.split_once('\n').and_then(|(line, _)| line.rsplit(':').next());
            port.map(|port| Ok(port.trim_end_matches('/').parse().unwrap())).or(exit.map(Err))
        })?;
        self.address.set_port(port);
        Ok(())
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of a path such as `/sparql`.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// The store's directory.
    pub fn data(&self) -> &Path {
        &self.data
    }

    /// The process id.
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Its standard output since it last started.
    pub fn output(&self) -> String {
        fs::read_to_string(self.scratch.path().join("stdout")).unwrap_or_default()
    }

    /// Its standard error since it first started.
    pub fn log(&self) -> String {
        fs::read_to_string(self.scratch.path().join("stderr")).unwrap_or_default()
    }

    /// Sends a signal by name, such as `INT` or `STOP`, unless the process has ended.
    pub fn signal(&mut self, name: &str) {
        if self.child.try_wait().unwrap().is_none() {
            run(Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.pid()))).ok();
        }
    }

    /// Waits for the process to end.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the server ends", || self.child.try_wait().unwrap())
    }

    /// Sends SIGTERM, and waits for the end.
    #[track_caller]
    pub fn stop(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.wait()
    }

    /// Sends SIGKILL, and waits for the end.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// A request to a path, with any query string.
    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, &self.url(path))
    }

    /// The answer to a plain GET.
    #[track_caller]
    pub fn get(&self, path: &str) -> Response {
        self.request("GET", path).send()
    }

    /// The answer to a query, whatever its status, in the media type asked for.
    #[track_caller]
    pub fn query(&self, query: &str, accept: &str) -> Response {
        let request = self.request("POST", "/sparql").header("Accept", accept);
        request.body("application/sparql-query", query).send()
    }

    /// The rows of a SELECT that must succeed, with terms as TSV results write them.
    #[track_caller]
    pub fn select(&self, query: &str) -> Vec<Vec<String>> {
        let table = self.query(query, "text/tab-separated-values").ok().text();
        table.lines().skip(1).map(|row| row.split('\t').map(str::to_owned).collect()).collect()
    }

    /// Runs an update that must succeed.
    #[track_caller]
    pub fn update(&self, update: &str) -> Response {
        self.request("POST", "/sparql").body("application/sparql-update", update).send().ok()
    }

    /// The value of a metric, named with its labels as `/metrics` prints them.
    #[track_caller]
    pub fn metric(&self, name: &str) -> Option<f64> {
        let metrics = self.get("/metrics").ok().text();
        metrics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
    }

    /// Waits until every commit has left the log for a run, and no merge is under way.
    #[track_caller]
    pub fn await_flush(&self) {
        wait_until("the delta is flushed", || {
            let is_zero = |name| self.metric(name) == Some(0.0);
            (is_zero("hopgrid_log_records") && is_zero("hopgrid_maintenance_active")).then_some(())
        });
    }
}

fn spawn(command: &mut Command, scratch: &Path) -> Child {
    let stdout = File::create(scratch.join("stdout")).unwrap();
    let stderr = File::options().create(true).append(true).open(scratch.join("stderr")).unwrap();
    command.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn().unwrap()
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("the log of the server at {}:\n{}", self.address, self.log());
        }
    }
}
