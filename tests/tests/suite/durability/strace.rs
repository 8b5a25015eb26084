//! Running the binary under `strace`, and reading what it did.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use hopgrid_tests::{Server, wait_until};
use tempfile::NamedTempFile;

/// Tampers with a running server's system calls, until it is dropped.
pub(super) struct Injector(Child);

impl Injector {
    /// `effect` is in the syntax of `strace -e inject`, such as `error=EIO`.
    pub(super) fn attach(server: &Server, call: &str, effect: &str) -> Self {
        Self::start(&injection(call, effect), server.pid().to_string())
    }

    /// Tampers only with the calls of the oldest thread of that name.
    pub(super) fn attach_to_thread(server: &Server, name: &str, call: &str, effect: &str) -> Self {
        let thread = wait_until("the thread has started", || {
            let threads = fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap().flatten();
            let mut named = threads.filter(|thread| {
                fs::read_to_string(thread.path().join("comm")).is_ok_and(|it| it.trim() == name)
            });
            named.next()?.file_name().into_string().ok()
        });
        let [_follow_threads, options @ ..] = injection(call, effect);
        Self::start(&options, thread)
    }

    fn start(options: &[String], id: String) -> Self {
        let messages = NamedTempFile::new().unwrap();
        let mut strace = Command::new("strace");
        strace.args(options).args(["-p", &id]);
        let child = strace.stderr(File::create(messages.path()).unwrap()).spawn();
        let mut injector = Self(child.expect("strace is installed"));
        wait_until("strace has attached", || {
            let ended = injector.0.try_wait().unwrap().is_some();
            let messages = fs::read_to_string(messages.path()).unwrap();
            assert!(messages.contains("attached") || !ended, "strace failed: {messages}");
            messages.contains("attached").then_some(())
        });
        injector
    }
}

impl Drop for Injector {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn injection(call: &str, effect: &str) -> [String; 4] {
    [
        "-f".into(),
        "-o/dev/null".into(),
        format!("-etrace={call}"),
        format!("-einject={call}:{effect}"),
    ]
}

fn wrap<'a>(command: &'a mut Command, options: &[String]) -> &'a mut Command {
    let mut strace = Command::new("strace");
    // With -D the traced program stays our own child.
    strace.arg("-D").args(options).arg(command.get_program()).args(command.get_args());
    for (name, _) in command.get_envs() {
        strace.env_remove(name);
    }
    *command = strace;
    command
}

/// Makes a command run with a fault injected.
pub(super) fn injecting<'a>(command: &'a mut Command, call: &str, effect: &str) -> &'a mut Command {
    wrap(command, &injection(call, effect))
}

/// Makes a command run with a fault injected into its calls on one file or folder.
pub(super) fn injecting_at<'a>(
    command: &'a mut Command,
    path: &Path,
    call: &str,
    effect: &str,
) -> &'a mut Command {
    wrap(command, &[&injection(call, effect)[..], &[format!("-P{}", path.display())]].concat())
}

/// The calls with which one process changed files and answered clients.
pub(super) struct Recording(NamedTempFile);

/// A system call that began or ended. A call that nothing interrupted gives both in turn.
pub(super) struct Event {
    pub(super) thread: u32,
    pub(super) name: String,
    pub(super) arguments: Vec<String>,
    /// What it returned; none at its beginning.
    pub(super) result: Option<String>,
}

impl Recording {
    pub(super) fn new() -> Self {
        Self(NamedTempFile::new().unwrap())
    }

    pub(super) fn of<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let calls = "-etrace=/^(open|mkdir|rename|unlink|rmdir|f?truncate|fallocate|lseek|p?write|\
                     send|f(data)?sync|link|copy_file_range)";
        let output = format!("-o{}", self.0.path().display());
        let options = ["-f", "--seccomp-bpf", "-y", "-xx", "-s100000000", calls, &output];
        wrap(command, &options.map(str::to_owned))
    }

    /// The events, once the process has ended.
    pub(super) fn events(&self) -> Vec<Event> {
        let text = wait_until("strace has written its last line", || {
            let text = fs::read_to_string(self.0.path()).unwrap();
            let (process, last) = (text.split(' ').next()?, text.lines().last()?);
            (last.split(' ').next() == Some(process) && last.ends_with("+++")).then_some(text)
        });
        let (mut events, mut unfinished) = (Vec::new(), HashMap::new());
        for line in text.lines() {
            let (thread, rest) = line.split_once(' ').unwrap();
            let (thread, rest) = (thread.parse().unwrap(), rest.trim_start());
            let event = |call: &str, result: Option<&str>| {
                let (name, arguments) = call.split_once('(')?;
                let arguments = arguments.trim_end_matches([')', ' ']).split(", ");
                let (name, result) = (name.to_owned(), result.map(str::to_owned));
                Some(Event {
                    thread,
                    name,
                    arguments: arguments.map(str::to_owned).collect(),
                    result,
                })
            };
            if let Some(call) = rest.strip_suffix(" <unfinished ...>") {
                unfinished.insert(thread, call);
                events.extend(event(call, None));
            } else if let Some((call, result)) = rest.rsplit_once(" = ") {
                if call.starts_with("<...") {
                    events.extend(unfinished.remove(&thread).and_then(|c| event(c, Some(result))));
                } else {
                    events.extend(
                        [event(call, None), event(call, Some(result))].into_iter().flatten(),
                    );
                }
            }
        }
        events
    }
}

/// The bytes that an argument spells in hexadecimal escapes.
pub(super) fn bytes(argument: &str) -> Vec<u8> {
    argument.split("\\x").skip(1).map(|hex| u8::from_str_radix(&hex[..2], 16).unwrap()).collect()
}

/// A path, or the path of a file descriptor.
pub(super) fn path(argument: &str) -> PathBuf {
    Path::new(&*String::from_utf8_lossy(&bytes(argument))).to_owned()
}

impl Event {
    /// The file or folder that the call names first. The working directory does not count.
    pub(super) fn subject(&self) -> PathBuf {
        path(&self.arguments[usize::from(self.arguments[0].starts_with("AT_FDCWD"))])
    }

    /// The commit that this call begins to acknowledge to a client.
    pub(super) fn acknowledges(&self) -> Option<u64> {
        let to_client = path(&self.arguments[0]).to_str()?.starts_with("socket:");
        if !to_client || self.result.is_some() {
            return None;
        }
        let sent = String::from_utf8_lossy(&bytes(self.arguments.get(1)?)).to_lowercase();
        sent.lines().find_map(|line| line.strip_prefix("hopgrid-sequence: ")?.parse().ok())
    }
}
