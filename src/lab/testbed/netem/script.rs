//! A case's tc commands as a standalone shell script, for a dry run.

use super::jitter_table;
use super::timeline::{TcStep, removal_arguments};
use crate::protocol::model::{Span, Time};

/// A script that applies the steps from `start`, or at once, and restores the device when it exits.
pub fn script(steps: &[TcStep], start: Option<Time>, duration: Span, device: &str) -> String {
    let tc = |words: &[String]| {
        format!("tc {}", shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default())
    };
    // A shell runs no trap during a command, but it does while it waits for one.
    let sleep = |span: Span| format!("sleep {} & wait $!", span.as_secs());
    let mut lines: Vec<String> = vec![
        "#!/bin/sh".into(),
        "set -e".into(),
        "trap 'kill $! 2>/dev/null; exit 1' HUP INT TERM".into(),
    ];
    let mut on_exit = vec!["restore".to_owned()];
    if steps.iter().any(TcStep::needs_jitter_table) {
        let (folder, name) = (jitter_table::FOLDER_VARIABLE, jitter_table::NAME);
        on_exit.insert(0, format!("rm -r \"${folder}\""));
        lines.push(format!("{folder}=$(mktemp -d)\nexport {folder}\ntrap '{}' EXIT", on_exit[0]));
        lines.push(format!("cat > \"${folder}/{name}.dist\" <<END\n{}END", jitter_table::text()));
    }
    lines.push(format!("restore() {{ {}; }}", tc(&removal_arguments(device))));
    if let Some(start) = start {
        let seconds = start.since_unix().as_secs();
        lines.push(format!("until [ \"$(date +%s)\" -ge {seconds} ]; do sleep 0.01; done"));
    }
    let mut now = Span::ZERO;
    for (index, step) in steps.iter().enumerate() {
        if step.at > now {
            lines.push(sleep(step.at - now));
        }
        lines.push(tc(&step.arguments));
        // Until the first step has succeeded, a root qdisc with our handle is another run's.
        if index == 0 {
            lines.push(format!("trap '{}' EXIT", on_exit.join("; ")));
        }
        now = step.at;
    }
    lines.push(sleep(duration - now));
    lines.join("\n")
}
