//! No command overwrites one of its input files, even with `--force`.

use std::fs;

use crate::launcher::{Sandbox, free_port};

const CASE: &str = "# mine\nformat = 1\nduration = 2\n";

#[test]
fn no_command_overwrites_its_input() {
    let key = Sandbox::new().run("key").succeeded().stdout;
    let log = "1700000000.000000 96 00000001 1 0 1 100\n1700000001.000000 96 00000001 2 90 1 100\n";
    let sdp = format!(
        "v=0\nc=IN IP4 127.0.0.1\nm=video {} RTP/AVP 96\na=rtpmap:96 VP8/90000\n",
        free_port()
    );
    let traced = "steady --video synthetic --set capacity= --set trace";
    let send = format!("send 127.0.0.1:{} --video synthetic --duration 0.1", free_port());
    for (file, text, command) in [
        ("case.toml", CASE, "run case.toml --video synthetic --out .".into()),
        ("case.toml", CASE, "run link --video synthetic --out .".into()),
        ("case.toml", CASE, format!("path case.toml --relay 0={} --out .", free_port())),
        ("series.csv", "10\n", format!("run {traced}=series.csv --out .")),
        ("runs.csv", "10\n", format!("suite {traced}=runs.csv --out .")),
        ("frames.csv", log, "report --sent frames.csv --out .".into()),
        ("sent.log", &key, format!("{send} --key-file sent.log --out .")),
        ("cc.sh", "v=0", format!("{send} --controller 'exec:sh cc.sh' --write-sdp cc.sh")),
        ("call.mkv", &sdp, "recv --sdp call.mkv --save call.mkv --duration 0.1".into()),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write(file, text);
        fs::hard_link(sandbox.path(file), sandbox.path("link")).unwrap();
        for force in ["", "--force"] {
            let refused = sandbox.run(&format!("{command} {force}"));
            assert!(!refused.failed(2, &[file, "never overwritten"]).stderr.contains("--force"));
            assert_eq!(sandbox.read(file), text, "{command}");
        }
    }
}

#[test]
fn a_run_is_repeated_in_place_only_if_its_case_stays_as_it_is() {
    let sandbox = Sandbox::new();
    sandbox.run("run steady --video synthetic --duration 2 --out run").succeeded();
    let again = "run run/case.toml --out run --force";
    sandbox.run(again).succeeded();
    sandbox.run(&format!("{again} --seed 2")).failed(2, &["run/case.toml", "never overwritten"]);
}
