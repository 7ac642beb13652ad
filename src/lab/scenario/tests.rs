//! Reading, changing and checking cases.

use std::path::Path;

use proptest::prelude::*;

use super::*;
use crate::diagnostic::{Diagnostic, Setting};
use crate::protocol::model::{Direction, Rate, Span};

fn parse(text: &str) -> Result<Case, String> {
    Case::parse(text, Path::new("mine.toml")).map_err(|error| error.to_string())
}

fn built_in(name: &str) -> Case {
    Case::load(name, &|_| Ok(())).unwrap()
}

fn changed(name: &str, overrides: &[&str]) -> Result<Case, String> {
    let overrides: Vec<Override> = overrides.iter().map(|text| text.parse().unwrap()).collect();
    built_in(name).with(&overrides, &|_| Ok(())).map_err(|error| error.to_string())
}

#[test]
fn every_built_in_case_reads_back_from_its_full_form() {
    for (index, BuiltIn { name, .. }) in BuiltIn::ALL.iter().enumerate() {
        let case = built_in(name);
        assert_eq!((case.name.as_str(), case.expectations.is_empty()), (*name, false));
        assert_eq!(parse(&case.to_toml()), Ok(case));
        assert!(
            BuiltIn::ALL[..index].iter().all(|other| other.name != *name),
            "{name} is there twice"
        );
    }
}

#[test]
fn the_shortest_case_is_one_flow_with_the_defaults() {
    let case = parse("format = 1\nduration = 10").unwrap();
    assert_eq!((case.name.as_str(), case.seed), ("mine", 1));
    assert_eq!(case.flows, [FlowSettings::default()]);
    assert_eq!(case.stop_time(&case.flows[0]), Span::secs(9));
}

#[test]
fn a_flow_has_the_shared_settings_that_it_does_not_restate() {
    let text = "format = 1\nduration = 10\n[sender]\nmax_rate = '2M'\ncontroller = 'fixed'\n\
                [[flow]]\n[[flow]]\nsender.controller = 'gcc'";
    let senders: Vec<_> = parse(text).unwrap().flows.into_iter().map(|flow| flow.sender).collect();
    assert_eq!([&senders[0].controller, &senders[1].controller], ["fixed", "gcc"]);
    assert_eq!([senders[0].max_rate, senders[1].max_rate], [Rate::kbps(2000.0); 2]);
}

#[test]
fn a_variant_differs_from_its_base_in_what_it_says_alone() {
    let variant = built_in("5.1-100ms");
    assert!(variant.links.iter().all(|link| link.delay.at(Span::ZERO) == Span::millis(100)));
    let base = changed("5.1", &["delay=100ms"]).unwrap();
    assert_eq!(
        (variant.links, variant.flows, variant.expectations),
        (base.links, base.flows, base.expectations)
    );
}

#[test]
fn a_variant_adds_restates_or_drops_expectations() {
    let limits = |rest: &str| -> Vec<_> {
        let case = parse(&format!("format = 1\nbase = 'call-bursts'\n{rest}")).unwrap();
        case.expectations.iter().filter_map(|expectation| expectation.at_most).collect()
    };
    let expect = |name| format!("[[expect]]\nname = '{name}'\nmetric = 'loss'\nat_most = 7");
    assert_eq!(limits(""), [0.03, 350.0, 0.0]);
    assert_eq!(limits(&expect("new")), [0.03, 350.0, 0.0, 7.0]);
    assert_eq!(limits(&expect("pictures show promptly")), [0.03, 0.0, 7.0]);
    assert_eq!(limits("expect = []"), [0.0; 0]);
}

#[test]
fn a_mistake_is_named_with_its_line() {
    for (wrong, words) in [
        ("durration = 3", "durration"),
        ("base = '9.9'", "built-in"),
        ("seed = -1", "-1"),
        ("title = 'unfinished", "string"),
        ("title = “curly”", "typographic"),
        ("[sender]\nstart_rate = '2M'", "max_rate"),
        ("[flow]", "[[flow]]"),
        ("[[link]]\ncapacty = '1M'", "capacty"),
        ("[[link]]\ndelay = 50", "50ms"),
        ("[[flow]]\nsender.max_rate = 'fast'", "fast"),
        ("[[flow]]\nstart = 5\nstop = 4", "flow.1.stop"),
        ("[[flow]]\npauses = [[1, 2, 3]]", "[from, to]"),
        ("[[flow]]\npauses = [[3, 5], [4, 6]]", "flow.1.pauses"),
        ("[[flow]]\nanswers = 1", "earlier flow"),
        ("[[flow]]\n[[flow]]\nanswers = 1\ndirection = 'forward'", "backward"),
        ("[sender]\ncontroler = 'gcc'", "controler"),
        ("[set]\nflow.3.start = 1", "no such flow"),
        ("[set]\ndelay = 'soon'", "soon"),
        ("[[expect]]\nname = 'a'\nmetric = 'usage'", "usage"),
        ("[[expect]]\nname = 'a'\nmetric = 'use'", "at_least"),
        ("[[expect]]\nname = 'a'\nmetric = 'use'\nat_most = nan", "finite"),
        ("[[expect]]\nname = 'a'\nmetric = 'use'\nat_most = 1\nstatistic = 'p95'", "no statistic"),
        ("[[expect]]\nname = 'a'\nmetric = 'loss'\nat_most = 1\nflow = 2", "from 1 to 1"),
        (
            "[[expect]]\nname = 'a'\nmetric = 'loss'\nat_most = 1\nreference = 'ratio'",
            "[reference]",
        ),
    ] {
        let text = format!("format = 1\nduration = 10\n{wrong}");
        let error = parse(&text).unwrap_err();
        let place = format!("mine.toml, line {}: ", text.lines().count());
        assert!(error.starts_with(&place) && error.contains(words), "{wrong}\n{error}");
    }
}

#[test]
fn a_case_past_a_limit_is_refused() {
    let many = format!("format = 1\nduration = 9\n{}", "[[flow]]\n".repeat(65));
    for (text, words) in [
        ("duration = 9", "format = 1"),
        ("format = 2\nnovelty = 1", "reads only"),
        ("format = 1", "duration"),
        ("format = 1\nduration = '49h'", "line 2"),
        ("format = 1\nduration = 9\n[[flow]]\nstart = 8", "before its first flow"),
        ("format = 1\nduration = '1h'\nsender.max_rate = '1G'", "375 million packets"),
        (&many, "64 flows"),
    ] {
        assert!(parse(text).is_err_and(|error| error.contains(words)), "{text}");
    }
}

#[test]
fn an_override_reaches_the_tables_that_its_key_picks() {
    let case = changed(
        "5.4",
        &["loss=5%", "max-rate=1M", "flow.2.controller=fixed", "flow.4.start=50", "tuning.gain=2"],
    )
    .unwrap();
    let loss =
        |link: &crate::lab::path::LinkSettings| (link.direction, link.loss.at(Span::ZERO).get());
    assert_eq!(
        [0, 1].map(|link| loss(&case.links[link])),
        [(Direction::Forward, 0.05), (Direction::Backward, 0.0)]
    );
    let controllers: Vec<_> =
        case.flows.iter().map(|flow| flow.sender.controller.as_str()).collect();
    assert_eq!(controllers, ["gcc", "fixed", "gcc", "gcc"]);
    assert!(case.flows.iter().all(
        |flow| flow.sender.max_rate == Rate::kbps(1000.0) && flow.sender.tuning["gain"] == 2.0
    ));
    assert_eq!(case.changed[0], "loss=5%");

    let links = changed("6.3", &["link.B-C.capacity="]).unwrap().links;
    assert_eq!([0, 1, 2].map(|link| links[link].capacity.is_some()), [true, false, true]);
}

/// Loads the case with the overrides, and with `tide` as the controller of the flows under test.
fn load_with_tide(name: &str, overrides: &[&str]) -> Case {
    let overrides: Vec<Override> = overrides.iter().map(|text| text.parse().unwrap()).collect();
    let flag = |case: &mut Case| {
        let under_test = case.flows.iter_mut().filter(|flow| !flow.keep_controller);
        under_test.for_each(|flow| flow.sender.controller = "tide".into());
        Ok::<_, CaseError>(())
    };
    Case { changed: Vec::new(), ..Case::load_with(name, &overrides, &|_| Ok(()), flag).unwrap() }
}

#[test]
fn an_added_flow_gets_the_flags_and_the_defaults_of_its_case() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mine.toml");
    let text = "format = 1\nduration = 9\nsender.max_rate = '3M'\nreceiver.stay = true\n\
                [[flow]]\nsender.fec = false";
    std::fs::write(&file, text).unwrap();
    let second =
        |overrides: &[&str]| load_with_tide(file.to_str().unwrap(), overrides).flows.remove(1);
    for added in ["flow.2.start=1", "flow=[{}, {start=1}]"] {
        let FlowSettings { sender, receiver, start, .. } = second(&[added]);
        assert_eq!((&*sender.controller, sender.max_rate), ("tide", Rate::kbps(3000.0)), "{added}");
        assert!(sender.fec && receiver.stay && start == Span::secs(1), "{added}");
    }
    assert_eq!(second(&["flow.2.keep_controller=true"]).sender.controller, "gcc");
    assert_eq!(second(&["flow.2.start=1", "max_rate="]).sender.max_rate, Rate::kbps(1500.0));
}

#[test]
fn a_rate_that_lacks_its_unit_gets_a_warning() {
    let warnings = |overrides| changed("steady", overrides).unwrap().warnings();
    let warned = warnings(&["capacity=2"]);
    assert!(warned.len() == 1 && warned[0].contains("link.1.capacity is only 2 bit/s"));
    assert_eq!(warnings(&["competitor.1.kind=udp", "competitor.1.rate=500"]).len(), 1);
    assert_eq!(warnings(&["capacity=[[0, 0], [1, '10k']]"]).len(), 0);
    assert!(BuiltIn::ALL.iter().all(|case| built_in(case.name).warnings().is_empty()));
}

#[test]
fn a_bad_override_is_quoted() {
    for wrong in [
        "dealy=1",
        "delay=50",
        "flow.9.start=1",
        "flow.0.start=1",
        "flow.1=2",
        "duration=0",
        "format=2",
        "duration.x=1",
        "competitor.ecn=true",
        "trace=",
    ] {
        let error = changed("5.1", &["seed=2", wrong]).unwrap_err();
        assert!(error.starts_with(&format!("{wrong}: ")), "{error}");
    }
    let error = built_in("5.1").with(&["delay=50".parse().unwrap()], &|_| Ok(())).unwrap_err();
    assert_eq!(Diagnostic::from(error).settings, [Setting::Override]);
}

#[test]
fn the_reference_follows_the_overrides_of_its_case() {
    let case = changed("call-loss", &["delay=80ms", "loss=9%"]).unwrap();
    let reference = case.reference_case().unwrap().unwrap();
    assert_eq!(reference.links[0].delay.at(Span::ZERO), Span::millis(80));
    assert_eq!(reference.links[0].loss.at(Span::ZERO).get(), 0.0);
    assert_eq!(reference.reference_case(), Ok(None));

    let marked = built_in("6.2-5.3");
    let unmarked = marked.reference_case().unwrap().unwrap();
    assert_eq!(unmarked.links[1].capacity, marked.links[1].capacity, "that is 5.3's reference");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn overrides_give_the_same_case_in_any_order(overrides in Just(vec![
        "delay=10ms", "link.3.capacity=500k", "link.4.direction=backward", "link.4.name=far",
        "link.far.delay=7ms", "loss=1%", "link.1.loss=2%", "flow.3.start=2", "flow.2.start=1",
        "audio=none", "encoding_time=9ms", "flow.2.max_rate=1M", "max_rate=2M",
    ]).prop_shuffle()) {
        let case = load_with_tide("steady", &overrides);
        let links = case.links.iter().map(|link| {
            (link.delay.at(Span::ZERO).as_millis(), link.loss.at(Span::ZERO).get())
        });
        prop_assert_eq!(Vec::from_iter(links), [(10.0, 0.02), (10.0, 0.0), (10.0, 0.01), (7.0, 0.0)]);
        let flows = case.flows.iter().map(|flow| {
            (&*flow.sender.controller, flow.sender.max_rate.as_kbps(), flow.encoding_time)
        });
        let expected = [2000.0, 1000.0, 2000.0].map(|kbps| ("tide", kbps, Span::millis(9)));
        prop_assert_eq!(Vec::from_iter(flows), expected);
    }

    #[test]
    fn any_seed_and_time_survive_the_full_form(seed: u64, micros in 0..9_000_000_i64) {
        let mut case = Case { seed, ..built_in("steady") };
        case.flows[0].start = Span::micros(micros);
        prop_assert_eq!(parse(&case.to_toml()), Ok(case));
    }

    #[test]
    fn a_damaged_file_is_refused_or_still_a_case(at in 0..1500_usize, cut in 0..9_usize, with in "[]\\[=.\"'\n0-9a-z-]{0,3}") {
        let mut text = BuiltIn::named("5.3").unwrap().text.replace('§', "");
        let at = at % (text.len() - cut);
        text.replace_range(at..at + cut, &with);
        match parse(&text) {
            Ok(case) => prop_assert_eq!(parse(&case.to_toml()), Ok(case)),
            Err(error) => prop_assert!(error.starts_with("mine.toml"), "{error}"),
        }
    }
}
