//! WebRTC calls: `serve`, `rooms`, and the commands and browsers that call them.

mod baseline;
mod page;
mod rooms;
mod serve;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use nix::sched::{CloneFlags, unshare};

use crate::launcher::{Running, Sandbox, eventually, free_port};
use crate::path_namespaces::can_make_namespaces;

const TOKEN: &str = "a-secret-token";

/// Moves this test's thread, and the programs that it starts, to a network of its own. A browser
/// needs an interface with a default route. Returns false if that is not allowed.
///
/// Chromium fails its requests when the network changes. So the interfaces get no IPv6 address, which
/// would come into use a second or two later, and this returns only once they are running.
fn enter_own_network() -> bool {
    if !can_make_namespaces() {
        return false;
    }
    unshare(CloneFlags::CLONE_NEWNET).unwrap();
    for line in [
        "link set lo up",
        "link add near type veth peer name far",
        "address add 10.9.0.1/24 dev near",
        "link set near addrgenmode none",
        "link set far addrgenmode none",
        "link set near up",
        "link set far up",
        "route add default dev near",
    ] {
        assert!(Command::new("ip").args(line.split(' ')).status().unwrap().success(), "ip {line}");
    }
    assert!(eventually(|| {
        let links = Command::new("ip").args(["link", "show", "type", "veth"]).output().unwrap();
        String::from_utf8_lossy(&links.stdout).matches("state UP").count() == 2
    }));
    true
}

/// Starts a server on loopback with [`TOKEN`], and gives its address.
fn start_server(sandbox: &Sandbox, command: &str) -> (Running, String) {
    start_server_on(sandbox, command, "127.0.0.1")
}

fn start_server_on(sandbox: &Sandbox, command: &str, host: &str) -> (Running, String) {
    let address = format!("{host}:{}", free_port());
    let mut server = sandbox.start(&format!("{command} --token {TOKEN} --listen {address}"));
    server.wait_for("listening on");
    (server, address)
}

/// Sends `METHOD /PATH` with these header lines, and returns the status and the whole response.
fn request(address: &str, line: &str, headers: &[&str], body: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address).unwrap();
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    let length = body.len();
    write!(
        stream,
        "{line} HTTP/1.1\r\nHost: {address}\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
    )
    .unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response)
}

fn header<'r>(response: &'r str, name: &str) -> &'r str {
    let found = response
        .lines()
        .filter_map(|line| line.split_once(": "))
        .find(|it| it.0.eq_ignore_ascii_case(name));
    found.unwrap_or_else(|| panic!("no {name} in {response}")).1
}

/// Asserts that no file of a run folder holds a secret, and neither does the program's log.
#[track_caller]
fn assert_keeps_secret(sandbox: &Sandbox, folder: &str, stderr: &str, secret: &str) {
    assert!(!stderr.contains(secret), "{stderr}");
    for file in std::fs::read_dir(sandbox.path(folder)).unwrap().map(|entry| entry.unwrap().path())
    {
        assert!(
            !String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains(secret),
            "{file:?}"
        );
    }
}
