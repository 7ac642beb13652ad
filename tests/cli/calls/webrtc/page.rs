//! The page of `serve` and `rooms`, in Chromium.

use super::{TOKEN, enter_own_network, start_server_on};
use crate::browser::Browser;
use crate::calls::{count, wait_for_frames};
use crate::launcher::{Sandbox, installed};

const HOST: &str = "10.9.0.1";
const MEDIA: &str = "--video generated --max-rate 400k";

/// The flags for a browser that has a camera and a microphone, and for one whose user refuses them.
const DEVICES: &str =
    "--ignore-certificate-errors --use-fake-device-for-media-stream --use-fake-ui-for-media-stream";
const NO_PERMISSION: &str =
    "--ignore-certificate-errors --use-fake-device-for-media-stream --deny-permission-prompts";

fn can_run() -> bool {
    installed("chromium") && enter_own_network()
}

#[track_caller]
fn wait_for_title(browser: &mut Browser, title: &str) {
    browser.wait_for(&format!(
        "document.querySelector('#card:not([hidden]) #title')?.textContent === {title:?}"
    ));
}

/// Waits until the browser has decoded a second's more of the other end's video.
#[track_caller]
fn wait_for_video(browser: &mut Browser) {
    let frames = "document.getElementById('remote').getVideoPlaybackQuality().totalVideoFrames";
    browser.wait_for("document.getElementById('card').hidden");
    let before = browser.evaluate(frames);
    browser.wait_for(&format!("{frames} > {before} + 30"));
}

fn is_pressed(browser: &mut Browser, id: &str) -> bool {
    browser.evaluate(&format!("document.getElementById('{id}').ariaPressed")) == "true"
}

#[test]
fn a_browser_calls_both_ways_and_every_control_works() {
    if !can_run() {
        return;
    }
    let sandbox = Sandbox::new();
    let (mut server, address) =
        start_server_on(&sandbox, &format!("serve {MEDIA} --out server"), HOST);
    let mut browser = Browser::start_with(&sandbox, DEVICES);
    browser.navigate(&format!("https://{address}/#{TOKEN}"));
    wait_for_title(&mut browser, "Ready to call");
    browser.click("#join", 1);
    wait_for_video(&mut browser);
    wait_for_frames(&sandbox, "server", 20);
    assert!(count(&sandbox, "server/receiver.jsonl", "heard") > 0);

    let enabled = "document.getElementById('own').srcObject.getTracks().filter(it => it.enabled).map(it => it.kind).join()";
    browser.click("#microphone", 1);
    assert_eq!(browser.evaluate(enabled), "video");
    browser.press("c");
    browser.press("m");
    assert_eq!(browser.evaluate(enabled), "audio");
    assert!(is_pressed(&mut browser, "camera") && !is_pressed(&mut browser, "microphone"));
    browser.click("#statistics", 1);
    browser.wait_for(
        "/[1-9][\\d.,]* [kM]bit\\/s/.test(document.getElementById('graphs').textContent)",
    );
    browser.click("#fullscreen", 1);
    browser.wait_for("document.fullscreenElement !== null");
    browser.press("h");
    wait_for_title(&mut browser, "You have hung up");
    server.wait_for("waiting for the next peer");

    browser.click("#watch", 1);
    wait_for_video(&mut browser);
    let own_origin = format!("https://{address}/");
    assert_eq!(browser.errors_beyond(&own_origin), [""; 0]);

    // The page finds a server that has been started again.
    server.interrupt().succeeded();
    wait_for_title(&mut browser, "Reconnecting…");
    let _server = sandbox.start(&format!("serve {MEDIA} --token {TOKEN} --listen {address}"));
    wait_for_video(&mut browser);
}

#[test]
fn the_page_says_what_is_wrong() {
    if !can_run() {
        return;
    }
    let sandbox = Sandbox::new();
    let (_server, address) = start_server_on(&sandbox, &format!("serve {MEDIA}"), HOST);
    let mut browser = Browser::start_with(&sandbox, NO_PERMISSION);
    browser.navigate(&format!("https://{address}/?#wrong"));
    wait_for_title(&mut browser, "This link is not valid");
    browser.navigate(&format!("https://{address}/#{TOKEN}"));
    wait_for_title(&mut browser, "Ready to call");
    browser.click("#join", 1);
    wait_for_title(&mut browser, "No permission for the camera and microphone");

    let _viewer =
        sandbox.start(&format!("recv https://{address}/whep#{TOKEN} --insecure --out viewer"));
    wait_for_frames(&sandbox, "viewer", 1);
    browser.click("#watch", 1);
    wait_for_title(&mut browser, "The line is busy");
}

#[test]
fn a_browser_and_tidewire_meet_in_a_room_in_either_order() {
    if !can_run() {
        return;
    }
    let sandbox = Sandbox::new();
    let (_server, address) = start_server_on(&sandbox, "rooms", HOST);
    let link = format!("https://{address}/den#{TOKEN}");
    let mut browser = Browser::start_with(&sandbox, DEVICES);
    browser.navigate(&link);
    wait_for_title(&mut browser, "Ready to call");
    browser.click("#join", 1);
    wait_for_title(&mut browser, "Nobody else is here yet");

    let mut member = sandbox.start(&format!("call {link} --insecure --stay {MEDIA} --out member"));
    wait_for_video(&mut browser);
    wait_for_frames(&sandbox, "member", 20);
    browser.click("#hangup", 1);
    member.wait_for("waiting for the next peer");
    browser.click("#join", 1);
    wait_for_video(&mut browser);
    wait_for_frames(&sandbox, "member", 20);
    member.interrupt().succeeded();
    wait_for_title(&mut browser, "The other end has left");
}
