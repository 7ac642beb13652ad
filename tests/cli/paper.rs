//! Comparisons for a paper: labels, paired differences, sweeps, figures and the LaTeX table.

use std::process::Command;

use serde_json::Value;

use crate::launcher::{Sandbox, parse_json, skipped};

const SHORT: &str = "--video synthetic --duration 6";

fn paired<'j>(comparison: &'j Value, contender: &str, metric: &str) -> &'j Value {
    let mut pairings = comparison["paired"].as_array().unwrap().iter();
    &pairings.find(|it| it["controller"] == contender).unwrap()["metrics"][metric]
}

fn use_of(comparison: &Value, controller: &str) -> Vec<f64> {
    let groups = comparison["groups"].as_array().unwrap().iter();
    let own = groups.filter(|group| group["controller"] == controller);
    own.map(|group| group["metrics"]["use"]["mean"].as_f64().unwrap()).collect()
}

#[test]
fn differences_are_paired_by_path_and_the_answer_says_how_sure_they_are() {
    let sandbox = Sandbox::new();
    let suite = format!(
        "suite steady --controller slow=fixed,fast=tide,twin=tide --set capacity=1M,1100k,1200k \
         --seeds 2 {SHORT} --out s --json"
    );
    let comparison = parse_json(&sandbox.run(&suite).succeeded().stdout);
    let (slow, fast) = (use_of(&comparison, "slow"), use_of(&comparison, "fast"));
    let gains = Vec::from_iter(fast.iter().zip(&slow).map(|(fast, slow)| fast - slow));
    let mean = gains.iter().sum::<f64>() / 3.0;
    let deviation = (gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let found = paired(&comparison, "fast", "use");
    assert!((found["mean"].as_f64().unwrap() - mean).abs() < 1e-9, "{found}");
    let margin = 4.3027 * deviation / 3_f64.sqrt();
    assert!((found["ci95"].as_f64().unwrap() - margin).abs() < 1e-6, "{found}");
    assert_eq!([&found["pairs"], &found["better"]], [3, 3]);
    assert!(sandbox.read("s/runs.csv").lines().next().unwrap().ends_with(",set.capacity"));
    assert!(sandbox.read("s/paired.csv").contains("\nfast,slow,use,0."));

    let text = sandbox.run("compare s --baseline twin").succeeded().stdout;
    assert!(text.contains("fast cannot be told from twin: use 0 "), "{text}");
    assert!(text.contains("than twin") && text.contains("better on 0 of 3 paths"), "{text}");
    sandbox.run("compare s --baseline goog").failed(2, &["\"slow\", ", "--baseline"]);

    let page = sandbox.read("s/compare.html");
    let order =
        ["class=\"answer\"", "Frame delay CDF", "Use against delay", "Use against capacity"];
    let order = order.into_iter().chain(["steady capacity=1100k</h3>", "<h3>Runs</h3>"]);
    assert!(order.map(|text| page.find(text).expect(text)).is_sorted());
}

#[test]
fn a_warm_up_is_dropped_from_every_run() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("run steady {SHORT} --controller tide --label one --out r")).succeeded();
    let whole = parse_json(&sandbox.run("compare r --json").succeeded().stdout);
    let cut = parse_json(&sandbox.run("compare r --from 3 --json").succeeded().stdout);
    let report = parse_json(&sandbox.run("report r --from 3 --json").succeeded().stdout);
    assert_eq!(use_of(&cut, "one"), [report["links"][0]["use"].as_f64().unwrap()]);
    assert!(use_of(&cut, "one")[0] > use_of(&whole, "one")[0] + 0.05);
}

#[test]
fn a_suite_keeps_summaries_alone_with_the_same_results() {
    let sandbox = Sandbox::new();
    let suite = format!("suite steady --controller gcc,goog {SHORT} --out s");
    let brief = sandbox.run(&format!("{suite} --summary-only")).succeeded().stdout;
    assert_eq!(std::fs::read_dir(sandbox.path("s/steady_gcc_seed1")).unwrap().count(), 3);
    let again = sandbox.run(&format!("{suite} --summary-only")).succeeded();
    assert!(again.stderr.contains("keeping 2"), "{}", again.stderr);
    sandbox.run("compare s --from 2").failed(2, &["no logs", "--from"]);
    assert_eq!(sandbox.run(&suite).succeeded().stdout, brief);
    assert!(sandbox.path("s/steady_gcc_seed1/sent.log").exists());
}

#[test]
fn figures_and_the_table_keep_a_label_as_text() {
    let sandbox = Sandbox::new();
    let controllers = r#"'a_b & 5% \input{x} <i>=tide',goog"#;
    let suite = format!("suite steady --controller {controllers} {SHORT} --seeds 2 --out s");
    sandbox.run(&format!("{suite} --figures f --latex t.tex")).succeeded();
    let svg = sandbox.read("f/frame-delay-cdf.svg");
    assert!(
        svg.contains("&#60;i&#62;") && svg.contains("<path id=\"g") && !svg.contains("<i>"),
        "{svg:.600}"
    );
    let pdf = std::fs::read(sandbox.path("f/frame-delay-cdf.pdf")).unwrap();
    assert!(pdf.starts_with(b"%PDF") && String::from_utf8_lossy(&pdf).contains("/FontFile2"));
    assert!(sandbox.read("f/frame-delay-cdf.csv").contains("\ngoog,"));
    assert!(sandbox.read("t.tex").contains(r"a\_b \& 5\% \textbackslash{}input\{x\}"));

    let paper = r"\documentclass{article}\usepackage{booktabs,graphicx}
        \begin{document}\input{t}\includegraphics{f/frame-delay-cdf}\end{document}";
    sandbox.write("paper.tex", paper);
    sandbox.run("compare s --latex t.tex").succeeded();
    sandbox.run("compare s --latex paper.tex").failed(2, &["paper.tex", "kept"]);
    let mut latex = Command::new("pdflatex");
    match latex.args(["-halt-on-error", "paper"]).current_dir(sandbox.path("")).output() {
        Ok(output) => assert!(output.status.success(), "{}", sandbox.read("paper.log")),
        Err(_) => skipped("pdflatex is not installed, so the table is not compiled"),
    }
}

#[test]
fn a_benchmark_gets_the_same_page() {
    let sandbox = Sandbox::new();
    let benchmark = "benchmark --first 5 --duration 4 --controller new=tide,goog --out b";
    let text = sandbox.run(&format!("{benchmark} --figures f")).succeeded().stdout;
    assert!(text.contains("of 5 paths"), "{text}");
    assert!(sandbox.read("b/compare.html").contains("class=\"answer\">new "));
    assert!(sandbox.path("f/paired-difference-by-path.pdf").exists());
}

#[test]
fn mistakes_are_found_before_any_run() {
    let sandbox = Sandbox::new();
    for (flags, words) in [
        ("--controller a=gcc,a=tide", ["two controllers", "\"a\""]),
        ("--controller =gcc", ["--controller", "a label has"]),
        ("--controller a=mine.py", ["mine.py", "exec:COMMAND"]),
        ("--controller gcc,tide --baseline goog", ["--baseline", "gcc, tide"]),
        ("--vmaf", ["synthetic", "--video"]),
        ("--summary-only --from 2", ["--from", "--summary-only"]),
    ] {
        sandbox.run(&format!("suite steady {SHORT} --out s {flags}")).failed(2, &words);
        assert!(!sandbox.path("s").exists(), "{flags}");
    }
}

#[test]
fn without_libvmaf_the_error_and_the_doctor_say_how_to_get_it() {
    let sandbox = Sandbox::new();
    let run = |arguments| {
        sandbox.spawn(sandbox.command(arguments).env("TIDEWIRE_FFMPEG", "/bin/true")).finish()
    };
    run("run steady --video generated --vmaf --out r").failed(1, &["imageio-ffmpeg", "--vmaf"]);
    assert!(run("doctor").stdout.contains("pip install imageio-ffmpeg"));
}
