//! Invalid settings are rejected, with the key at fault.

use super::*;
use crate::lab::path::settings::LinkSettings;

#[test]
fn a_misfit_is_named_by_its_key() {
    let limited = "[[link]]\ncapacity = '1M'\n";
    for (tables, message) in [
        ("trace = 'x'", "link.1.trace: the link has a capacity too"),
        ("[[link]]\ntrace = 'missing.up'", "link.2.trace: missing.up: No such file"),
        ("[[link]]\ndirection = 'backward'\ndiscipline = 'pie'", "link.2.discipline: an unlimited"),
        ("ecn = true", "link.1.ecn: this needs an active queue"),
        ("loss_in_burst = 0.5", "link.1.loss_in_burst: this needs loss_burst"),
        (
            "loss = 0.9\nloss_burst = 2",
            "link.1.loss: these bursts can lose from 0 to 0.667, not 0.9",
        ),
        ("[[link]]\nname = 'forward'", "link.2.name: two links are named \"forward\""),
        (
            "[[competitor]]\nkind = 'udp'\nrate = '1G'\npacket_bytes = 64",
            "competitor.1.rate: this is over a million",
        ),
        ("[[competitor]]\nkind = 'udp'", "competitor.1.rate: constant UDP needs one"),
        (
            "[[competitor]]\nkind = 'tcp'\nrate = 1",
            "competitor.1.rate: this does not apply to kind \"tcp\"",
        ),
        (
            "[[competitor]]\nkind = 'tcp'\ndirection = 'backward'",
            "competitor.1.kind: nothing would limit",
        ),
        (
            "[[competitor]]\nkind = 'tcp'\nvia = ['x']",
            "competitor.1.via: there is no link \"x\": choose from forward, backward",
        ),
        (
            "[[competitor]]\nkind = 'tcp'\nstart = 5\nstop = 5",
            "competitor.1.stop: it must come after",
        ),
        (
            "[[competitor]]\nkind = 'short-tcp'\nmin_bytes = 60000",
            "competitor.1.min_bytes: it is over",
        ),
        (
            "[[competitor]]\nkind = 'short-tcp'\ncount = 99\nconnections = 99",
            "competitor.1.count: the competitors have over",
        ),
    ] {
        let error = plan(&format!("{limited}{tables}")).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_value_out_of_range_is_refused_as_it_is_read() {
    for (setting, message) in [
        ("delay = 50", "write milliseconds as \"50ms\""),
        ("loss = 5", "5 is not a probability"),
        ("capacity = [[5, '1M']]", "the first step must be at time 0"),
        ("capacity = [[0, '1M'], [0, '2M']]", "later than the one before"),
        ("capacity = [[0, '1M', '2M']]", "exactly two items"),
        ("outages = [[7, 5]]", "must end after it begins"),
    ] {
        let error = toml::from_str::<LinkSettings>(setting).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
