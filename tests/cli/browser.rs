//! Drives headless Chromium through its DevTools protocol, over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{fs, thread};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::launcher::{Sandbox, eventually};

/// Only a hang takes this long, even on a busy machine.
const TIMEOUT: Duration = Duration::from_secs(120);

/// Chromium reads commands from descriptor 3 and answers on 4. No name resolves, and no address but
/// those of a test's own network, so that neither it nor a faulty page reaches the network. Its sandbox does not start as root.
const LAUNCH: &str = r#"exec chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage \
    --disable-background-networking --no-proxy-server --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 10.9.0.*' \
    --window-size=1200,900 --user-data-dir="$HOME/profile" --remote-debugging-pipe $FLAGS 3<&0 4>&1 >&2"#;

/// A headless Chromium with one tab. Dropping it ends the process.
pub struct Browser {
    child: Child,
    messages: Receiver<Value>,
    calls: u64,
    tab: Option<Value>,
    events: Vec<Value>,
    downloads: PathBuf,
}

impl Browser {
    pub fn start(sandbox: &Sandbox) -> Self {
        Self::start_with(sandbox, "")
    }

    pub fn start_with(sandbox: &Sandbox, flags: &str) -> Self {
        let mut child = Command::new("sh")
            .args(["-c", LAUNCH])
            .env("HOME", sandbox.path("browser"))
            .env("FLAGS", flags)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap();
        let (answers, (post, messages)) = (child.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            let mut texts = BufReader::new(answers).split(0).map_while(Result::ok);
            texts.try_for_each(|text| post.send(serde_json::from_slice(&text).ok()?).ok())
        });
        let downloads = sandbox.path("downloads");
        let saving = json!({"behavior": "allow", "downloadPath": downloads});
        let mut browser = Self { child, messages, calls: 0, tab: None, events: vec![], downloads };
        browser.call("Browser.setDownloadBehavior", saving);
        let mut target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        target["flatten"] = true.into();
        browser.tab = Some(browser.call("Target.attachToTarget", target)["sessionId"].take());
        for domain in ["Page", "Runtime", "Network", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": parameters});
        if let Some(tab) = &self.tab {
            call["sessionId"] = tab.clone();
        }
        self.child.stdin.as_ref().unwrap().write_all(format!("{call}\0").as_bytes()).unwrap();
        loop {
            let mut message = self.messages.recv_timeout(TIMEOUT).expect("Chromium is silent");
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    pub fn open(&mut self, page: &Path) {
        self.navigate(&format!("file://{}", page.display()));
    }

    pub fn navigate(&mut self, url: &str) {
        self.call("Page.navigate", json!({"url": url}));
        self.wait_for("document.readyState === 'complete' && document.title !== ''");
    }

    #[track_caller]
    pub fn evaluate(&mut self, script: &str) -> Value {
        let mut answer =
            self.call("Runtime.evaluate", json!({"expression": script, "returnByValue": true}));
        assert!(answer["exceptionDetails"].is_null(), "{script}: {answer}");
        answer["result"]["value"].take()
    }

    #[track_caller]
    pub fn wait_for(&mut self, condition: &str) {
        if !eventually(|| self.evaluate(condition) == true) {
            let text = self.evaluate("document.body.innerText");
            let errors = self.errors_beyond("http");
            panic!("never true: {condition}\nThe page says {text}\nIts errors: {errors:#?}");
        }
    }

    /// The text of each element that the selector finds.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let found = format!("[...document.querySelectorAll({})]", json!(selector));
        serde_json::from_value(self.evaluate(&format!("{found}.map(e => e.textContent.trim())")))
            .unwrap()
    }

    /// Scrolls to an element, and returns the point at these fractions of its width and height.
    #[track_caller]
    pub fn position(&mut self, selector: &str, (across, down): (f64, f64)) -> (f64, f64) {
        let script = format!(
            "{{ const found = document.querySelector({});
                found.scrollIntoView({{block: 'center'}});
                const box = found.getBoundingClientRect();
                [box.x + {across} * box.width, box.y + {down} * box.height] }}",
            json!(selector)
        );
        serde_json::from_value(self.evaluate(&script)).unwrap()
    }

    fn mouse(&mut self, kind: &str, (x, y): (f64, f64), button: &str, clicks: u32) {
        let event = json!({"type": kind, "x": x, "y": y, "button": button, "clickCount": clicks});
        self.call("Input.dispatchMouseEvent", event);
    }

    pub fn point_at(&mut self, position: (f64, f64)) {
        self.mouse("mouseMoved", position, "none", 0);
    }

    pub fn drag(&mut self, from: (f64, f64), to: (f64, f64)) {
        self.mouse("mousePressed", from, "left", 1);
        self.mouse("mouseMoved", to, "left", 0);
        self.mouse("mouseReleased", to, "left", 1);
    }

    /// Clicks an element's middle, once or twice.
    #[track_caller]
    pub fn click(&mut self, selector: &str, times: u32) {
        let position = self.position(selector, (0.5, 0.5));
        for count in 1..=times {
            self.mouse("mousePressed", position, "left", count);
            self.mouse("mouseReleased", position, "left", count);
        }
    }

    pub fn press(&mut self, key: &str) {
        for kind in ["keyDown", "keyUp"] {
            self.call("Input.dispatchKeyEvent", json!({"type": kind, "key": key}));
        }
    }

    /// Clicks a button, and gives the text of the file that it saves under this name.
    #[track_caller]
    pub fn download(&mut self, button: &str, name: &str) -> String {
        self.click(button, 1);
        let file = self.downloads.join(name);
        assert!(eventually(|| fs::metadata(&file).is_ok_and(|file| file.len() > 0)), "no {name}");
        fs::read_to_string(file).unwrap()
    }

    /// Script errors, complaints in the console, dialogs, and requests for anything but pages.
    pub fn errors(&mut self) -> Vec<String> {
        self.errors_beyond("data:")
    }

    /// The same, but for the requests whose URLs have this prefix.
    pub fn errors_beyond(&mut self, allowed: &str) -> Vec<String> {
        self.evaluate("0");
        let faulty = |event: &&Value| match event["method"].as_str().unwrap_or_default() {
            "Runtime.exceptionThrown" | "Log.entryAdded" | "Page.javascriptDialogOpening" => true,
            "Network.requestWillBeSent" => {
                let url = event["params"]["request"]["url"].as_str().unwrap();
                let page = url.starts_with("file:") && event["params"]["type"] == "Document";
                !(page || url.starts_with("data:") || url.starts_with(allowed))
            }
            _ => false,
        };
        self.events.iter().filter(faulty).map(Value::to_string).collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = killpg(Pid::from_raw(self.child.id().cast_signed()), Signal::SIGKILL);
        let _ = self.child.wait();
    }
}
