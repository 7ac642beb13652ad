//! Full and slow disks. Neither stalls the media, and neither passes in silence.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;

use nix::fcntl::OFlag;
use nix::sys::stat::Mode;

use super::*;
use crate::launcher::{installed, skipped};

/// Makes a pipe that takes no more until it is read through the file returned. It is full of
/// empty lines.
pub fn full_pipe(sandbox: &Sandbox, name: &str) -> File {
    nix::unistd::mkfifo(&sandbox.path(name), Mode::S_IRWXU).unwrap();
    let mut options = File::options();
    options.read(true).write(true).custom_flags(OFlag::O_NONBLOCK.bits());
    let mut pipe = options.open(sandbox.path(name)).unwrap();
    while pipe.write(&[b'\n'; 4096]).is_ok() {}
    pipe
}

#[test]
fn logs_that_fill_the_disk_get_a_warning_and_an_error_and_are_still_read() {
    let sandbox = Sandbox::new();
    let (receiver, address) = listen(&sandbox, "recv --out far");
    let command = format!("send {address} {SYNTHETIC} --quiet --out run");
    let mut sender = start_wrapped(&sandbox, "ulimit -f 8; exec", &command);
    sender.wait_for("warning: cannot write run/");
    wait_for_frames(&sandbox, "far", 20);
    sender.interrupt().failed(1, &["run/", "incomplete"]);
    receiver.finish().succeeded();
    assert!(sandbox.run("report run").succeeded().stdout.contains("video"));
}

#[test]
fn a_saved_file_that_fills_the_disk_is_given_up_and_the_call_goes_on() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink("/dev/full", sandbox.path("call.mkv")).unwrap();
    let (mut receiver, address) = listen(&sandbox, "recv --out run --save call.mkv");
    let sender = sandbox.start(&format!("send {address} --height 144"));
    receiver.wait_for("the call goes on unsaved");
    wait_for_frames(&sandbox, "run", 20);
    sender.interrupt().succeeded();
    receiver.finish().failed(1, &["call.mkv", "No space"]);
    assert_complete(&sandbox, "run/receiver.jsonl");
}

#[test]
fn logs_wait_for_a_slow_disk_and_lose_nothing() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("run")).unwrap();
    let mut pipe = full_pipe(&sandbox, "run/sent.log");
    let (receiver, address) = listen(&sandbox, "recv --out far");
    let mut sender = sandbox.start(&format!("send {address} {SYNTHETIC} --out run --force"));
    sender.wait_for("the disk is slow, so the logs wait");
    wait_for_frames(&sandbox, "far", 10);

    // Each read ends when the pipe is empty.
    let mut logged = Vec::new();
    pipe.read_to_end(&mut logged).unwrap_err();
    assert_eq!(sender.interrupt().succeeded().stderr.matches("the disk is slow").count(), 1);
    receiver.finish().succeeded();
    pipe.read_to_end(&mut logged).unwrap_err();
    sandbox.write("sent.log", logged.trim_ascii());
    assert_eq!(packets(&sandbox, "sent.log"), packets(&sandbox, "far/received.log"));
}

#[test]
fn a_disk_that_never_answers_does_not_keep_a_call_from_ending() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("run")).unwrap();
    let _unread = full_pipe(&sandbox, "run/sent.log");
    let (receiver, address) = listen(&sandbox, "recv");
    let command = format!("send {address} {SYNTHETIC} --duration 1 --out run --force");
    sandbox.run(&command).failed(1, &["run", "does not answer"]);
    receiver.finish().succeeded();
}

#[test]
fn a_saved_file_waits_for_a_slow_disk_and_loses_nothing() {
    if !installed("strace") || !installed("ffmpeg") {
        return;
    }
    let sandbox = Sandbox::new();
    if spawn_external(&sandbox, "strace -o /dev/null true").finish().code != Some(0) {
        return skipped("strace may not trace here");
    }
    let slow_disk = "exec strace -Dfqq --seccomp-bpf -o /dev/null -e trace=pwrite64 \
                     -e inject=pwrite64:delay_enter=6s:when=1";
    let (mut receiver, address) =
        listen_wrapped(&sandbox, slow_disk, "recv --out run --save call.mkv");
    let sender = sandbox.start(&format!("send {address} --height 144 --out run"));
    receiver.wait_for("the disk is slow, so the saved file waits");
    wait_for_frames(&sandbox, "run", 10);
    assert!(eventually(|| sandbox.path("call.mkv").metadata().unwrap().len() > 0));
    sender.interrupt().succeeded();
    receiver.finish().succeeded();
    assert_eq!(play(&sandbox, "call.mkv")[0], count(&sandbox, "run/sender.jsonl", "frame"));
}
