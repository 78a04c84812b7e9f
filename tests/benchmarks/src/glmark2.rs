//! glmark2's scenes, on a private X server.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use glmulticast_tests::Xvfb;

use crate::allocator::Allocator;
use crate::side::Layer;

const SCENE_DURATION_SECONDS: f64 = 0.25;

pub struct Glmark2<'a> {
    server: &'a Xvfb,
    allocator: Allocator,
    directory: PathBuf,
}

/// A scene with its options, as `--benchmark` takes it, and its frames per second.
type SceneResult = (String, f64);

impl<'a> Glmark2<'a> {
    pub fn new(server: &'a Xvfb, allocator: Allocator, directory: PathBuf) -> Self {
        Self {
            server,
            allocator,
            directory,
        }
    }

    /// Returns the default scenes, whose mean frame rate is glmark2's score.
    pub fn list_scenes(&self) -> Result<Vec<String>> {
        let results = self.run(Layer::None, ":duration=0.01")?;
        Ok(results.into_iter().map(|(scene, _)| scene).collect())
    }

    pub fn measure_frame_rate(&self, layer: Layer, scene: &str) -> Result<f64> {
        Ok(self.run(layer, &format!("{scene}:duration={SCENE_DURATION_SECONDS}"))?[0].1)
    }

    fn run(&self, layer: Layer, benchmark: &str) -> Result<Vec<SceneResult>> {
        let run = (layer.build_command("glmark2", self.allocator, &self.directory)?)
            .args(["--benchmark", benchmark])
            .env("DISPLAY", self.server.display())
            .output()
            .context("glmark2")?;
        let errors = String::from_utf8_lossy(&run.stderr);
        ensure!(run.status.success(), "glmark2 failed: {errors}");
        layer.verify(&self.directory)?;
        let output = String::from_utf8_lossy(&run.stdout);
        let results: Vec<SceneResult> = output.lines().filter_map(parse_scene_result).collect();
        ensure!(!results.is_empty(), "glmark2 ran no scene: {output}");
        Ok(results)
    }
}

/// Parses a line such as `[build] use-vbo=false: FPS: 509 FrameTime: 1.965 ms`.
fn parse_scene_result(line: &str) -> Option<SceneResult> {
    let (name, rest) = line.strip_prefix('[')?.split_once("] ")?;
    let (options, figures) = rest.split_once(": FPS: ")?;
    let scene = match options {
        "<default>" => name.to_owned(),
        _ => format!("{name}:{options}"),
    };
    Some((scene, figures.split_whitespace().next()?.parse().ok()?))
}
