//! Tests of the HTML reports in a real browser.

use serde_json::json;

use crate::browser::Browser;
use crate::launcher::{Sandbox, installed};

const RATE: &str = "figure";
const DELAY: &str = "#section-3 figure";

/// The titles of the figures in view. Each must have axes, and lines without a bad number.
#[track_caller]
fn plots(browser: &mut Browser) -> Vec<String> {
    let blank = browser.evaluate(
        "[...document.querySelectorAll('.view:not([hidden]) figure')]
            .filter(figure => !(figure.querySelector('.lines')?.getBBox().width > 0)
                || figure.querySelectorAll('svg > text').length < 5
                || /NaN|Infinity|undefined/.test(figure.querySelector('svg').outerHTML))
            .map(figure => figure.querySelector('h3').textContent)",
    );
    assert_eq!(blank, json!([]));
    browser.texts(".view:not([hidden]) figure h3")
}

#[track_caller]
fn assert_has(found: &[String], wanted: &[&str]) {
    for text in wanted {
        assert!(found.iter().any(|found| found.contains(text)), "no {text:?} in {found:?}");
    }
}

/// The first and last label of a figure's horizontal axis.
fn x_labels(browser: &mut Browser, figure: &str) -> (f64, f64) {
    let script = format!(
        "[...document.querySelector('{figure}').querySelectorAll('svg > text[text-anchor=middle][x]')]
            .map(label => Number(label.textContent))"
    );
    let labels: Vec<f64> = serde_json::from_value(browser.evaluate(&script)).unwrap();
    (labels[0], labels[labels.len() - 1])
}

#[test]
fn a_run_is_drawn_read_zoomed_and_exported() {
    if !installed("chromium") {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.run("run 5.1 --video synthetic --out run").succeeded();
    let mut browser = Browser::start(&sandbox);
    browser.open(&sandbox.path("run/report.html"));
    assert_eq!(browser.texts("h2")[0], "Verdicts");
    let titles = ["Rate against capacity", "Delay over time", "Delay distribution", "Packet loss"];
    assert_has(&plots(&mut browser), &titles);
    assert_has(&plots(&mut browser), &["Queue of", "Frames shown", "Sender: rates", "Receiver: "]);
    assert_has(&browser.texts("td"), &[env!("CARGO_PKG_VERSION"), "synthetic"]);
    assert!(!browser.texts("td.unknown").is_empty(), "synthetic video has no SSIM");

    // Case 5.1 has 2.5 Mbit/s from 40 to 60 s.
    let at = |browser: &mut Browser, across| browser.position("figure svg", (across, 0.5));
    let (from, to) = (at(&mut browser, 0.48), at(&mut browser, 0.58));
    browser.point_at(from);
    assert_has(&browser.texts("#values:not([hidden]) div"), &["capacity2500", "target"]);

    let whole = x_labels(&mut browser, RATE);
    browser.drag(from, to);
    let zoomed = x_labels(&mut browser, RATE);
    assert!(whole.1 >= 90.0 && zoomed.0 > 40.0 && zoomed.1 < 60.0, "{whole:?} {zoomed:?}");
    assert_eq!(x_labels(&mut browser, DELAY), zoomed);

    let csv = browser.download("figure .csv", "rate-against-capacity.csv");
    assert!(csv.starts_with("line,Time (s),Rate (kbit/s)\n"), "{csv}");
    let capacity: Vec<_> = csv.lines().filter(|line| line.starts_with("capacity,")).collect();
    assert!((45..60).contains(&capacity.len()), "{csv}");
    assert!(capacity.iter().all(|line| line.ends_with(",2500")), "{csv}");

    browser.click("figure svg", 2);
    assert_eq!(x_labels(&mut browser, DELAY), whole);

    browser.click("figure .legend", 1);
    let svg = browser.download("figure .svg", "rate-against-capacity.svg");
    let parsed = format!(
        "[...new DOMParser().parseFromString({}, 'image/svg+xml').querySelectorAll('.legend')]
            .map(entry => entry.textContent)",
        json!(svg)
    );
    assert_eq!(browser.evaluate(&parsed), json!(["video sent", "target"]));
    assert!(browser.download(".table .csv", "expectations.csv").starts_with("verdict,expected"));
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn many_flows_pictures_and_bare_logs_are_drawn() {
    if !installed("chromium") {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.run("run 5.6-two-flows --video synthetic --duration 30 --out many").succeeded();
    sandbox.run("run steady --video generated --duration 4 --out real").succeeded();
    sandbox.run("run rtcp-timeout --video synthetic --out tripped").succeeded();
    sandbox.run("report --sent many/sent.log --out logs").succeeded();
    let mut browser = Browser::start(&sandbox);

    browser.open(&sandbox.path("many/report.html"));
    assert_has(&plots(&mut browser), &["Jain's index", "Media against TCP", "Goodput"]);
    browser.evaluate(
        "{ const flow = document.querySelector('select');
           flow.selectedIndex = 1; flow.dispatchEvent(new Event('change')) }",
    );
    assert_has(&plots(&mut browser), &["Sender: rates"]);
    assert_has(&browser.texts("section:has(select) .view:not([hidden]) td"), &["flow 2"]);

    browser.open(&sandbox.path("real/report.html"));
    assert_has(&plots(&mut browser), &["PSNR", "SSIM", "Picture height"]);
    assert_has(&browser.texts("td"), &["vp8enc"]);

    browser.open(&sandbox.path("tripped/report.html"));
    assert_has(&browser.texts(".alert"), &["rtcp-timeout circuit breaker ended the call"]);
    assert_has(&browser.texts("svg text"), &["breaker ended the call"]);

    browser.open(&sandbox.path("logs/report.html"));
    let titles = plots(&mut browser);
    assert!(titles[0] == "Rate" && !titles.concat().contains("Delay"), "{titles:?}");
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn a_comparison_is_drawn_and_users_text_stays_text() {
    if !installed("chromium") {
        return;
    }
    let sandbox = Sandbox::new();
    let markup = r#"</script><!--<img src="x.png"> & "quotes""#;
    let case = format!(
        "format = 1\nname = '=2+3'\ntitle = '{markup}'\nduration = 8\n\
         [[link]]\nname = '=1+1 {markup}'\ncapacity = '1M'\n\
         [[expect]]\nname = '{markup}'\nmetric = 'use'\nat_least = 0.999\n"
    );
    sandbox.write("a #1?.toml", case);
    let flags = "--controller @x=gcc,fixed --seeds 2 --video synthetic --out suite";
    sandbox.run(&format!("suite 'a #1?.toml' {flags}")).succeeded();
    assert!(sandbox.read("suite/compare.csv").contains("\n'=2+3,'@x,"));
    let mut browser = Browser::start(&sandbox);

    browser.open(&sandbox.path("suite/compare.html"));
    assert_eq!(
        plots(&mut browser),
        [
            "Frame delay CDF",
            "Screen delay CDF",
            "Queuing delay CDF",
            "Rate CDF",
            "Use against delay",
            "Rate",
            "Queue"
        ]
    );
    assert_has(&browser.texts("td"), &[markup, "±"]);
    let dot = browser.position("#section-3 .lines polygon", (0.5, 0.5));
    browser.point_at(dot);
    assert_has(&browser.texts("#values:not([hidden])"), &["@x", "±"]);
    assert!(browser.download("#section-3 figure .csv", "use-against-delay.csv").contains("'@x,"));

    browser.click("td a", 1);
    browser.wait_for("location.href.endsWith('report.html') && document.readyState === 'complete'");
    assert_eq!(browser.texts("h1"), [format!("Case =2+3: {markup}")]);
    assert_has(&plots(&mut browser), &[markup]);
    assert_has(&browser.texts(".legend"), &[markup]);
    assert_eq!(browser.evaluate("document.images.length"), 0);
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn each_bottleneck_shows_every_flow_that_crosses_it() {
    if !installed("chromium") {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.run("run 6.3 --video synthetic --duration 4 --out run").succeeded();
    let mut browser = Browser::start(&sandbox);
    browser.open(&sandbox.path("run/report.html"));
    let figures = browser.texts(RATE);
    for (link, flows) in [("A-B", [true, true, false]), ("C-D", [true, false, true])] {
        let title = format!("Rate against capacity, {link}");
        let figure = figures.iter().find(|text| text.contains(&title)).unwrap();
        assert_eq!([1, 2, 3].map(|flow| figure.contains(&format!("flow {flow} video"))), flows);
    }
}
