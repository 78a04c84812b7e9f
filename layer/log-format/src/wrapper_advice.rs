//! Detects that findings point at a program's GL wrapper functions, and suggests the `wrappers`
//! setting to show their callers.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Counted, Location, Record, SiteId};

/// The maximum number of sites to sample.
const MAX_SITES: usize = 1000;

#[derive(Default)]
pub struct WrapperAdvice {
    has_wrappers_setting: bool,
    seen_sites: BTreeSet<SiteId>,
    /// For each site: its location, and whether it has a caller in another file.
    sites: Vec<(Location, bool)>,
    /// The direct callers of each location.
    callers: BTreeMap<Location, BTreeSet<Location>>,
}

impl WrapperAdvice {
    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Start { settings, .. } => {
                self.has_wrappers_setting |= settings.contains_key("wrappers")
            }
            Record::Finding(finding)
                if self.sites.len() < MAX_SITES
                    && finding.location.line.is_some()
                    && self.seen_sites.insert(finding.get_site_id()) =>
            {
                let location = finding.location.to_site_key();
                let mut callers = finding
                    .callers
                    .iter()
                    .filter(|caller| caller.line.is_some() && !caller.is_in_runtime());
                let nearest = callers.clone().next().map(Location::to_site_key);
                self.callers
                    .entry(location.clone())
                    .or_default()
                    .extend(nearest);
                let is_called_from_elsewhere = callers.any(|caller| caller.file != location.file);
                self.sites.push((location, is_called_from_elsewhere));
            }
            _ => {}
        }
    }

    /// Returns the summary line that suggests `--wrappers`, if more than half of the sites are in
    /// one file or function.
    pub fn format_suggestion(&self) -> Option<String> {
        let find_majority = |name_of: &dyn Fn(&(Location, bool)) -> Option<String>| {
            let mut counts = BTreeMap::<String, usize>::new();
            (self.sites.iter().filter_map(name_of))
                .for_each(|name| *counts.entry(name).or_default() += 1);
            counts
                .into_iter()
                .find(|&(_, count)| count > 1 && 2 * count > self.sites.len())
        };
        // In a program of one file, only a function that has several callers looks like a wrapper.
        let (name, count) = find_majority(&|(location, is_called)| {
            is_called.then(|| location.get_file_name().to_owned())
        })
        .or_else(|| {
            find_majority(&|(location, _)| {
                location
                    .function
                    .clone()
                    .filter(|_| self.callers[location].len() > 1)
            })
        })
        .filter(|_| !self.has_wrappers_setting)?;
        let sites = Counted(self.sites.len() as u64, "call site");
        Some(format!(
            "{count} of {sites} lie in {name}; if that only wraps GL, pass --wrappers '{name}' to see its callers"
        ))
    }
}
