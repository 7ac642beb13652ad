//! VMAF, computed by an ffmpeg that has the libvmaf filter.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Command, Output, Stdio};
use std::sync::OnceLock;
use std::thread::{self, JoinHandle};

use crate::media::picture::Picture;

/// The environment variable that names the ffmpeg to use.
const FFMPEG_VARIABLE: &str = "TIDEWIRE_FFMPEG";

/// The input has each source picture, and then the picture shown for it. These filters part the
/// two, and print a score for each pair when the input ends.
const FILTERS: &str = "split[even][odd];\
    [even]select='not(mod(n,2))',setpts=N/TB[source];\
    [odd]select='mod(n,2)',setpts=N/TB[shown];\
    [shown][source]libvmaf=log_fmt=csv:log_path=/dev/stdout";

/// The ffmpeg that computes VMAF, or how to get one.
pub fn find_ffmpeg() -> Result<&'static Path, String> {
    static FOUND: OnceLock<Result<PathBuf, String>> = OnceLock::new();
    let search = || {
        if let Some(named) = std::env::var_os(FFMPEG_VARIABLE).map(PathBuf::from) {
            let why = format!("{FFMPEG_VARIABLE} names {named:?}, which is no ffmpeg with libvmaf");
            return Some(named).filter(|it| has_libvmaf(it)).ok_or(why);
        }
        let on_path = Some(PathBuf::from("ffmpeg")).filter(|it| has_libvmaf(it));
        let found = on_path.or_else(|| imageio_ffmpeg().filter(|it| has_libvmaf(it)));
        found.ok_or_else(|| "no ffmpeg with libvmaf was found".to_owned())
    };
    FOUND.get_or_init(search).as_deref().map_err(|why| {
        format!(
            "{why}: `pip install imageio-ffmpeg` brings one, or put one on the PATH or in \
             {FFMPEG_VARIABLE}"
        )
    })
}

fn printed(command: &mut Command) -> Option<String> {
    let output = command.stdin(Stdio::null()).output().ok().filter(|it| it.status.success())?;
    String::from_utf8(output.stdout).ok()
}

fn has_libvmaf(ffmpeg: &Path) -> bool {
    let filters = printed(Command::new(ffmpeg).args(["-hide_banner", "-filters"]));
    filters.is_some_and(|filters| filters.contains(" libvmaf "))
}

/// The static build in the Python package of that name.
fn imageio_ffmpeg() -> Option<PathBuf> {
    // The working folder is taken off the module path, so that no file in it is run.
    let script = "import sys; sys.path = [p for p in sys.path if p]; import imageio_ffmpeg; \
                  print(imageio_ffmpeg.get_ffmpeg_exe())";
    Some(printed(Command::new("python3").args(["-c", script]))?.trim_end().into())
}

/// An ffmpeg process that scores one video. VMAF has a term for motion, so it needs every picture
/// in order.
#[derive(Debug)]
pub(super) struct VmafScorer {
    input: ChildStdin,
    /// Reads the process's output until it ends, which it does when `input` is closed.
    output: JoinHandle<io::Result<Output>>,
}

impl VmafScorer {
    /// Starts a scorer for pictures of the size of this one.
    pub fn start(picture: &Picture) -> Result<Self, String> {
        let size = format!("{}x{}", picture.size().width, picture.size().height);
        let mut child = Command::new(find_ffmpeg()?)
            .args(["-v", "error", "-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", &size, "-i", "-"])
            .args(["-filter_complex_threads", "1", "-lavfi", FILTERS, "-f", "null", "-"])
            // A run that Ctrl-C stops is still scored.
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|error| format!("cannot start ffmpeg: {error}"))?;
        let input = child.stdin.take().expect("it is piped");
        let output = thread::Builder::new().name("vmaf".into()).spawn(|| child.wait_with_output());
        Ok(Self { input, output: output.map_err(|error| error.to_string())? })
    }

    pub fn add(&mut self, source: &Picture, shown: &Picture) {
        for picture in [source, shown] {
            // If ffmpeg has ended, `finish` says why.
            let _ = self.input.write_all(&picture.packed());
        }
    }

    /// The scores of the `count` pairs that were added.
    pub fn finish(self, count: usize) -> Result<Vec<f64>, String> {
        drop(self.input);
        let output = self.output.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let output = output.map_err(|error| format!("cannot read from ffmpeg: {error}"))?;
        let scores = parse_scores(&String::from_utf8_lossy(&output.stdout));
        scores.filter(|scores| scores.len() == count).ok_or_else(|| {
            let errors = String::from_utf8_lossy(&output.stderr);
            let why = errors.lines().next().unwrap_or("it did not score every picture");
            format!("ffmpeg failed ({}): {why}", output.status)
        })
    }
}

fn parse_scores(table: &str) -> Option<Vec<f64>> {
    let mut lines = table.lines();
    let column = lines.next()?.split(',').position(|name| name == "vmaf")?;
    lines.map(|line| line.split(',').nth(column)?.parse().ok()).collect()
}
