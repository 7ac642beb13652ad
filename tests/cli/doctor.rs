//! `tidewire doctor`, on hosts that lack one thing or another.

use crate::launcher::Sandbox;
use crate::media::small_clip;
use crate::path_namespaces::can_make_namespaces;

/// The lines on one subject, with single spaces.
fn finding(listing: &str, subject: &str) -> String {
    let mut lines =
        listing.lines().skip_while(|line| line.split_whitespace().nth(1) != Some(subject));
    let first = lines.next().unwrap_or_else(|| panic!("no {subject} in:\n{listing}"));
    let remedy = lines.take_while(|line| line.starts_with("   "));
    let words = [first].into_iter().chain(remedy).flat_map(str::split_whitespace);
    words.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_missing(listing: &str, subject: &str, remedy: &str) {
    let message = finding(listing, subject);
    assert!(message.starts_with("missing") && message.contains(remedy), "{message}");
}

#[test]
fn what_is_optional_and_missing_has_its_remedy_and_is_no_failure() {
    let sandbox = Sandbox::new();
    sandbox.write("camera.gst", "role: camera\nv4l2src device=absent");
    let mut command = sandbox.command("doctor --pipeline camera.gst");
    command.env("PATH", sandbox.path("")).env_remove("DISPLAY");
    let listing = sandbox.spawn(&mut command).finish().succeeded().stdout;
    assert_eq!(finding(&listing, "vp8-encoder"), "ok vp8-encoder");
    assert_missing(&listing, "camera", "connect a camera");
    assert_missing(&listing, "screen-capture", "DISPLAY");
    assert_missing(&listing, "foreman", "tidewire media fetch foreman");
    assert_missing(&listing, "iproute2", "install iproute2");
    assert!(!sandbox.path(".cache/tidewire").exists() && !sandbox.path(".state").exists());
}

#[test]
fn a_wayland_desktop_cannot_be_captured_through_x11() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("doctor");
    command.env("WAYLAND_DISPLAY", sandbox.path("wayland")).env_remove("DISPLAY");
    let listing = sandbox.spawn(&mut command).finish().succeeded().stdout;
    assert_missing(&listing, "screen-capture", "a Wayland desktop is black");
}

#[test]
fn without_plugins_each_names_its_package_and_the_check_fails() {
    let sandbox = Sandbox::new();
    let finished =
        sandbox.run_without_plugins("doctor").failed(1, &["vp8-encoder", "opus-encoder"]);
    assert!(!finished.stderr.contains("h264"), "{}", finished.stderr);
    assert_missing(&finished.stdout, "vp8-decoder", "gstreamer1.0-plugins-good");
    assert_missing(&finished.stdout, "h264-encoder", "gstreamer1.0-plugins-ugly");
    assert_missing(&finished.stdout, "h264-decoder", "gstreamer1.0-libav");
}

#[test]
fn a_device_that_opens_and_a_clip_that_decodes_are_found() {
    let sandbox = Sandbox::new();
    sandbox.write("camera.gst", "role: camera\nvideotestsrc is-live=true");
    sandbox.write("screen.gst", "role: screen\nfakesink");
    sandbox.write("foreman.y4m", small_clip());
    sandbox.write("fourpeople.y4m", "YUV4MPEG2 W32");
    let mut command = sandbox.command("doctor --pipeline camera.gst --pipeline screen.gst");
    let listing = sandbox.spawn(command.env("TIDEWIRE_MEDIA", ".")).finish().succeeded().stdout;
    assert_eq!(finding(&listing, "camera"), "ok camera");
    assert_eq!(finding(&listing, "screen"), "ok screen");
    assert_eq!(finding(&listing, "foreman"), "ok foreman ./foreman.y4m");
    assert_missing(&listing, "fourpeople", "cannot read ./fourpeople.y4m");
    if can_make_namespaces() {
        assert_eq!(finding(&listing, "namespaces"), "ok namespaces");
    }

    // Where Foreman is present, a call with no flags sends it.
    sandbox.write("foreman.y4m", "YUV4MPEG2 W32");
    sandbox.spawn(&mut command).finish().failed(1, &["foreman"]);
}
