//! Performance advice for copies between GPUs: tracks, per call site, which data each copy delivers
//! and whether that data is read.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use types::{
    Access, CallSite, Effect, GpuIndex, GpuMask, Region, RegionPrecision, Resource, Usage,
    WindowBuffer,
};

use super::journal::Event;
use super::{Advice, PerformanceRule};
use crate::hazards::messages::ResourceRegion;
use crate::hazards::*;

const MAX_TRACKED_ENTRIES: usize = 64;
const MAX_CALL_SITES: usize = 4096;
/// A smaller copy takes less time than a fence, so making it asynchronous is not advised.
const MIN_ASYNC_COPY_BYTES: i64 = 4096;

#[derive(Clone, Copy, PartialEq)]
struct CopyRecord {
    from: GpuIndex,
    to: GpuMask,
    endpoints: [(Resource, Region); 2],
}

struct CopySiteStats {
    call_site: CallSite,
    first_copy: CopyRecord,
    copy_count: u64,
    /// `redundant_count` copies delivered data that the destination already had. `blocking_count`
    /// copies delayed work that did not depend on them.
    redundant_count: u64,
    blocking_count: u64,
    has_one_region: bool,
    /// The bounding box of all reads of the copied data.
    read_bounds: Option<Region>,
}

#[derive(Default)]
pub(super) struct CopyAnalysis {
    sites: BTreeMap<usize, CopySiteStats>,
    /// For each resource, the regions that still contain copied data: call site, destination GPU
    /// and region.
    copied_regions: FxHashMap<Resource, Vec<(usize, GpuIndex, Region)>>,
    /// The copies whose source and destination have not been written since.
    unmodified_copies: Vec<CopyRecord>,
    /// The copies, with their call sites, after which the source GPU has not drawn yet.
    blocking_candidates: Vec<(usize, CopyRecord)>,
    /// The regions in which the GPUs' instances may differ.
    divergent_regions: FxHashMap<Resource, Vec<Region>>,
    pub has_distinct_work: bool,
    pub has_per_gpu_state: bool,
    pub has_untracked_reads: bool,
}

fn get_volume(region: &Region) -> i64 {
    [region.x, region.y, region.layers]
        .iter()
        .fold(1, |product, span| span.length().saturating_mul(product))
}

fn overlaps_endpoint(access: &Access, (resource, region): &(Resource, Region)) -> bool {
    access.resource == *resource && access.region.overlaps(region)
}

impl CopyAnalysis {
    pub fn record_event(&mut self, event: &Event) {
        match *event {
            Event::Allocate(resource, Region::ALL, _)
            | Event::Delete(resource)
            | Event::Acquire(resource) => self.remove_resource(resource),
            Event::Allocate(resource, ..) => self
                .unmodified_copies
                .retain(|copy| copy.endpoints.iter().all(|endpoint| endpoint.0 != resource)),
            Event::Swap(drawable) => {
                self.remove_resource(Resource::Window {
                    drawable,
                    buffer: WindowBuffer::Back,
                });
                self.blocking_candidates.clear();
            }
            Event::Order(_, _, [_, waiting]) => self
                .blocking_candidates
                .retain(|candidate| !waiting.contains(candidate.1.from)),
            Event::Finish(_) | Event::ClientWaited(_) | Event::ClientReached(..) => {
                self.blocking_candidates.clear()
            }
            _ => {}
        }
    }

    fn remove_resource(&mut self, resource: Resource) {
        self.copied_regions.remove(&resource);
        self.divergent_regions.remove(&resource);
        self.unmodified_copies
            .retain(|copy| copy.endpoints.iter().all(|endpoint| endpoint.0 != resource));
    }

    fn is_divergent(&self, resource: Resource, region: &Region) -> bool {
        self.divergent_regions
            .get(&resource)
            .is_some_and(|regions| regions.iter().any(|divergent| divergent.overlaps(region)))
    }

    fn set_divergent(&mut self, access: &Access, differs: bool) {
        let parts = self.divergent_regions.entry(access.resource).or_default();
        if differs && !parts.iter().any(|part| part.contains(&access.region)) {
            parts.push(access.region);
        } else if !differs && access.precision == RegionPrecision::Exact {
            *parts = Vec::from_iter(parts.iter().flat_map(|part| part.without(&access.region)));
        }
        if parts.len() > MAX_TRACKED_ENTRIES {
            *parts = Vec::from_iter(parts.iter().copied().reduce(|a, b| a.hull(&b)));
        }
    }

    pub fn record_submission(
        &mut self,
        submission: &Submission,
        all_gpus: GpuMask,
        is_external: impl Fn(Resource) -> bool,
    ) {
        let Submission {
            call_site,
            work,
            accesses,
            ..
        } = *submission;
        for access in accesses
            .iter()
            .filter(|access| !access.writes || access.precision != RegionPrecision::Exact)
        {
            self.record_read(access, work.get_instances(access, all_gpus));
        }
        let copy = match (work.get_sole_worker(), accesses) {
            (Some(_), [read, write]) if write.writes => work
                .get_instances(read, all_gpus)
                .lowest()
                .map(|from| CopyRecord {
                    from,
                    to: work.get_instances(write, all_gpus).without(from.mask()),
                    endpoints: [read, write].map(|access| (access.resource, access.region)),
                }),
            _ => None,
        };
        let Some(copy) = copy.filter(|copy| !copy.to.is_empty()) else {
            self.record_work(submission, all_gpus);
            return self.record_writes(submission, all_gpus);
        };
        let [source, destination] = copy.endpoints;
        let is_same_region =
            source == destination && submission.effect == Effect::Move { flips: [false; 2] };
        let is_foreign = is_external(destination.0)
            || matches!(destination.0, Resource::Window { buffer, .. } if buffer != WindowBuffer::Back);
        let is_tracked = !self.has_per_gpu_state && !is_foreign && !is_external(source.0);
        let is_redundant = is_tracked && is_same_region && !self.is_divergent(source.0, &source.1)
            || self.unmodified_copies.contains(&copy);
        if self.sites.len() >= MAX_CALL_SITES {
            return self.record_writes(submission, all_gpus);
        }
        let new_site = CopySiteStats {
            call_site,
            first_copy: copy,
            copy_count: 0,
            redundant_count: 0,
            blocking_count: 0,
            has_one_region: true,
            read_bounds: None,
        };
        let site = self.sites.entry(call_site.path_id).or_insert(new_site);
        (site.copy_count, site.redundant_count) = (
            site.copy_count + 1,
            site.redundant_count + u64::from(is_redundant),
        );
        site.has_one_region &= site.first_copy.endpoints[1].1 == destination.1;
        let copied_regions = self.copied_regions.entry(destination.0).or_default();
        if is_foreign || copied_regions.len() > MAX_TRACKED_ENTRIES {
            site.read_bounds = Some(Region::ALL);
        } else if is_redundant {
            // If the program removes this copy, the earlier copy that delivered the bytes must
            // remain.
            return;
        }
        self.record_writes(submission, all_gpus);
        if is_same_region && copy.to.union(copy.from.mask()) == all_gpus {
            self.set_divergent(&accesses[1], false);
        }
        let copied_regions = self.copied_regions.entry(destination.0).or_default();
        copied_regions.extend(
            copy.to
                .iter()
                .map(|gpu| (call_site.path_id, gpu, destination.1))
                .take((MAX_TRACKED_ENTRIES + 16).saturating_sub(copied_regions.len())),
        );
        if self.unmodified_copies.len() < MAX_TRACKED_ENTRIES
            && !is_foreign
            && submission.effect == (Effect::Move { flips: [false; 2] })
        {
            self.unmodified_copies.push(copy);
        }
        if matches!(work, Work::Copy { .. }) && self.blocking_candidates.len() < MAX_TRACKED_ENTRIES
        {
            self.blocking_candidates.push((call_site.path_id, copy));
        }
    }

    fn record_read(&mut self, access: &Access, gpus: GpuMask) {
        for &(site, gpu, region) in self
            .copied_regions
            .get(&access.resource)
            .into_iter()
            .flatten()
        {
            let part = region.intersection(&access.region);
            if let Some(site) = self
                .sites
                .get_mut(&site)
                .filter(|_| gpus.contains(gpu) && !part.is_empty())
            {
                site.read_bounds = Some(site.read_bounds.unwrap_or(part).hull(&part));
            }
        }
    }

    /// Records a command other than a copy between GPUs, and counts the earlier copies that delay
    /// it unnecessarily.
    fn record_work(&mut self, submission: &Submission, all_gpus: GpuMask) {
        let gpus = submission.work.get_workers(all_gpus);
        self.blocking_candidates.retain(|(site, copy)| {
            let [source, destination] = &copy.endpoints;
            let depends_on_copy = |access: &Access| {
                access.writes && overlaps_endpoint(access, source)
                    || !gpus.intersection(copy.to).is_empty()
                        && overlaps_endpoint(access, destination)
            };
            if submission.work.is_observable()
                || gpus.contains(copy.from) && submission.accesses.iter().any(depends_on_copy)
            {
                return false;
            }
            let is_delayed = gpus.contains(copy.from) && submission.effect == Effect::Compute;
            self.sites
                .entry(*site)
                .and_modify(|stats| stats.blocking_count += u64::from(is_delayed));
            !is_delayed
        });
    }

    fn record_writes(&mut self, submission: &Submission, all_gpus: GpuMask) {
        let Submission { work, accesses, .. } = *submission;
        let is_distinct = submission.varies_by_gpu
            || work.get_sole_worker().is_some()
            || accesses.iter().any(|access| {
                let is_input = !access.writes || access.precision != RegionPrecision::Exact;
                work.get_instances(access, all_gpus) != all_gpus
                    || access.usage == Usage::QueryResult
                    || is_input && self.is_divergent(access.resource, &access.region)
            });
        self.has_distinct_work |=
            is_distinct && matches!(work, Work::Render(_) | Work::Update { .. });
        for access in accesses.iter().filter(|access| access.writes) {
            self.set_divergent(access, is_distinct);
            self.unmodified_copies.retain(|copy| {
                !copy
                    .endpoints
                    .iter()
                    .any(|endpoint| overlaps_endpoint(access, endpoint))
            });
            if let Some(parts) = self
                .copied_regions
                .get_mut(&access.resource)
                .filter(|_| access.precision == RegionPrecision::Exact)
            {
                let gpus = work.get_instances(access, all_gpus);
                let subtract_write = |&(site, gpu, region): &(usize, GpuIndex, Region)| {
                    let remainder = if gpus.contains(gpu) {
                        region.without(&access.region)
                    } else {
                        vec![region]
                    };
                    remainder.into_iter().map(move |part| (site, gpu, part))
                };
                *parts = Vec::from_iter(parts.iter().flat_map(subtract_write));
            }
        }
    }

    pub fn collect_advice(&self, uses_nvx: bool, advice: &mut Advice) {
        use PerformanceRule::*;
        for site in self.sites.values().filter(|_| !self.has_untracked_reads) {
            let (
                CopyRecord {
                    from,
                    to,
                    endpoints: [_, (resource, region)],
                },
                command,
            ) = (site.first_copy, site.call_site.command);
            let description = format!(
                "{command} copies {} from {from} to mask {to}",
                ResourceRegion(resource, region)
            );
            let mut record_result = |rule, text: Option<(String, String)>| {
                let is_violated = text.is_some();
                advice.record_result(
                    rule,
                    site.call_site,
                    Some(resource),
                    text.map(|(what, hint)| (format!("{description}, {what}"), hint)),
                );
                is_violated
            };
            let redundant = match site.copy_count - site.redundant_count {
                0 => Some(("where those bytes are already", "remove this call")),
                1 if site.copy_count > 2 => Some((
                    "though neither end has changed since the first time",
                    "copy once, or only when the source has changed",
                )),
                _ => None,
            };
            let unread = site
                .read_bounds
                .is_none()
                .then_some(("where nothing reads it", "remove this call"));
            let to_owned_text = |text: Option<(&str, &str)>| {
                text.map(|(what, hint)| (what.to_owned(), hint.to_owned()))
            };
            if record_result(RedundantCopy, to_owned_text(redundant))
                || record_result(UnreadCopy, to_owned_text(unread))
            {
                continue;
            }
            let part = site.read_bounds.filter(|bounds| {
                site.has_one_region
                    && site.redundant_count == 0
                    && get_volume(bounds) <= get_volume(&region) / 4 * 3
            });
            record_result(
                LargeCopy,
                part.map(|bounds| {
                    (
                        format!(
                            "where {}% of it is read",
                            100 * get_volume(&bounds) / get_volume(&region).max(1)
                        ),
                        format!("copy only {}", ResourceRegion(resource, bounds)),
                    )
                }),
            );
            let (kind, bytes) = if resource.is_buffer() {
                ("Buffer", 1)
            } else {
                ("Image", 4)
            };
            let is_blocking = !uses_nvx
                && site.blocking_count == site.copy_count
                && get_volume(&region).saturating_mul(bytes) >= MIN_ASYNC_COPY_BYTES;
            let hint = format!(
                "use glAsyncCopy{kind}SubDataNVX with a fence to signal, and wait for that fence with glWaitSemaphoreui64NVX before the destination is used or the source is written"
            );
            record_result(
                BlockingCopy,
                is_blocking.then(|| {
                    (
                        format!("and holds up the next draw of {from}, which does not need it"),
                        hint,
                    )
                }),
            );
        }
    }
}
