//! Builds the renderer with edits to renderer.cpp, and runs it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use glmulticast_tests::{Launch, Outcome, product};
use serde_json::Value;

pub const OPTIMIZATION_LEVELS: [&str; 2] = ["-O0", "-O2"];
pub const LAYOUTS: [&str; 2] = ["side-by-side", "layered"];

/// A text that occurs once in renderer.cpp, and its replacement.
pub type Edit<'a> = (&'a str, &'a str);

pub const NO_WAIT_FOR_LIGHTS: Edit = (
    "LIGHTS_SIZE);\n    gl.wait_for_gpu(1, 0x1);",
    "LIGHTS_SIZE);\n",
);
pub const NO_WAIT_FOR_EYE: Edit = (
    "right, right);\n    gl.wait_for_gpu(1, 0x1);",
    "right, right);\n",
);
pub const NO_WAIT_BEFORE_EYE: Edit = ("gl.wait_for_gpu(0, 0x2);", "");

const OPTIONS: [&str; 4] = ["-g", "-Wall", "-Wextra", "-Werror"];

fn get_program_directory() -> PathBuf {
    product::get_repository_root().join("tests/renderer/program")
}

pub fn read_renderer_source() -> String {
    fs::read_to_string(get_program_directory().join("renderer.cpp")).unwrap()
}

/// The files that no test edits, compiled once for each level.
fn compile_objects(level: &'static str, main: &str) -> [PathBuf; 3] {
    static BUILT: Mutex<BTreeMap<&str, PathBuf>> = Mutex::new(BTreeMap::new());
    let names = ["device", "window", "main", "headset"];
    let build = || {
        let directory = format!("test-runs/renderer/{}{level}", std::process::id());
        let compiler = Launch::in_directory("c++", product::get_target_directory().join(directory));
        let sources = names.map(|name| get_program_directory().join(name).with_extension("cpp"));
        let outcome = compiler
            .args(OPTIONS)
            .args(["-c", level])
            .args(sources)
            .run();
        outcome.assert_code(0).directory.clone()
    };
    let directory = BUILT
        .lock()
        .unwrap()
        .entry(level)
        .or_insert_with(build)
        .clone();
    [names[0], names[1], main].map(|name| directory.join(name).with_extension("o"))
}

/// A checkout of its own, with `src/renderer.cpp` and `build/renderer`.
pub struct Variant {
    pub checkout: PathBuf,
    source: String,
}

impl Variant {
    pub fn new(level: &'static str, edits: &[Edit]) -> Self {
        Self::from_source(level, Self::apply_edits(edits))
    }

    /// The OpenXR program.
    pub fn for_headset(level: &'static str, edits: &[Edit]) -> Self {
        Self::build(level, Self::apply_edits(edits), "headset")
    }

    fn apply_edits(edits: &[Edit]) -> String {
        let edit = |text: String, &(old, new): &Edit| {
            assert_eq!(text.matches(old).count(), 1, "{old}");
            text.replace(old, new)
        };
        edits.iter().fold(read_renderer_source(), edit)
    }

    pub fn from_source(level: &'static str, source: String) -> Self {
        Self::build(level, source, "main")
    }

    fn build(level: &'static str, source: String, main: &str) -> Self {
        let checkout = glmulticast_tests::next_run_directory();
        let compiler = Launch::in_directory("c++", checkout.join("build"));
        for directory in ["src", ".git"] {
            fs::create_dir_all(checkout.join(directory)).unwrap();
        }
        fs::write(checkout.join("src/renderer.cpp"), &source).unwrap();
        let compiler = compiler.args(["-g", level, "../src/renderer.cpp", "-o", "renderer", "-I"]);
        let compiler = compiler
            .args([get_program_directory()])
            .args(compile_objects(level, main));
        let loader = (main == "headset").then_some("-lopenxr_loader");
        compiler.args(["-lEGL"]).args(loader).run().assert_code(0);
        Self { checkout, source }
    }

    pub fn get_program_path(&self) -> PathBuf {
        self.checkout.join("build/renderer")
    }

    pub fn run(&self, options: &[&str]) -> Outcome {
        self.run_with_layout(LAYOUTS[0], options)
    }

    pub fn run_with_layout(&self, layout: &str, options: &[&str]) -> Outcome {
        let launch = Launch::glmulticast(["run"]).args(options).args(["--"]);
        launch
            .args([self.get_program_path()])
            .args([layout, "picture.ppm"])
            .run()
    }

    /// Returns the image that one GPU renders without the layer.
    pub fn render_fallback(&self, layout: &str) -> Vec<u8> {
        let outcome = Launch::new(self.get_program_path())
            .args([layout, "picture.ppm"])
            .run();
        assert_eq!(outcome.assert_code(0).stdout, "GPUs: 1\n");
        read_image(&outcome)
    }

    /// The number of the first line that has `text`.
    pub fn find_line(&self, text: &str) -> usize {
        1 + self
            .source
            .lines()
            .position(|line| line.contains(text))
            .unwrap()
    }
}

pub fn read_image(outcome: &Outcome) -> Vec<u8> {
    fs::read(outcome.directory.join("picture.ppm")).unwrap_or_default()
}

/// Returns `file:function` of a source location in a log.
pub fn format_location(record: &Value) -> String {
    let file = Path::new(record["file"].as_str().unwrap())
        .file_name()
        .unwrap();
    format!(
        "{}:{}",
        file.display(),
        record["function"].as_str().unwrap()
    )
}
