//! Drives a headless Chromium over the DevTools protocol, on pipes.

use base64::prelude::{BASE64_STANDARD, Engine};
use glmulticast_tests::Launch;
use serde_json::{Value, json};
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{Child, ChildStdout, Command, Stdio},
};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --remote-debugging-pipe";

pub struct Page {
    browser: Child,
    responses: BufReader<ChildStdout>,
    session: Option<String>,
    request_count: u64,
    path: PathBuf,
    _profile: tempfile::TempDir,
}

impl Page {
    /// The page that `report --html` writes for `log`.
    pub fn from_log(log: &Path, status: i32) -> Self {
        let launch = Launch::glmulticast(["report", "--require", "none", "--html", "page.html"]);
        let outcome = launch.args([log]).run();
        Self::open(&outcome.assert_code(status).directory.join("page.html"))
    }

    pub fn open(path: &Path) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let is_root = unsafe { libc::geteuid() } == 0;
        let mut browser = Command::new("sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 >/dev/null"#, "sh"])
            .args(FLAGS.split_whitespace())
            .arg(format!("--user-data-dir={}", profile.path().display()))
            // Chromium refuses to start its sandbox as root.
            .args(is_root.then_some("--no-sandbox"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(fs::File::create(path.with_file_name("chromium.txt")).unwrap())
            .spawn()
            .unwrap();
        let mut page = Self {
            responses: BufReader::new(browser.stdout.take().unwrap()),
            browser,
            session: None,
            request_count: 0,
            path: path.to_owned(),
            _profile: profile,
        };
        let target = page.send_request("Target.createTarget", json!({"url": "about:blank"}));
        let attachment = json!({"targetId": target["targetId"], "flatten": true});
        let session = page.send_request("Target.attachToTarget", attachment);
        page.session = session["sessionId"].as_str().map(str::to_owned);
        page.resize(1280, 900);
        page.send_request(
            "Emulation.setFocusEmulationEnabled",
            json!({"enabled": true}),
        );
        page.navigate(&format!("file://{}", path.display()));
        page
    }

    /// Navigates to `url` and waits until it has loaded. Its scheme must differ from that of the
    /// current URL.
    pub fn navigate(&mut self, url: &str) {
        self.send_request("Page.navigate", json!({"url": url}));
        let loaded = format!("{}:complete", url.split_once(':').unwrap().0);
        let start = std::time::Instant::now();
        while self.evaluate("location.protocol + document.readyState") != loaded {
            assert!(
                start.elapsed().as_secs() < 20,
                "{}",
                self.evaluate("location.href + ' ' + document.readyState")
            );
        }
    }

    pub fn send_request(&mut self, method: &str, params: Value) -> Value {
        self.request_count += 1;
        let mut request = json!({"id": self.request_count, "method": method, "params": params});
        if let Some(session) = &self.session {
            request["sessionId"] = session.as_str().into();
        }
        let pipe = self.browser.stdin.as_mut().unwrap();
        pipe.write_all(format!("{request}\0").as_bytes())
            .expect("chromium runs");
        loop {
            let mut message = Vec::new();
            self.responses.read_until(0, &mut message).unwrap();
            assert_eq!(message.pop(), Some(0), "chromium is missing, or has ended");
            let mut message: Value = serde_json::from_slice(&message).unwrap();
            if message["id"] == self.request_count {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
        }
    }

    pub fn evaluate(&mut self, expression: &str) -> Value {
        let request =
            json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut response = self.send_request("Runtime.evaluate", request);
        assert!(response["exceptionDetails"].is_null(), "{response}");
        response["result"]["value"].take()
    }

    /// The value of `expression` for each element `e` that `selector` matches.
    pub fn evaluate_each(&mut self, selector: &str, expression: &str) -> Value {
        self.evaluate(&format!(
            "[...document.querySelectorAll({selector:?})].map(e => {expression})"
        ))
    }

    pub fn get_texts(&mut self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.evaluate_each(selector, "e.textContent")).unwrap()
    }

    pub fn count_elements(&mut self, selector: &str) -> usize {
        self.evaluate_each(selector, "0").as_array().unwrap().len()
    }

    /// `key` is "Tab" or "Enter".
    pub fn press_key(&mut self, key: &str) {
        let (code, text) = if key == "Tab" { (9, "") } else { (13, "\r") };
        for kind in ["keyDown", "keyUp"] {
            let event =
                json!({"type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text});
            self.send_request("Input.dispatchKeyEvent", event);
        }
    }

    /// Presses Tab until an element that `selector` matches has the focus.
    pub fn tab_to(&mut self, selector: &str) {
        let has_focus = format!("document.activeElement.matches({selector:?})");
        let is_focused = (0..60).any(|_| {
            self.press_key("Tab");
            self.evaluate(&has_focus) == true
        });
        assert!(is_focused, "the keyboard does not reach {selector}");
    }

    pub fn set_color_scheme(&mut self, scheme: &str) {
        let features = json!([{"name": "prefers-color-scheme", "value": scheme}]);
        self.send_request("Emulation.setEmulatedMedia", json!({"features": features}));
    }

    pub fn resize(&mut self, width: u32, height: u32) {
        let screen =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.send_request("Emulation.setDeviceMetricsOverride", screen);
    }

    pub fn save_screenshot(&mut self, name: &str) {
        let shot = self.send_request(
            "Page.captureScreenshot",
            json!({"captureBeyondViewport": true}),
        );
        let png = BASE64_STANDARD
            .decode(shot["data"].as_str().unwrap())
            .unwrap();
        fs::write(self.path.with_file_name(name), png).unwrap();
    }

    /// Returns the name of each image of the page, and its pixel at (`x`, `y`) from the top left.
    pub fn read_image_pixels(&mut self, x: u32, y: u32) -> Vec<(String, [u8; 4])> {
        let sample = format!(
            "{{ const canvas = new OffscreenCanvas(1, 1).getContext('2d');
                canvas.drawImage(e, -{x}, -{y});
                return [e.alt, [...canvas.getImageData(0, 0, 1, 1).data]] }}"
        );
        serde_json::from_value(self.evaluate_each("img", &sample)).unwrap()
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // Chromium ends with its pipe.
        drop(self.browser.stdin.take());
        _ = self.browser.wait();
    }
}
