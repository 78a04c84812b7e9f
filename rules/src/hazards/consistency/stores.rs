//! Tracks shader stores, and validates the memory barrier that each later use needs.

use types::{Access, GpuMask, Region, RegionPrecision, UncheckedReason, Usage};

use super::order::ContextOrders;
use super::{ConsistencyRule, ConsistencyViolation, FindingSink, TaggedAccess};
use crate::hazards::ContextId;

const MAX_RETAINED_STORES: usize = 64;

macro_rules! bits {
    ($($name:ident = $bit:literal)*) => {
        $(pub(super) const $name: u32 = 1 << $bit;)*
        const NAMES: &[(u32, &str)] = &[$(($name, concat!("GL_", stringify!($name), "_BARRIER_BIT"))),*];
    };
}

bits! {
    VERTEX_ATTRIB_ARRAY = 0 ELEMENT_ARRAY = 1 UNIFORM = 2 TEXTURE_FETCH = 3 SHADER_IMAGE_ACCESS = 5 COMMAND = 6
    PIXEL_BUFFER = 7 TEXTURE_UPDATE = 8 BUFFER_UPDATE = 9 FRAMEBUFFER = 10 TRANSFORM_FEEDBACK = 11
    ATOMIC_COUNTER = 12 SHADER_STORAGE = 13 CLIENT_MAPPED_BUFFER = 14 QUERY_BUFFER = 15
}

const BY_REGION: u32 =
    UNIFORM | TEXTURE_FETCH | SHADER_IMAGE_ACCESS | FRAMEBUFFER | ATOMIC_COUNTER | SHADER_STORAGE;

/// The path by which a command accesses its source and destination, which selects the barrier bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferPath {
    Buffer,
    /// For this variant and the next two, any buffers that the command uses are pixel buffers.
    Texture,
    Framebuffer,
    FramebufferToTexture,
}

#[derive(Clone, Copy)]
struct Store {
    record: TaggedAccess,
    /// The barrier bits already reported as missing. One barrier fixes all later uses of these
    /// kinds.
    reported_bits: u32,
    /// The same for `gl/coherent-without-barrier`, which must not hide the other rule.
    reported_coherent: u32,
}

/// The shader stores to one resource, oldest first.
#[derive(Default)]
pub(super) struct StoreHistory(Vec<Store>);

/// The barriers that one command lacks, by the rule that this breaks.
#[derive(Default)]
pub(super) struct MissingBarriers {
    plain: MissingBits,
    coherent: MissingBits,
}

/// With the latest store and its use.
#[derive(Default)]
struct MissingBits {
    bits: u32,
    store_and_use: Option<[TaggedAccess; 2]>,
}

/// Returns the barrier bits that take effect, or `None` if GL rejects the call.
pub(super) fn get_effective_bits(bits: u32, by_region: bool) -> Option<u32> {
    match by_region {
        true => (bits == u32::MAX || bits & !BY_REGION == 0).then_some(bits & BY_REGION),
        false => Some(bits),
    }
}

fn get_required_bit(access: &Access, route: TransferPath) -> u32 {
    match access.usage {
        Usage::Attachment | Usage::DepthTest | Usage::Presented | Usage::OwnershipTransfer => {
            FRAMEBUFFER
        }
        Usage::Sampled => TEXTURE_FETCH,
        Usage::Image => SHADER_IMAGE_ACCESS,
        Usage::UniformBlock => UNIFORM,
        Usage::StorageBlock => SHADER_STORAGE,
        Usage::AtomicCounter => ATOMIC_COUNTER,
        Usage::Vertices => VERTEX_ATTRIB_ARRAY,
        Usage::Indices => ELEMENT_ARRAY,
        Usage::Indirect => COMMAND,
        Usage::TransformFeedback => TRANSFORM_FEEDBACK,
        Usage::QueryResult => QUERY_BUFFER,
        Usage::Source | Usage::Destination => match route {
            TransferPath::Buffer => BUFFER_UPDATE,
            _ if access.resource.is_buffer() => PIXEL_BUFFER,
            TransferPath::Framebuffer => FRAMEBUFFER,
            TransferPath::FramebufferToTexture if !access.writes => FRAMEBUFFER,
            TransferPath::Texture | TransferPath::FramebufferToTexture => TEXTURE_UPDATE,
        },
    }
}

fn is_fragment_access(access: &Access) -> bool {
    !access.flags.is_non_fragment_stage
        && !matches!(access.usage, Usage::Source | Usage::Destination)
}

/// Returns the bits of the barriers issued since `store`, in the store's context or in the context
/// `user`.
fn get_barriers_since(
    store: &TaggedAccess,
    user: ContextId,
    by_region: bool,
    order: &ContextOrders,
) -> u32 {
    let get_bits = |context| {
        order
            .get_context(context)
            .get_barriers_since(store.tag.sequence, by_region)
    };
    get_bits(store.tag.context) | get_bits(user)
}

/// Whether any use that needs a barrier after `old` needs it after `new` too.
fn supersedes(new: &TaggedAccess, old: &TaggedAccess) -> bool {
    let (ours, theirs) = (new.access.flags, old.access.flags);
    new.tag.context == old.tag.context
        && new.access.region.contains(&old.access.region)
        && old.gpus.without(new.gpus).is_empty()
        && new.access.precision.is_reportable() >= old.access.precision.is_reportable()
        && ours.is_atomic <= theirs.is_atomic
        && ours.is_coherent <= theirs.is_coherent
        && ours.is_interlocked <= theirs.is_interlocked
        && ours.is_assumed <= theirs.is_assumed
        && ours.is_non_fragment_stage >= theirs.is_non_fragment_stage
}

impl StoreHistory {
    pub fn validate_access(
        &mut self,
        later: &TaggedAccess,
        route: TransferPath,
        order: &ContextOrders,
        missing: &mut MissingBarriers,
        sink: &mut FindingSink,
    ) {
        let (bit, later_flags) = (get_required_bit(&later.access, route), later.access.flags);
        for store in self
            .0
            .iter_mut()
            .filter(|store| store.record.overlaps(later))
        {
            let (earlier, store_flags) = (&store.record, store.record.access.flags);
            let since =
                |by_region| get_barriers_since(earlier, later.tag.context, by_region, order);
            let are_coherent = store_flags.is_coherent && later_flags.is_coherent;
            let are_interlocked = store_flags.is_interlocked && later_flags.is_interlocked;
            let is_ordered = since(false) & bit != 0
                || is_fragment_access(&earlier.access)
                    && is_fragment_access(&later.access)
                    && since(true) & bit != 0
                || store_flags.is_atomic && later_flags.is_atomic
                || are_coherent
                    && (are_interlocked || store_flags.is_assumed || later_flags.is_assumed);
            // Unsized arrays that start at different offsets may access disjoint ranges.
            let may_be_disjoint = later.access.writes
                && [earlier.access.precision, later.access.precision]
                    == [RegionPrecision::UnsizedArray; 2]
                && earlier.access.region.x.start != later.access.region.x.start;
            let (rule, reported, missing) = match are_coherent {
                true => (
                    ConsistencyRule::CoherentWithoutBarrier,
                    &mut store.reported_coherent,
                    &mut missing.coherent,
                ),
                false => (
                    ConsistencyRule::MissingBarrier,
                    &mut store.reported_bits,
                    &mut missing.plain,
                ),
            };
            if is_ordered {
                sink.record_pass(rule);
            } else if may_be_disjoint || !earlier.is_definitely_before(later) {
                sink.record_unchecked(UncheckedReason::UnknownOrder, later.tag.call_site);
            } else if *reported & bit == 0 {
                *reported |= bit;
                missing.bits |= bit;
                if missing
                    .store_and_use
                    .is_none_or(|[latest, _]| latest.tag.sequence < earlier.tag.sequence)
                {
                    missing.store_and_use = Some([*earlier, *later]);
                }
            }
        }
    }

    pub fn needs_fetch_range(&self, context: ContextId, order: &ContextOrders) -> bool {
        let get_missing_bits = |store: &Store| {
            !(get_barriers_since(&store.record, context, false, order) | store.reported_bits)
        };
        self.0
            .iter()
            .any(|store| get_missing_bits(store) & (VERTEX_ATTRIB_ARRAY | ELEMENT_ARRAY) != 0)
    }

    /// Records a write of any kind. Returns whether it is a shader store.
    pub fn record_write(
        &mut self,
        write: &TaggedAccess,
        order: &ContextOrders,
        sink: &mut FindingSink,
    ) -> bool {
        if !matches!(
            write.access.usage,
            Usage::Image | Usage::StorageBlock | Usage::AtomicCounter
        ) {
            if write.access.precision == RegionPrecision::Exact {
                self.remove_region(&write.access.region, write.gpus);
            }
            return false;
        }
        self.0.retain(|old| !supersedes(write, &old.record));
        if self.0.len() >= MAX_RETAINED_STORES {
            let oldest = self.0.remove(0).record;
            if get_barriers_since(&oldest, write.tag.context, false, order) == 0 {
                sink.record_unchecked(UncheckedReason::History, write.tag.call_site);
            }
        }
        self.0.push(Store {
            record: *write,
            reported_bits: 0,
            reported_coherent: 0,
        });
        true
    }

    /// Removes the stores to `region` on `gpus`, whose data has been replaced.
    pub fn remove_region(&mut self, region: &Region, gpus: GpuMask) {
        if !self
            .0
            .iter()
            .any(|store| store.record.access.region.overlaps(region))
        {
            return;
        }
        for store @ Store { record: made, .. } in std::mem::take(&mut self.0) {
            let (store_region, overwritten_gpus) =
                (made.access.region, made.gpus.intersection(gpus));
            let outside = store_region
                .without(region)
                .into_iter()
                .map(|part| (part, overwritten_gpus));
            for (region, gpus) in outside
                .chain([(store_region, made.gpus.without(gpus))])
                .filter(|entry| !entry.1.is_empty())
            {
                let record = TaggedAccess {
                    access: Access {
                        region,
                        ..made.access
                    },
                    gpus,
                    ..made
                };
                self.0.push(Store { record, ..store });
            }
        }
        self.0
            .drain(..self.0.len().saturating_sub(2 * MAX_RETAINED_STORES));
    }
}

impl MissingBarriers {
    pub fn into_breaches(
        self,
        order: &ContextOrders,
    ) -> impl Iterator<Item = ConsistencyViolation> {
        let plain = self
            .plain
            .into_violation(ConsistencyRule::MissingBarrier, order);
        let coherent = self
            .coherent
            .into_violation(ConsistencyRule::CoherentWithoutBarrier, order);
        plain.into_iter().chain(coherent)
    }
}

impl MissingBits {
    fn into_violation(
        self,
        rule: ConsistencyRule,
        order: &ContextOrders,
    ) -> Option<ConsistencyViolation> {
        let [store, later] = self.store_and_use?;
        let since = |by_region| get_barriers_since(&store, later.tag.context, by_region, order);
        let reason = match (since(false), since(true) & self.bits) {
            (0, 0) if since(true) == 0 => ", with no memory barrier between",
            (_, 0) => ", and the memory barrier between lacks the bit for this use",
            _ => ", and a barrier by region serves only between fragment shaders",
        };
        let names = Vec::from_iter(
            NAMES
                .iter()
                .filter(|entry| entry.0 & self.bits != 0)
                .map(|entry| entry.1),
        );
        let mut hint = format!(
            "call glMemoryBarrier({}) between the two",
            names.join(" | ")
        );
        if rule == ConsistencyRule::CoherentWithoutBarrier {
            hint += "; `coherent` does not order one command after another";
        }
        Some(ConsistencyViolation::from_accesses(
            rule, &store, &later, reason, hint,
        ))
    }
}
