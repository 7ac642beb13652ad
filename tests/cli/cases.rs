//! `tidewire cases`.

use crate::launcher::Sandbox;

#[test]
fn every_case_of_rfc_8867_is_listed_in_order() {
    let list = Sandbox::new().run("cases").succeeded().stdout;
    let names = list.lines().filter_map(|line| line.split(' ').next());
    let plain: Vec<_> = names.filter(|name| name.parse::<f64>().is_ok()).collect();
    assert_eq!(plain.join(" "), "5.1 5.2 5.3 5.4 5.5 5.6 5.7 5.8 6.1 6.2 6.3");
    assert!(list.find("loss-5 ").unwrap() < list.find("loss-10 ").unwrap());
}

#[test]
fn a_printed_case_is_a_file_that_reads_as_the_same_case() {
    let sandbox = Sandbox::new();
    let full = sandbox.run("cases 5.6-1000ms --full").succeeded().stdout;
    for printed in [sandbox.run("cases 5.6-1000ms").succeeded().stdout, full.clone()] {
        // As Windows saves it.
        sandbox.write("5.6-1000ms.toml", format!("\u{feff}{}", printed.replace('\n', "\r\n")));
        assert_eq!(sandbox.run("cases 5.6-1000ms.toml").succeeded().stdout, full);
    }
}

#[test]
fn a_typo_is_named_with_its_line() {
    let sandbox = Sandbox::new();
    for (wrong, word) in [
        ("[[link]]\ncapacty = '1M'", "capacty"),
        ("[sender]\ncontroller = 'gc'", "choose from"),
        ("[sender]\ntuning.nonsense = 1", "nonsense"),
        ("[sender]\nmax_rate = 800", "max_rate"),
        ("[[link]]\ntrace = 'missing.up'", "missing.up"),
        ("[[flow]]\nvia = ['nowhere']", "nowhere"),
    ] {
        sandbox.write("mine.toml", format!("format = 1\nduration = 5\n{wrong}"));
        sandbox.run("cases mine.toml").failed(2, &["mine.toml, line 4", word]);
    }
}

#[test]
fn what_is_no_case_file_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("binary.toml", [0xff, 0xfe, 0]);
    sandbox.run("cases 5.9").failed(2, &["5.9", "tidewire cases"]);
    sandbox.run("cases binary.toml").failed(2, &["binary.toml", "UTF-8"]);
    sandbox.run("cases /dev/zero").failed(2, &["1 MB"]);
    sandbox.run("cases .").failed(2, &["directory"]);
}
