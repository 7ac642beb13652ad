//! The test harness: runs the binary in a temporary folder, and never leaves it running.

use std::fs::{self, File};
use std::io::Write;
use std::net::UdpSocket;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use nix::sys::signal::{SigHandler, Signal, kill, signal};
use nix::unistd::Pid;
use tempfile::TempDir;

/// Only a hang takes this long, even on a busy machine.
const TIMEOUT: Duration = Duration::from_secs(60);

/// A temporary working folder, which is also the home of the programs started in it.
pub struct Sandbox {
    folder: TempDir,
    started: AtomicU32,
}

impl Sandbox {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), started: AtomicU32::new(0) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// `tidewire` with these arguments, split as a shell would. It sees no clip and no key.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tidewire"));
        command
            .args(shlex::split(arguments).unwrap())
            .current_dir(self.folder.path())
            .env_remove("TIDEWIRE_MEDIA")
            .env_remove("TIDEWIRE_KEY")
            .env("XDG_CACHE_HOME", self.path(".cache"))
            .env("XDG_STATE_HOME", self.path(".state"))
            // Shared, so that GStreamer scans its plugins once and not in every sandbox.
            .env("GST_REGISTRY", Path::new(env!("CARGO_TARGET_TMPDIR")).join("gstreamer.bin"));
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        self.start(arguments).finish()
    }

    /// Runs it as on a host that has GStreamer's libraries and none of its plugins.
    pub fn run_without_plugins(&self, arguments: &str) -> Finished {
        let mut command = self.command(arguments);
        command.env("GST_REGISTRY", self.path("registry"));
        for variable in ["GST_PLUGIN_SYSTEM_PATH_1_0", "GST_PLUGIN_PATH_1_0"] {
            command.env(variable, self.path("no plugins"));
        }
        self.spawn(&mut command).finish()
    }

    pub fn start(&self, arguments: &str) -> Running {
        self.spawn(&mut self.command(arguments))
    }

    /// Starts any program, and captures its output.
    pub fn spawn(&self, command: &mut Command) -> Running {
        let number = self.started.fetch_add(1, Ordering::Relaxed);
        let [stdout, stderr] = ["out", "err"].map(|name| self.path(&format!(".{number}.{name}")));
        // Under `nohup`, each program would inherit the tests' ignored SIGHUP.
        // SAFETY: between the fork and the exec it calls only signal(2), which is safe there.
        #[allow(unsafe_code)]
        unsafe {
            command.pre_exec(|| Ok(signal(Signal::SIGHUP, SigHandler::SigDfl).map(drop)?));
        }
        let child = command
            .stdin(Stdio::null())
            .stdout(File::create(&stdout).unwrap())
            .stderr(File::create(&stderr).unwrap())
            .spawn()
            .unwrap();
        Running { child, stdout, stderr }
    }
}

/// A program that is killed when this is dropped.
pub struct Running {
    child: Child,
    stdout: PathBuf,
    stderr: PathBuf,
}

impl Running {
    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id().cast_signed())
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid(), signal).unwrap();
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.stderr).unwrap()).into_owned()
    }

    /// Its current resident memory (RSS).
    pub fn resident_kb(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.split_once("VmRSS:").expect("it has ended").1;
        line.split_whitespace().next().unwrap().parse().unwrap()
    }

    /// Waits until it has written this on stderr.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) {
        eventually(|| self.child.try_wait().unwrap().is_some() || self.stderr().contains(text));
        assert!(self.stderr().contains(text), "no {text:?} in:\n{}", self.stderr());
    }

    /// Sends SIGINT, and waits for it to exit.
    #[track_caller]
    pub fn interrupt(self) -> Finished {
        self.signal(Signal::SIGINT);
        self.finish()
    }

    #[track_caller]
    pub fn finish(mut self) -> Finished {
        let ended = eventually(|| self.child.try_wait().unwrap().is_some());
        assert!(ended, "still running:\n{}", self.stderr());
        let stdout = String::from_utf8_lossy(&fs::read(&self.stdout).unwrap()).into_owned();
        Finished { code: self.child.wait().unwrap().code(), stdout, stderr: self.stderr() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// How a program ended.
#[derive(Debug)]
pub struct Finished {
    /// None if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts this exit code, and one line of error that contains each of these words.
    #[track_caller]
    pub fn failed(self, code: i32, words: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        let error: Vec<_> = self.stderr.lines().skip_while(|l| !l.starts_with("error: ")).collect();
        assert_eq!(error.len(), 1, "not one line of error:\n{}", self.stderr);
        for word in words {
            assert!(error[0].contains(word), "no {word:?} in: {}", error[0]);
        }
        self
    }
}

pub fn parse_json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap()
}

/// Polls until the condition holds. Returns false if it never does.
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > TIMEOUT {
            return false;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    true
}

/// An even UDP port that is free on loopback, as are the three after it.
///
/// It is below the range that the kernel hands out, so no other socket takes it meanwhile.
pub fn free_port() -> u16 {
    static NEXT_BLOCK: AtomicU16 = AtomicU16::new(0);
    loop {
        let block =
            (std::process::id() % 40) as u16 * 100 + NEXT_BLOCK.fetch_add(1, Ordering::Relaxed);
        let port = 12_000 + block * 4;
        if (port..port + 4).all(|port| UdpSocket::bind(("127.0.0.1", port)).is_ok()) {
            return port;
        }
    }
}

/// Whether an outside program is installed. If not, the test cannot run: see [`tool_is_missing`].
pub fn installed(program: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|folder| folder.join(program).is_file());
    if !found {
        tool_is_missing(program);
    }
    found
}

/// Fails the test with `CI=true`, where every tool is installed first, and otherwise skips it.
pub fn tool_is_missing(tool: &str) {
    let is_ci = std::env::var_os("CI").is_some_and(|value| value == "true");
    assert!(!is_ci, "{tool} is not installed, and with CI=true no test is skipped for that");
    skipped(&format!("{tool} is not installed"));
}

/// Prints why a test is skipped, bypassing the output capture of `cargo test`.
pub fn skipped(reason: &str) {
    let thread = std::thread::current();
    let line = format!("skipped {}: {reason}\n", thread.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}
