//! The binary under test.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

/// The `hopgrid` binary: the one that `HOPGRID_TEST_BINARY` names, or else a fresh build.
pub fn binary() -> &'static Path {
    static BINARY: LazyLock<PathBuf> =
        LazyLock::new(|| env::var_os("HOPGRID_TEST_BINARY").map_or_else(build, PathBuf::from));
    &BINARY
}

/// Cargo builds a binary only for the tests of its own package, so it is asked again here. With a
/// test among the targets it picks the features that `cargo test --workspace` did, and so only
/// the binary itself is left to build.
fn build() -> PathBuf {
    let this = env::current_exe().unwrap();
    let profile_dir = this.ancestors().nth(2).unwrap();
    let profile = profile_dir.file_name().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["build", "--workspace", "--bin", "hopgrid", "--test", "suite", "--profile"])
        .arg(if profile == "debug" { "dev".as_ref() } else { profile })
        .arg("--target-dir")
        .arg(profile_dir.parent().unwrap());
    // Build scripts watch the variables that Cargo sets for a test, and would run again.
    remove_variables(&mut cargo, &["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"]);
    run(&mut cargo).ok();
    profile_dir.join(format!("hopgrid{}", env::consts::EXE_SUFFIX))
}

fn remove_variables(command: &mut Command, prefixes: &[&str]) {
    for (name, _) in env::vars_os() {
        if prefixes.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
}

/// A command that runs the binary, with none of the caller's `HOPGRID_` settings.
pub fn hopgrid() -> Command {
    let mut command = Command::new(binary());
    remove_variables(&mut command, &["HOPGRID_"]);
    command
}

/// What a finished command did.
#[derive(Debug)]
pub struct Outcome {
    /// The exit code, or none if a signal ended it.
    pub code: Option<i32>,
    /// Standard output.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl Outcome {
    /// Asserts that the command succeeded.
    #[track_caller]
    pub fn ok(self) -> Self {
        let Self { code, stdout, stderr } = &self;
        assert_eq!(*code, Some(0), "the command failed:\n{stdout}\n{stderr}");
        self
    }

    /// Asserts that the command gave up in good order, without a crash, and gives its message.
    #[track_caller]
    pub fn refused(self) -> String {
        let Self { code, stdout, stderr } = self;
        assert!(matches!(code, Some(1 | 2)), "exit code {code:?}:\n{stdout}\n{stderr}");
        stderr
    }
}

/// Runs a command to its end, with empty standard input.
#[track_caller]
pub fn run(command: &mut Command) -> Outcome {
    run_with_input(command, b"")
}

/// Runs a command to its end, with this standard input.
#[track_caller]
pub fn run_with_input(command: &mut Command, input: &[u8]) -> Outcome {
    let spawned =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // A command that refuses its input need not read it all.
        scope.spawn(move || drop(stdin.write_all(input)));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Outcome {
        code: output.status.code(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}
