//! Finds redundant waits by replaying the journal without them.
//!
//! Each wait is tested with all previously found redundant waits removed. The program can therefore
//! apply all of the advice at once, after which no further wait is redundant.

use types::{CallSite, GpuMask};

use super::journal::{Event, Journal, WaitEdits};
use super::{Advice, PerformanceRule};
use crate::hazards::DetectorConfig;

const MAX_CALL_SITES: usize = 64;

pub(super) fn collect_advice(
    journal: &Journal,
    config: DetectorConfig,
    uses_nvx: bool,
    advice: &mut Advice,
) {
    let (all_gpus, mut sites, mut edits) = (
        GpuMask::all(config.gpu_count),
        Vec::<(CallSite, bool)>::new(),
        WaitEdits::default(),
    );
    for event in &journal.events {
        let (call_site, is_barrier) = match *event {
            Event::Order(_, call_site, gpus) => (call_site, gpus == [all_gpus; 2]),
            Event::Wait(_, call_site, ..) => (call_site, false),
            _ => continue,
        };
        if sites.len() < MAX_CALL_SITES
            && sites
                .iter()
                .all(|entry| entry.0.path_id != call_site.path_id)
        {
            sites.push((call_site, is_barrier));
        }
    }
    let Some(unprotected_count) = (!sites.is_empty() && !journal.is_incomplete)
        .then(|| journal.replay_events(config, &edits))
        .flatten()
    else {
        return;
    };
    let mut try_edit = |site, edit| {
        let mut candidate_edits = edits.clone();
        candidate_edits.insert(site, edit);
        let is_safe = journal
            .replay_events(config, &candidate_edits)
            .is_some_and(|count| count <= unprotected_count);
        if is_safe {
            edits = candidate_edits;
        }
        is_safe
    };
    let run = match (journal.is_full(), journal.frame_count) {
        (true, frames) => format!("the first {frames} frames"),
        (false, 0 | 1) => "the run's only frame".to_owned(),
        (false, frames) => format!("any of the {frames} frames"),
    };
    // If a barrier and a wait enforce the same order, the barrier is the one to remove.
    sites.sort_by_key(|entry| !entry.1);
    sites.retain(|&(call_site, _)| {
        let build_text = || {
            (
                format!(
                    "{} orders nothing in {run} that the other waits do not",
                    call_site.command
                ),
                "remove this call".to_owned(),
            )
        };
        let is_redundant = try_edit(call_site.path_id, None);
        advice.record_result(
            PerformanceRule::RedundantWait,
            call_site,
            None,
            is_redundant.then(build_text),
        );
        !is_redundant
    });
    for (call_site, _) in sites.into_iter().filter(|entry| entry.1 && !uses_nvx) {
        let signalling = all_gpus
            .iter()
            .find(|&gpu| try_edit(call_site.path_id, Some((gpu, all_gpus.without(gpu.mask())))));
        let text = signalling.map(|gpu| {
            let mut waiting = all_gpus.without(gpu.mask());
            for other in waiting.iter() {
                let fewer = waiting.without(other.mask());
                if !fewer.is_empty() && try_edit(call_site.path_id, Some((gpu, fewer))) {
                    waiting = fewer;
                }
            }
            (
                format!("{} makes every GPU wait, but in {run} only the work of {gpu} must be waited for", call_site.command),
                format!("replace it with glMulticastWaitSyncNV({}, {waiting})", gpu.get()),
            )
        });
        advice.record_result(PerformanceRule::WideBarrier, call_site, None, text);
    }
}
