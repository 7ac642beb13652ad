//! The installed Chromium: its version, and the command that opens a page in it.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

const PROGRAM: &str = "chromium";

/// No window, no traffic of its own, a stand-in microphone, and real addresses as candidates. The
/// sandbox refuses root, which namespaces need, and the only page is the lab's own.
const ARGUMENTS: [&str; 15] = [
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--enable-logging=stderr",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
    "--autoplay-policy=no-user-gesture-required",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
    // An encoded frame then has its picture's timestamp.
    "--enable-blink-features=RTCEncodedVideoFrameAdditionalMetadata",
];

/// The line that names the browser and its version.
pub fn version() -> Result<&'static str, String> {
    static VERSION: OnceLock<Option<String>> = OnceLock::new();
    let ask = || {
        let output = Command::new(PROGRAM).arg("--version").stdin(Stdio::null()).output().ok()?;
        String::from_utf8_lossy(&output.stdout).lines().next().map(|line| line.trim().to_owned())
    };
    VERSION
        .get_or_init(ask)
        .as_deref()
        .ok_or_else(|| format!("cannot run {PROGRAM}: install its package"))
}

/// A shell command that keeps all of the browser's files in `profile`.
pub fn command(profile: &Path, url: &str) -> String {
    let profile = profile.to_string_lossy();
    let profile = shlex::try_quote(&profile).unwrap_or_default();
    let arguments = [ARGUMENTS.join(" "), format!("--user-data-dir={profile}")].join(" ");
    format!("mkdir -p {profile} && HOME={profile} TMPDIR={profile} {PROGRAM} {arguments} {url}")
}
