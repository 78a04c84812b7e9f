//! The identity of a finding: its rule, its call path, and the call path of the earlier access.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{EarlierAccess, FindingRecord, Location};

/// The number of innermost frames in a stable path. Outer frames change too often with edits.
pub(crate) const MAX_STABLE_FRAMES: usize = 8;

/// Where one call was made.
#[derive(Clone, Copy)]
pub struct CallStack<'a> {
    pub wrapped: &'a [Location],
    pub location: &'a Location,
    pub callers: &'a [Location],
    pub debug_groups: &'a [String],
}

#[derive(Clone, Copy)]
pub struct FindingSite<'a> {
    pub rule: &'a str,
    pub command: &'a str,
    pub stack: CallStack<'a>,
    pub earlier: Option<CallStack<'a>>,
}

/// A hash, in 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(with = "String"))]
#[serde(into = "String", try_from = "String")]
pub struct SiteId(u64);

impl<'a> CallStack<'a> {
    /// Innermost first.
    pub fn iter_frames(self) -> impl Iterator<Item = &'a Location> + Clone {
        (self.wrapped.iter().chain([self.location])).chain(self.callers)
    }

    /// The path without what an edit, a checkout or a compiler changes: `function (file)`, innermost first.
    pub(crate) fn build_stable_path(self) -> Vec<String> {
        let program_frames = self
            .iter_frames()
            .filter(|frame| !frame.is_in_runtime() || *frame == self.location);
        let mut path: Vec<String> = Vec::new();
        for frame in program_frames {
            let function = strip_template_arguments(frame.function.as_deref().unwrap_or("?"));
            let name = format!("{function} ({})", frame.get_file_name());
            // An optimizer may turn recursion into a loop.
            if path.len() < MAX_STABLE_FRAMES && !path.contains(&name) {
                path.push(name);
            }
        }
        path
    }
}

fn strip_template_arguments(function: &str) -> &str {
    let is_template = function.ends_with('>') && !function.contains("operator");
    let mut depth = 0;
    let start = function.rfind(|character| {
        depth += i32::from(character == '>') - i32::from(character == '<');
        depth == 0
    });
    start
        .filter(|&at| is_template && at > 0)
        .map_or(function, |at| &function[..at])
}

impl<'a> FindingSite<'a> {
    pub fn iter_stacks(self) -> impl Iterator<Item = CallStack<'a>> + Clone {
        [self.stack].into_iter().chain(self.earlier)
    }

    /// For a race: returns both stable paths, up to the function in which they diverge. The bug is
    /// within that function.
    pub(crate) fn build_divergent_paths(self) -> Option<[Vec<String>; 2]> {
        let stacks = [self.stack, self.earlier?];
        let [current, other] = stacks.map(|stack| stack.callers.iter().rev());
        let shared = current
            .zip(other)
            .take_while(|(a, b)| a.to_site_key() == b.to_site_key())
            .count();
        let truncate = |stack: CallStack| {
            let callers = &stack.callers[..stack.callers.len() - shared];
            CallStack { callers, ..stack }.build_stable_path()
        };
        // Equal paths, or two calls in one wrapper, do not show where the mistake is.
        (stacks.iter().all(|stack| stack.callers.len() > shared)).then(|| stacks.map(truncate))
    }

    /// Returns an id that is constant within one build, regardless of inlined copies and recursion
    /// depth.
    pub fn compute_id(self) -> SiteId {
        let mut id = SiteId::from_text(self.rule).with_bytes(self.command.as_bytes());
        for stack in self.iter_stacks() {
            let mut seen = Vec::new();
            for frame in stack.iter_frames() {
                let (name, number) = match frame.line {
                    Some(line) => (&frame.file, line.into()),
                    None => (&frame.module, frame.address.unwrap_or(0)),
                };
                if !seen.contains(&(name, number)) {
                    seen.push((name, number));
                    id = id.with_bytes(name.as_deref().unwrap_or_default().as_bytes());
                    id = id.with_bytes(&number.to_le_bytes());
                }
            }
            id = id.with_bytes(b"");
        }
        id
    }

    /// Returns an id that is unaffected by moved lines or another checkout. Sites within one
    /// function share it.
    pub fn compute_stable_id(self) -> SiteId {
        let paths = self
            .iter_stacks()
            .map(|stack| stack.build_stable_path().join("<"));
        paths.fold(
            SiteId::from_text(self.rule).with_bytes(self.command.as_bytes()),
            |id, path| id.with_bytes(path.as_bytes()),
        )
    }
}

impl SiteId {
    fn from_text(text: &str) -> Self {
        Self(0xcbf2_9ce4_8422_2325).with_bytes(text.as_bytes())
    }

    /// Adds `bytes` to the hash with FNV-1a, which must not change between releases. The byte 0xff,
    /// which is invalid in UTF-8, terminates each part.
    fn with_bytes(self, bytes: &[u8]) -> Self {
        let add = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        Self(bytes.iter().chain(&[0xff]).fold(self.0, add))
    }
}

impl fmt::Display for SiteId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<SiteId> for String {
    fn from(id: SiteId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for SiteId {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&text, 16).map(Self)
    }
}

impl FindingRecord {
    pub fn get_site(&self) -> FindingSite<'_> {
        let stack = CallStack {
            wrapped: &self.wrapped,
            location: &self.location,
            callers: &self.callers,
            debug_groups: &self.debug_groups,
        };
        FindingSite {
            rule: &self.rule,
            command: &self.command,
            stack,
            earlier: self.earlier.as_ref().map(EarlierAccess::get_stack),
        }
    }

    /// Returns the `site` key, or computes it for an older log that has none.
    pub fn get_site_id(&self) -> SiteId {
        self.site.unwrap_or_else(|| self.get_site().compute_id())
    }
}

impl EarlierAccess {
    pub fn get_stack(&self) -> CallStack<'_> {
        CallStack {
            wrapped: &self.wrapped,
            location: &self.location,
            callers: &self.callers,
            debug_groups: &self.debug_groups,
        }
    }
}
