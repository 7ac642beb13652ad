//! The man pages and shell completion.

use std::process::Command;

use crate::launcher::{Sandbox, installed};

#[test]
fn every_command_has_a_page_with_its_flags() {
    let sandbox = Sandbox::new();
    sandbox.run("man --out pages").succeeded();
    let help = sandbox.run("--help").succeeded().stdout;
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let lines = lines.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let commands: Vec<_> = lines.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"send") && commands.contains(&"doctor"), "{commands:?}");
    let overview = sandbox.read("pages/tidewire.1");
    assert!(overview.contains("EXIT STATUS"), "{overview}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(overview.contains(&format!("tidewire\\-{command}(1)")), "{command}");
        assert!(sandbox.read(&format!("pages/tidewire-{command}.1")).contains(".SH SYNOPSIS"));
    }
    let page = sandbox.run("man media fetch").succeeded().stdout;
    assert!(page.contains("\\-\\-mirror"), "{page}");
    assert_eq!(page, sandbox.read("pages/tidewire-media-fetch.1"));
}

#[test]
fn an_unknown_or_unwritable_page_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.run("man dial").failed(2, &["\"dial\"", "--help"]);
    sandbox.write("file", "");
    sandbox.run("man --out file/pages").failed(2, &["file/pages"]);
}

#[test]
fn bash_completes_commands_flags_controllers_and_cases() {
    if !installed("bash") {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("script", sandbox.run("completions bash").succeeded().stdout);
    let complete = r#"source ./script; COMP_WORDS=("$0" "$@"); COMP_CWORD=$#
        _tidewire "$0" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}""#;
    for (typed, offered) in [
        ("doc", "doctor"),
        ("recv --lis", "--listen"),
        ("send --controller g", "gcc goog"),
        ("suite --controller f", "fixed"),
        ("run --codec v", "vp8 vp9"),
        ("run 5.3", "5.3 5.3-udp"),
        ("suite 6.3", "6.3"),
        ("media pipeline ca", "camera"),
    ] {
        let mut bash = Command::new("bash");
        bash.args(["-c", complete, "tidewire"])
            .args(typed.split(' '))
            .current_dir(sandbox.path(""));
        assert_eq!(sandbox.spawn(&mut bash).finish().succeeded().stdout.trim(), offered, "{typed}");
    }
}
