//! The latest writes to a resource, for feedback loops and for uses in another context.

use types::{Access, Region, Resource, Span, UncheckedReason, Usage};

use super::order::ContextOrders;
use super::{ConsistencyRule, ConsistencyViolation, FindingSink, TaggedAccess, TransferPath};
use crate::hazards::ContextId;

const MAX_RETAINED_WRITES: usize = 64;

struct Write {
    record: TaggedAccess,
    /// Whether it went through a framebuffer.
    is_rendered: bool,
    /// Set after the first report, since one fence fixes all later uses.
    is_reported: bool,
}

/// The latest writes to one resource, oldest first.
#[derive(Default)]
pub(super) struct WriteHistory(Vec<Write>);

fn is_drawn_to(access: &Access) -> bool {
    access.writes && access.usage.is_attachment() && !access.flags.is_stencil_only
}

/// Whether a texture is both sampled and drawn to.
#[inline]
pub fn may_form_feedback_loop(accesses: &[Access]) -> bool {
    let is_sampled = |drawn: &Access| {
        accesses
            .iter()
            .any(|access| access.usage == Usage::Sampled && access.resource == drawn.resource)
    };
    accesses
        .iter()
        .filter(|access| is_drawn_to(access))
        .any(is_sampled)
}

pub(super) fn validate_feedback_loops<'a>(
    accesses: &[TaggedAccess],
    get_writes: impl Fn(Resource) -> Option<&'a WriteHistory>,
    order: &ContextOrders,
    sink: &mut FindingSink,
) {
    let pairs = accesses
        .iter()
        .filter(|record| record.access.usage == Usage::Sampled)
        .flat_map(|read| {
            let drawn = accesses.iter().filter(|record| {
                is_drawn_to(&record.access) && record.access.resource == read.access.resource
            });
            drawn.map(move |attachment| (read, attachment))
        });
    for (read, drawn) in pairs {
        let mut looped = *read;
        looped.access.region = read.access.region.intersection(&Region {
            x: Span::ALL,
            y: Span::ALL,
            ..drawn.access.region
        });
        looped.gpus = read.gpus.intersection(drawn.gpus);
        let since = order.get_context(read.tag.context).texture_barrier;
        // After an upload, GL allows one pass in which each fragment reads its own texel.
        let is_in_cache = |write: &&Write| {
            write.record.tag.context == read.tag.context
                && write.record.tag.sequence > since
                && write.record.overlaps(&looped)
                && !write.record.access.flags.is_stencil_only
                && (write.is_rendered || !read.access.flags.may_read_own_pixel)
        };
        let Some(write) = get_writes(read.access.resource)
            .and_then(|history| history.0.iter().rfind(is_in_cache))
        else {
            sink.record_pass(ConsistencyRule::FeedbackLoop);
            continue;
        };
        // One pass may draw a mesh in several chunks. Whether they overlap is not known.
        let is_next_chunk = read.access.flags.may_read_own_pixel
            && write.record.tag.call_site.path_id == read.tag.call_site.path_id
            && write.record.first_element < read.first_element;
        if is_next_chunk
            || ![read, drawn, &write.record]
                .iter()
                .all(|record| record.access.precision.is_reportable())
        {
            sink.record_unchecked(UncheckedReason::UnknownOrder, read.tag.call_site);
            continue;
        }
        let reason = ", with no texture barrier between, while it is attached and writable";
        let hint = "call glTextureBarrier() before this draw, if each fragment reads only its own texel or texels that \
            the draw does not write; otherwise detach the image, mask its writes, or sample a copy";
        let violation = ConsistencyViolation::from_accesses(
            ConsistencyRule::FeedbackLoop,
            &write.record,
            &looped,
            reason,
            hint.to_owned(),
        );
        return sink.violations.push(violation);
    }
}

impl WriteHistory {
    pub fn record_write(
        &mut self,
        record: &TaggedAccess,
        route: TransferPath,
        order: &ContextOrders,
        sink: &mut FindingSink,
    ) {
        let is_rendered = record.access.usage.is_attachment()
            || record.access.usage == Usage::Destination && route == TransferPath::Framebuffer;
        let mut new = Write {
            record: *record,
            is_rendered,
            is_reported: false,
        };
        let last_boundary = order.get_context(record.tag.context).last_boundary;
        let can_merge = |previous: &mut Write| {
            let region = record.access.region;
            (
                previous.record.tag.context,
                previous.record.tag.call_site,
                previous.record.gpus,
            ) == (record.tag.context, record.tag.call_site, record.gpus)
                && previous.record.tag.sequence > last_boundary
                && Access {
                    region,
                    ..previous.record.access
                } == record.access
                && (!previous.is_reported
                    && previous.record.access.region.try_merge(&region).is_some())
        };
        if let Some(last) = self.0.pop_if(can_merge) {
            new.record.access.region = last.record.access.region.hull(&record.access.region);
        }
        self.0.retain(|old| !new.supersedes(old));
        if self.0.len() >= MAX_RETAINED_WRITES
            && !order.is_complete(self.0.remove(0).record.tag)
            && order.get_context_count() > 1
        {
            sink.record_unchecked(UncheckedReason::History, record.tag.call_site);
        }
        self.0.push(new);
    }

    pub fn remove_region(&mut self, region: &Region) {
        self.0
            .retain(|write| !region.overlaps(&write.record.access.region));
    }

    /// Returns the byte ranges that a GPU may still be writing.
    pub fn get_pending_ranges(&self, order: &ContextOrders) -> Vec<Span> {
        Vec::from_iter(
            self.0
                .iter()
                .filter(|write| !write.record.is_upload && !order.is_complete(write.record.tag))
                .map(|write| write.record.access.region.x),
        )
    }

    pub fn has_unfenced_write(&self, context: ContextId, order: &ContextOrders) -> bool {
        self.0
            .iter()
            .any(|write| !write.is_reported && !order.precedes(write.record.tag, context))
    }

    pub fn validate_cross_context_use(
        &mut self,
        later: &TaggedAccess,
        order: &ContextOrders,
        sink: &mut FindingSink,
    ) -> Option<ConsistencyViolation> {
        let (user, mut unfenced) = (later.tag.context, None);
        for write in self
            .0
            .iter_mut()
            .filter(|write| write.record.tag.context != user && write.record.overlaps(later))
        {
            if order.precedes(write.record.tag, user) {
                sink.record_pass(ConsistencyRule::ContextNotFenced);
            } else if !write.record.is_definitely_before(later) {
                sink.record_unchecked(UncheckedReason::UnknownOrder, later.tag.call_site);
            } else if !std::mem::replace(&mut write.is_reported, true) {
                unfenced = Some(write.record);
            }
        }
        let write = unfenced?;
        let awaited = order.get_context(write.tag.context).awaited;
        let is_early = awaited.is_some_and(|(when, fence)| {
            when >= write.tag.sequence && fence.sequence < write.tag.sequence
        });
        let (reason, hint) = match is_early {
            true => (
                " in another context, after the fence that was waited for",
                format!("call glFenceSync after {}, and not before it", write.tag.call_site.command),
            ),
            false => (
                " in another context, with no fence or finish between",
                "after the write, call glFenceSync and glFlush in that context and glWaitSync in this one; or call glFinish() there".to_owned(),
            ),
        };
        Some(ConsistencyViolation::from_accesses(
            ConsistencyRule::ContextNotFenced,
            &write,
            later,
            reason,
            hint,
        ))
    }
}

impl Write {
    /// Returns whether any use that would be reported after `old` is reported after `self` too.
    fn supersedes(&self, old: &Self) -> bool {
        let (ours, theirs) = (&self.record.access, &old.record.access);
        self.record.tag.context == old.record.tag.context
            && ours.region.contains(&theirs.region)
            && old.record.gpus.without(self.record.gpus).is_empty()
            && ours.precision.is_reportable() >= theirs.precision.is_reportable()
            && ours.flags.is_stencil_only <= theirs.flags.is_stencil_only
            && self.is_rendered >= old.is_rendered
    }
}
