use super::*;
use crate::protocol::model::CompetitorKind;

fn row(controller: &str, path: usize, r#use: f64, frame_p95_ms: Option<f64>) -> BenchmarkRow {
    let traits = PathClass { path: format!("p{path}"), ..PathClass::default() };
    let metrics = BenchmarkMetrics {
        r#use: Some(r#use),
        frame_p95_ms,
        on_time: Some(1.0),
        ..BenchmarkMetrics::default()
    };
    BenchmarkRow::new(controller.into(), traits, metrics, String::new())
}

fn beside_tcp(row: BenchmarkRow, ratio: f64) -> BenchmarkRow {
    let traits = PathClass { competitor: Some(CompetitorKind::Tcp), ..row.class };
    BenchmarkRow::new(
        row.controller,
        traits,
        BenchmarkMetrics { ratio_to_tcp: Some(ratio), ..row.metrics },
        row.replay,
    )
}

fn benchmark(rows: Vec<BenchmarkRow>) -> Benchmark {
    let conditions = BenchmarkConditions { video: "synthetic".into(), duration_s: 60.0 };
    Benchmark::new(BenchmarkResults {
        conditions,
        rows,
        made_by: BTreeMap::new(),
        warnings: Vec::new(),
    })
}

fn document(rows: Vec<BenchmarkRow>) -> Value {
    serde_json::from_str(&benchmark(rows).json()).unwrap()
}

#[test]
fn a_win_takes_both_figures_and_a_path_without_a_competitor() {
    // Against these, `a` has 0.9 and 100 ms everywhere.
    let b = [(0.8, Some(110.0)), (0.8, Some(100.0)), (0.9, Some(110.0)), (0.0, None)];
    let c = [(0.8, Some(110.0)), (0.8, Some(110.0)), (0.8, Some(110.0)), (0.95, Some(90.0))];
    let mut rows = Vec::new();
    for (name, metrics) in [("a", [(0.9, Some(100.0)); 4]), ("b", b), ("c", c)] {
        rows.extend((0..4).map(|path| row(name, path, metrics[path].0, metrics[path].1)));
        rows.push(beside_tcp(row(name, 4, metrics[0].0, metrics[0].1), 1.0));
    }
    let document = document(rows);
    let win_rates = document["duels"].as_array().unwrap().iter();
    let shares: Vec<_> = win_rates.map(|win_rate| win_rate["beats"].as_f64().unwrap()).collect();
    assert_eq!(shares, [0.5, 0.75, 0.0, 0.0, 0.25, 0.25]);
    let rankings = &document["standings"];
    assert_eq!([0, 1, 2].map(|index| rankings[index]["beats_all"].clone()), [0.25, 0.0, 0.25]);
    assert_eq!([&rankings[1]["use"], &rankings[1]["frame_p95_ms"]], [0.625, 110.0]);
    assert_eq!(
        (&rankings[3]["kind"], &rankings[3]["beats_all"]),
        (&json!("long TCP"), &json!(null))
    );
}

#[test]
fn a_call_that_a_breaker_ended_is_marked_and_beats_none() {
    let mut ended = row("ended", 1, 0.9, Some(50.0));
    ended.metrics.calls_ended = 1;
    let lasting = row("lasting", 1, 0.3, Some(400.0));
    assert!(lasting.beats(&ended) && !ended.beats(&lasting) && !ended.beats(&ended));
    assert_eq!(beside_tcp(ended.clone(), 1.0).score, 0.0);
    assert!(!benchmark(vec![lasting.clone()]).text().contains("ended"));
    assert!(benchmark(vec![ended.clone()]).text().contains("a breaker ended a call"));
    assert_eq!(document(vec![ended, lasting])["standings"][0]["calls_ended"], 1);
}

#[test]
fn the_worst_tenth_is_taken_apart_with_and_without_a_competitor() {
    let mut rows: Vec<_> =
        (0..20).map(|path| row("a", path, 1.0 - path as f64 / 100.0, None)).collect();
    let ratios = (20..).zip([0.4, 1.0, 3.0]);
    rows.extend(ratios.map(|(path, ratio)| beside_tcp(row("a", path, 0.5, None), ratio)));
    let document = document(rows);
    let worst: Vec<_> =
        document["worst"].as_array().unwrap().iter().map(|row| &row["path"]).collect();
    assert_eq!(worst, ["p19", "p18", "p22"]);
}

#[test]
fn a_path_that_one_contender_lacks_counts_for_none() {
    let rows = [("a", 1), ("a", 2), ("a", 3), ("b", 3), ("b", 1), ("b", 4)];
    let benchmark = benchmark(rows.map(|(name, path)| row(name, path, 0.5, None)).into());
    let paths: Vec<_> = benchmark.rows().map(|row| row.class.path.as_str()).collect();
    assert_eq!(paths, ["p1", "p1", "p3", "p3"]);
}

#[test]
fn the_sheet_has_every_key_of_a_row_and_no_formula() {
    let row = row("=a", 1, 0.5, None);
    let mut columns: Vec<_> = COLUMNS.split(' ').collect();
    columns.sort_unstable();
    let mut keys: Vec<_> = json!(row).as_object().unwrap().keys().cloned().collect();
    keys.sort_unstable();
    assert_eq!(keys, columns);
    let mut csv = Vec::new();
    benchmark(vec![row]).write_csv(&mut csv).unwrap();
    assert!(String::from_utf8(csv).unwrap().contains("\np1,'=a,,,0.0,"));
}
