//! Chromium's own sender as a baseline in the lab.

use crate::launcher::{Sandbox, installed, parse_json};
use crate::path_namespaces::can_make_namespaces;

#[test]
fn chromium_plays_the_clip_through_the_path_and_is_scored_like_any_controller() {
    if !installed("chromium") || !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    let suite = "suite steady --controller tide,chromium --video generated --duration 8 --set delay=150ms --out out";
    let table = sandbox.run(suite).succeeded().stdout;
    assert!(table.contains("tide") && table.contains("chromium"), "{table}");

    let run =
        "run steady --controller chromium --video generated --duration 8 --set delay=150ms --json";
    let flow = &parse_json(&sandbox.run(run).succeeded().stdout)["flows"][0];
    assert_eq!(flow["controller"], "chromium");
    let view =
        |name: &str| flow["view"][name].as_f64().unwrap_or_else(|| panic!("no {name} in {flow}"));
    assert!((150.0..1000.0).contains(&view("delay_mean_ms")), "{flow}");
    // A picture that was compared with another's source would be far below this.
    assert!((27.0..50.0).contains(&view("psnr_db")), "{flow}");
}

#[test]
fn what_chromium_cannot_play_is_refused() {
    let sandbox = Sandbox::new();
    sandbox
        .run("run 5.1 --controller chromium --video synthetic")
        .failed(2, &["real pictures", "--video"]);
    sandbox.run("run 5.5 --controller chromium --video generated").failed(2, &["one route"]);
    let mixed = "run 5.4 --video generated --set flow.2.controller=chromium";
    sandbox.run(mixed).failed(2, &["other controllers"]);
    sandbox.run("send 127.0.0.1:9 --controller chromium").failed(2, &["chromium"]);
}
