//! Resolves a call path to source locations, and chooses the one that a finding reports.

use std::sync::Arc;

use log_format::{CallStack, Location};
use rustc_hash::FxHashMap;
use settings::Pattern;

use crate::call_path::{CallPath, RawPath};
use crate::symbols::Symbolizer;

const MAX_FRAMES: usize = 24;
const MAX_CACHED_PATHS: usize = 4096;

/// The source locations of a call path, innermost first.
#[derive(Default)]
pub(crate) struct ResolvedPath {
    frames: Vec<Location>,
    /// How many leading `frames` are bindings or wrappers.
    wrapped_count: usize,
}

pub(crate) struct PathResolver {
    wrappers: Vec<Pattern>,
    pub symbols: Symbolizer,
    cache: FxHashMap<CallPath, Arc<ResolvedPath>>,
}

impl ResolvedPath {
    pub fn to_stack<'a>(&'a self, debug_groups: &'a [String]) -> CallStack<'a> {
        static UNKNOWN: Location = Location::UNKNOWN;
        let (wrapped, rest) = self.frames.split_at(self.wrapped_count);
        let (location, callers) = rest.split_first().unwrap_or((&UNKNOWN, &[]));
        CallStack {
            wrapped,
            location,
            callers,
            debug_groups,
        }
    }
}

impl PathResolver {
    pub fn new(wrappers: &[Pattern]) -> Self {
        let (symbols, cache) = Default::default();
        Self {
            wrappers: wrappers.to_vec(),
            symbols,
            cache,
        }
    }

    /// Returns the cached locations of `path` for a call of `command`. A path has one command,
    /// unless the program calls through a pointer.
    pub fn resolve(&mut self, path: CallPath, raw: &RawPath, command: &str) -> Arc<ResolvedPath> {
        if self.symbols.invalidate_if_unloaded() || self.cache.len() > MAX_CACHED_PATHS {
            self.cache.clear();
        }
        if let Some(cached) = self.cache.get(&path) {
            return cached.clone();
        }
        let resolved = Arc::new(self.resolve_uncached(raw, command));
        if path != CallPath::default() {
            self.cache.insert(path, resolved.clone());
        }
        resolved
    }

    /// Resolves the frames from the caller of `command` outward to `main`.
    pub fn resolve_uncached(&mut self, raw: &RawPath, command: &str) -> ResolvedPath {
        let mut frames: Vec<Location> = Vec::new();
        for &address in &raw.return_addresses {
            if frames.len() < MAX_FRAMES && !frames.iter().any(is_main) {
                frames.extend_from_slice(&self.symbols.get_frames(address));
            }
        }
        let mut bindings = frames
            .iter()
            .take_while(|frame| is_binding(frame, command))
            .count();
        if !raw.script.is_empty() {
            frames.truncate(1);
            bindings = frames.len();
            // A binding takes a different path on its first call, which must not count as another
            // site.
            frames.extend(
                (raw.script
                    .iter()
                    .skip_while(|frame| is_python_binding(frame)))
                .cloned(),
            );
        }
        frames.truncate(MAX_FRAMES);
        bindings = bindings.min(frames.len().saturating_sub(1));
        // A wrapper may take a callback, or be called through `std::function`.
        let is_wrapper = |frame: &Location| {
            self.wrappers
                .iter()
                .any(|glob| glob.matches_location(frame))
        };
        let rest = &frames[bindings..];
        let outside = (rest
            .iter()
            .position(|frame| !is_wrapper(frame) && !frame.is_in_runtime()))
        .filter(|_| rest.first().is_some_and(is_wrapper));
        let wrapped_count = bindings + outside.unwrap_or(0);
        ResolvedPath {
            frames,
            wrapped_count,
        }
    }
}

fn is_rust(frame: &Location) -> bool {
    frame
        .file
        .as_deref()
        .is_some_and(|file| file.ends_with(".rs"))
}

fn is_main(frame: &Location) -> bool {
    (frame.function.as_deref())
        .is_some_and(|name| name == "main" || is_rust(frame) && name.ends_with("::main"))
}

/// Whether `frame` is a GL loader's function for `command`, which all the program's calls pass through.
fn is_binding(frame: &Location, command: &str) -> bool {
    const RUST_BINDINGS: [&str; 5] = ["glow", "gleam", "khronos_egl", "glutin", "openxr"];
    let path = frame.function.as_deref().unwrap_or_default();
    let name = path.rsplit("::").next().unwrap_or_default();
    let is_generated = ["glad_", "epoxy_"]
        .iter()
        .any(|prefix| name.starts_with(prefix));
    // With line tables alone, an inlined function has no path.
    let is_of_crate = |name: &&str| {
        let directory = format!("/{}-", name.replace('_', "-"));
        path.trim_start_matches('<')
            .starts_with(&format!("{name}::"))
            || (frame.file.as_deref())
                .is_some_and(|file| file.contains("/registry/") && file.contains(&directory))
    };
    let has_bare_name = ["gl", "glX", "egl", "wgl"]
        .iter()
        .any(|prefix| command.strip_prefix(prefix) == Some(name));
    let module = frame.module.as_deref().unwrap_or_default();
    let is_on_way_to_runtime = command.starts_with("xr")
        && ["openxr_loader", "XrApiLayer"]
            .iter()
            .any(|name_part| module.contains(name_part));
    name == command
        || is_on_way_to_runtime
        || is_generated && name.contains(command)
        || is_rust(frame)
            && (has_bare_name || frame.is_in_runtime() || RUST_BINDINGS.iter().any(is_of_crate))
}

fn is_python_binding(frame: &Location) -> bool {
    const PACKAGES: [&str; 6] = [
        "OpenGL/",
        "pyglet/gl/",
        "moderngl/",
        "glfw/",
        "sdl2/",
        "xr/",
    ];
    let file = frame.file.as_deref().unwrap_or_default().replace('\\', "/");
    let in_package = file.rsplit_once("-packages/").map(|parts| parts.1);
    in_package.is_some_and(|path| PACKAGES.iter().any(|package| path.starts_with(package)))
}
