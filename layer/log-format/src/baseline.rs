//! The file of accepted findings.
//!
//! It holds no line numbers and no directories, so it survives edits and another checkout. To tell a
//! new mistake from an old one on the same call path, it counts the sites that it accepts there.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};

use crate::site::MAX_STABLE_FRAMES;
use crate::{CallStack, FindingSite, Location, SiteId};

const VERSION: u32 = 2;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Key {
    rule: String,
    command: String,
    /// The name of the source file, or without debug information that of the module.
    #[serde(default)]
    file: String,
    #[serde(default)]
    function: String,
    /// Without it, as in version 1, the entry is for the file and the function, whoever calls that.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    path: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<String>,
}

impl Key {
    fn new(site: FindingSite) -> Self {
        let location = site.stack.location;
        Self {
            rule: site.rule.to_owned(),
            command: site.command.to_owned(),
            file: location.get_file_name().to_owned(),
            function: location.function.clone().unwrap_or_default(),
            path: site.stack.build_stable_path(),
            earlier: site
                .earlier
                .map(CallStack::build_stable_path)
                .unwrap_or_default(),
        }
    }

    /// For an entry without a `path`: returns the id of the frame of `stack` that is in the entry's
    /// file and function, regardless of the `wrappers` setting.
    fn find_site_in(&self, stack: CallStack) -> Option<SiteId> {
        let is_here = |frame: &&Location| {
            let function = frame.symbol.as_ref().or(frame.function.as_ref());
            frame.get_file_name() == self.file && function.map_or("", |name| name) == self.function
        };
        let location = stack.wrapped.iter().chain([stack.location]).find(is_here)?;
        let stack = CallStack {
            wrapped: &[],
            location,
            callers: &[],
            ..stack
        };
        Some(
            FindingSite {
                rule: "",
                command: "",
                stack,
                earlier: None,
            }
            .compute_id(),
        )
    }

    /// Returns the number of frames that only one of the two keys has, or `None` if their paths
    /// conflict.
    fn compute_distance(&self, other: &Self) -> Option<usize> {
        Some(
            compute_path_distance(&self.path, &other.path)?
                + compute_path_distance(&self.earlier, &other.earlier)?,
        )
    }

    fn format_description(&self) -> String {
        let location = match &self.path[..] {
            [] => format!("{} ({})", self.function, self.file),
            path => path.join(" < "),
        };
        let earlier = self.earlier.first().map(|frame| format!(", after {frame}"));
        format!(
            "{} for {} in {location}{}",
            self.rule,
            self.command,
            earlier.unwrap_or_default()
        )
    }
}

/// Returns the number of frames that one path omits from the other, or `None` if they conflict. A
/// tail call removes its caller from the stack, so either path may omit frames.
fn compute_path_distance(a: &[String], b: &[String]) -> Option<usize> {
    let count_omitted = |short: &[String], long: &[String]| {
        let mut rest = long.iter();
        let matched_count = short
            .iter()
            .take_while(|frame| rest.any(|candidate| candidate == *frame))
            .count();
        // If `long` was truncated, `short` may continue with outer frames that `long` does not
        // have.
        let is_truncated =
            long.len() == MAX_STABLE_FRAMES && matched_count >= MAX_STABLE_FRAMES / 2;
        let is_beyond = || {
            short[matched_count..]
                .iter()
                .all(|frame| !long.contains(frame))
        };
        (matched_count == short.len() || is_truncated && is_beyond())
            .then(|| long.len() - matched_count)
    };
    count_omitted(a, b).or_else(|| count_omitted(b, a))
}

#[derive(Serialize, Deserialize)]
struct AcceptedEntry {
    #[serde(flatten)]
    key: Key,
    sites: u32,
}

#[derive(Serialize, Deserialize)]
struct BaselineDocument {
    version: u32,
    accepted: Vec<AcceptedEntry>,
}

/// How many call sites are accepted under one [`Key`].
#[derive(Clone, Debug, Default)]
struct SiteQuota {
    site_count: u32,
    /// The sites matched so far. Each counts against `site_count`.
    matched_sites: BTreeSet<SiteId>,
}

/// Whether a baseline accepts a finding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum BaselineMatch {
    /// With the entry's description, if this is the first finding that it accepts.
    Accepted(Option<String>),
    New,
    /// The finding is new: its call path is in the baseline, but the quota of this many sites is
    /// used up.
    OverQuota(u32),
}

#[derive(Clone, Debug, Default)]
pub struct Baseline {
    entries: BTreeMap<Key, SiteQuota>,
    cached_matches: BTreeMap<SiteId, BaselineMatch>,
    /// The sites that were added though none of their frames has a line.
    sites_without_line: BTreeSet<SiteId>,
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Self, String> {
        let unreadable =
            |error: std::io::Error| format!("cannot read the baseline {}: {error}", path.display());
        // Windows PowerShell rewrites text as UTF-16, with a byte order mark.
        let file = File::open(path).map_err(unreadable)?;
        let input = BufReader::new(DecodeReaderBytesBuilder::new().strip_bom(true).build(file));
        let document: BaselineDocument = serde_json::from_reader(input).map_err(|error| {
            if error.is_io() {
                return unreadable(error.into());
            }
            format!(
                "{} is not a baseline from --write-baseline: {error}",
                path.display()
            )
        })?;
        if document.version > VERSION {
            return Err(format!(
                "the baseline {} is from a later glmulticast",
                path.display()
            ));
        }
        let mut baseline = Self::default();
        for AcceptedEntry { key, sites } in document.accepted {
            let quota = baseline.entries.entry(key).or_default();
            quota.site_count = quota.site_count.saturating_add(sites);
        }
        Ok(baseline)
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Matches a finding's `site` against the baseline. The first sites seen on a call path use up
    /// its quota.
    pub fn match_site(&mut self, site: FindingSite) -> BaselineMatch {
        if self.is_empty() {
            return BaselineMatch::New;
        }
        let id = site.compute_id();
        if let Some(cached) = self.cached_matches.get(&id) {
            return cached.clone();
        }
        let mut result = self.match_uncached(site, id);
        if result == BaselineMatch::New && site.rule == "gl/shader-failed" {
            // Stored baselines list failed compiles and links under `gl/error`.
            result = self.match_uncached(
                FindingSite {
                    rule: "gl/error",
                    ..site
                },
                id,
            );
        }
        let later = match result {
            BaselineMatch::Accepted(_) => BaselineMatch::Accepted(None),
            _ => result.clone(),
        };
        self.cached_matches.insert(id, later);
        result
    }

    fn match_uncached(&mut self, site: FindingSite, id: SiteId) -> BaselineMatch {
        let site_key = Key::new(site);
        let inner = site.build_divergent_paths();
        let is_same_race = |key: &Key| {
            (inner.as_ref()).is_some_and(|[current, earlier]| {
                key.path.starts_with(current) && key.earlier.starts_with(earlier)
            })
        };
        let first = Key {
            rule: site_key.rule.clone(),
            command: site_key.command.clone(),
            ..Key::default()
        };
        let same_rule_entries = (self.entries.range_mut(first..)).take_while(|(key, _)| {
            (&key.rule, &key.command) == (&site_key.rule, &site_key.command)
        });
        let mut candidates = Vec::from_iter(same_rule_entries.filter_map(|(key, quota)| {
            let (distance, id) = match key.path.is_empty() {
                true => (0, key.find_site_in(site.stack)?),
                false => (
                    key.compute_distance(&site_key)
                        .or(is_same_race(key).then_some(usize::MAX))?,
                    id,
                ),
            };
            Some((distance, id, key, quota))
        }));
        candidates.sort_by_key(|&(distance, ..)| distance);
        // A site with an exactly matching entry does not use another entry's quota.
        if let Some((0, ..)) = candidates.first() {
            candidates.retain(|&(distance, ..)| distance == 0);
        }
        let mut result = BaselineMatch::New;
        for (_, id, key, quota) in candidates {
            if quota.matched_sites.contains(&id)
                || quota.matched_sites.len() < quota.site_count as usize
            {
                let is_first = quota.matched_sites.is_empty();
                quota.matched_sites.insert(id);
                return BaselineMatch::Accepted(is_first.then(|| key.format_description()));
            }
            result = BaselineMatch::OverQuota(quota.site_count);
        }
        result
    }

    /// Adds a finding to a baseline that is being written.
    pub fn accept(&mut self, site: FindingSite) {
        let (quota, id) = (
            self.entries.entry(Key::new(site)).or_default(),
            site.compute_id(),
        );
        quota.site_count += u32::from(quota.matched_sites.insert(id));
        if !site
            .stack
            .iter_frames()
            .any(|frame| frame.line.is_some() && !frame.is_in_runtime())
        {
            self.sites_without_line.insert(id);
        }
    }

    /// How many of the added sites have no source line, so that a new one could pass for them.
    pub fn count_sites_without_line(&self) -> u64 {
        self.sites_without_line.len() as u64
    }

    /// Returns each entry's description, as in [`BaselineMatch::Accepted`].
    pub fn iter_descriptions(&self) -> impl Iterator<Item = String> {
        self.entries.keys().map(Key::format_description)
    }

    /// How many call sites are accepted in all.
    pub fn count_sites(&self) -> u64 {
        self.entries
            .values()
            .map(|quota| u64::from(quota.site_count))
            .sum()
    }

    /// The file's text, sorted so that it makes small diffs.
    pub fn to_json(&self) -> String {
        let accepted = self.entries.iter().map(|(key, quota)| AcceptedEntry {
            key: key.clone(),
            sites: quota.site_count,
        });
        let document = BaselineDocument {
            version: VERSION,
            accepted: accepted.collect(),
        };
        serde_json::to_string_pretty(&document).expect("a baseline has only text keys") + "\n"
    }
}
