//! Reports say whether a controller ran tuned or as published.

use serde_json::Value;

use crate::launcher::Sandbox;

const RUN: &str = "run steady --video synthetic --duration 3";

fn json(sandbox: &Sandbox, file: &str) -> Value {
    serde_json::from_str(&sandbox.read(file)).unwrap()
}

#[test]
fn a_run_and_a_comparison_name_the_variant() {
    let sandbox = Sandbox::new();
    let runs = [
        ("gcc", "", "tuned"),
        ("gcc", "--tune published=1", "as published"),
        ("gcc", "--tune published=1 --feedback twcc", "as published"),
        ("gcc", "--set receiver.tuning.published=1", "sender tuned, receiver as published"),
        ("nada", "--tune published=1 --tune gain=1", "as published but for gain"),
    ];
    for (number, (controller, flags, variant)) in runs.into_iter().enumerate() {
        let line = format!("{RUN} --controller {controller} {flags} --out runs/{number}");
        let name = format!("{controller} ({variant})");
        assert!(sandbox.run(&line).succeeded().stdout.contains(&name), "{line}");
        assert!(sandbox.read(&format!("runs/{number}/report.html")).contains(&name), "{line}");
        let flow = &json(&sandbox, &format!("runs/{number}/summary.json"))["flows"][0];
        assert_eq!([&flow["controller"], &flow["controller_variant"]], [controller, variant]);
    }
    sandbox.run(&format!("{RUN} --controller tide --out runs/5")).succeeded();
    assert!(json(&sandbox, "runs/5/summary.json")["flows"][0]["controller_variant"].is_null());

    let table = sandbox.run("compare runs --out compared").succeeded().stdout;
    let groups = json(&sandbox, "compared/compare.json")["groups"].take();
    for (number, (.., variant)) in runs.into_iter().enumerate() {
        assert_eq!(groups[number]["controller_variant"], variant);
        assert!(table.contains(variant) && sandbox.read("compared/compare.csv").contains(variant));
    }
}
