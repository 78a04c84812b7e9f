//! GL's own rules by brute force: each word and texel is looked up in the whole list of calls.

use glmulticast_rules::hazards::consistency::{ConsistencyRule as Rule, TransferPath};
use types::{Access, Region, RegionPrecision, Resource, Span, Usage};

/// Context 0 writes to `UPLOADS` through a mapping with explicit flushes. `RESULTS` is mapped for
/// reading.
pub const UPLOADS: Resource = Resource::Buffer(8);
pub const RESULTS: Resource = Resource::Buffer(9);
const CLIENT_MAPPED: u32 = 0x4000;
pub const BY_REGION: u32 = 0x4 | 0x8 | 0x20 | 0x400 | 0x1000 | 0x2000;

#[derive(Clone, Debug)]
pub enum Call {
    Command {
        gpus: u32,
        route: TransferPath,
        accesses: Vec<Access>,
    },
    Barrier {
        bits: u32,
        by_region: bool,
    },
    TextureBarrier,
    Flush,
    Finish,
    Fence,
    /// This variant and the next contain the index of the fence's call.
    ServerWait(usize),
    ClientWait {
        fence: usize,
        flushes: bool,
    },
    Write(Span),
    FlushMapping(Span),
}

/// Each call with its context.
#[derive(Default)]
pub struct Model(pub Vec<(usize, Call)>);

fn list_cells(access: &Access, gpus: u32) -> Vec<(Resource, [i64; 3], u32)> {
    let Region {
        x, layers, levels, ..
    } = access.region;
    let mut cells = Vec::new();
    for gpu in (0..2).filter(|gpu| gpus >> gpu & 1 != 0) {
        for x in (x.start..x.end).step_by(4) {
            for layer in layers.start..layers.end {
                cells.extend(
                    (levels.start..levels.end)
                        .map(|level| (access.resource, [x, layer, level], gpu)),
                );
            }
        }
    }
    cells
}

/// Returns the barrier bit that `access` needs, following section 7.13.2 of the specification row
/// by row.
fn get_required_bit(access: &Access, route: TransferPath) -> u32 {
    match (access.usage, access.resource.is_buffer(), route) {
        (Usage::Vertices, ..) => 0x1,
        (Usage::Indices, ..) => 0x2,
        (Usage::UniformBlock, ..) => 0x4,
        (Usage::Sampled, ..) => 0x8,
        (Usage::Image, ..) => 0x20,
        (Usage::Indirect, ..) => 0x40,
        (Usage::Attachment, ..) => 0x400,
        (Usage::TransformFeedback, ..) => 0x800,
        (Usage::AtomicCounter, ..) => 0x1000,
        (Usage::StorageBlock, ..) => 0x2000,
        (Usage::QueryResult, ..) => 0x8000,
        (_, true, TransferPath::Buffer) => 0x200,
        (_, true, _) => 0x80,
        (_, false, TransferPath::Framebuffer)
        | (Usage::Source, false, TransferPath::FramebufferToTexture) => 0x400,
        _ => 0x100,
    }
}

fn is_store(access: &Access) -> bool {
    access.writes
        && matches!(
            access.usage,
            Usage::Image | Usage::StorageBlock | Usage::AtomicCounter
        )
}

fn has_word(bytes: Span, word: i64) -> bool {
    (bytes.start..bytes.end).contains(&word)
}

impl Model {
    /// Returns whether the call at `from` happens before the work of `context` that precedes the
    /// index `end`.
    fn happens_before(&self, from: usize, context: usize, end: usize) -> bool {
        from < end
            && (self.0[from].0 == context
                || self.0[..end].iter().any(|call| matches!(*call, (call_context, Call::ServerWait(fence)) if call_context == context && self.happens_before(from, self.0[fence].0, fence + 1) && fence < end - 1)))
    }

    fn is_done(&self, position: usize) -> bool {
        self.0
            .iter()
            .enumerate()
            .any(|(index, (context, call))| match *call {
                Call::Finish => self.happens_before(position, *context, index),
                Call::ClientWait { fence, .. } => {
                    self.happens_before(position, self.0[fence].0, fence + 1)
                }
                _ => false,
            })
    }

    /// The earlier accesses to a cell, latest first, each with its position and route.
    fn list_accesses_to(
        &self,
        cell: (Resource, [i64; 3], u32),
    ) -> Vec<(usize, TransferPath, Access)> {
        let mut earlier_accesses = Vec::new();
        for (index, (_, call)) in self.0.iter().enumerate().rev() {
            if let Call::Command {
                gpus,
                route,
                accesses,
            } = call
            {
                let matching = accesses.iter().rev().filter(|access| {
                    access.resource == cell.0 && list_cells(access, *gpus).contains(&cell)
                });
                earlier_accesses.extend(matching.map(|access| (index, *route, *access)));
            }
        }
        earlier_accesses
    }

    /// The bits that a command lacks, for the pairs of accesses that `are_coherent` or for the others.
    pub fn get_missing_bits(&self, context: usize, call: &Call, are_coherent: bool) -> u32 {
        let Call::Command {
            gpus,
            route,
            accesses,
        } = call
        else {
            return 0;
        };
        let mut missing = 0;
        for access in accesses {
            let needed = get_required_bit(access, *route);
            for cell in list_cells(access, *gpus) {
                let earlier = self.list_accesses_to(cell).into_iter();
                let visible = earlier.take_while(|(.., earlier_access)| {
                    !earlier_access.writes
                        || is_store(earlier_access)
                        || earlier_access.precision != RegionPrecision::Exact
                });
                for (index, _, store) in visible.filter(|entry| is_store(&entry.2)) {
                    let (ours, theirs) = (access.flags, store.flags);
                    let is_local = !ours.is_non_fragment_stage
                        && !theirs.is_non_fragment_stage
                        && !matches!(access.usage, Usage::Source | Usage::Destination);
                    let has_barrier = self.0[index..].iter().any(|(call_context, call)| {
                        [context, self.0[index].0].contains(call_context)
                            && matches!(*call, Call::Barrier { bits, by_region } if bits & needed != 0 && (!by_region || is_local))
                    });
                    if !(has_barrier || ours.is_atomic && theirs.is_atomic)
                        && are_coherent == (ours.is_coherent && theirs.is_coherent)
                    {
                        missing |= needed;
                    }
                }
            }
        }
        missing
    }

    /// Returns the rules that `call` would violate.
    pub fn validate_call(&self, context: usize, call: &Call) -> Vec<Rule> {
        let (mut rules, end) = (Vec::new(), self.0.len());
        let mut record = |rule, is_violated: bool| {
            rules.extend((is_violated && !rules.contains(&rule)).then_some(rule))
        };
        // One barrier fixes both, so the second rule is optional where the first is broken.
        let [plain, coherent] = [false, true]
            .map(|are_coherent| self.get_missing_bits(context, call, are_coherent) != 0);
        record(Rule::MissingBarrier, plain);
        record(Rule::CoherentWithoutBarrier, coherent && !plain);
        let is_flushed = |fence: usize| {
            let flushes = |call: &Call| {
                matches!(
                    call,
                    Call::Flush | Call::Finish | Call::ClientWait { flushes: true, .. }
                )
            };
            self.is_done(fence)
                || self.0[fence..]
                    .iter()
                    .any(|(call_context, call)| *call_context == self.0[fence].0 && flushes(call))
        };
        match call {
            &Call::ServerWait(fence) => record(
                Rule::FenceNotFlushed,
                self.0[fence].0 != context && !is_flushed(fence),
            ),
            &Call::ClientWait { fence, flushes } => record(
                Rule::FenceNotFlushed,
                !(flushes && self.0[fence].0 == context || is_flushed(fence)),
            ),
            Call::Write(bytes) => {
                let words = list_cells(
                    &Access::read(UPLOADS, Region::from_byte_span(*bytes), Usage::Source),
                    3,
                );
                record(
                    Rule::MappingOverwritten,
                    words
                        .into_iter()
                        .flat_map(|cell| self.list_accesses_to(cell))
                        .any(|entry| !self.is_done(entry.0)),
                );
            }
            Call::Command { gpus, accesses, .. } => {
                for (access, cell) in accesses.iter().flat_map(|access| {
                    list_cells(access, *gpus)
                        .into_iter()
                        .map(move |cell| (access, cell))
                }) {
                    let mut writes = self.list_accesses_to(cell);
                    writes.retain(|entry| entry.2.writes);
                    record(
                        Rule::ContextNotFenced,
                        writes.iter().any(|entry| {
                            !self.happens_before(entry.0, context, end) && !self.is_done(entry.0)
                        }),
                    );
                    let is_attached = accesses
                        .iter()
                        .filter(|other| other.writes && other.usage == Usage::Attachment)
                        .any(|attachment| {
                            list_cells(attachment, *gpus).iter().any(|attached| {
                                (attached.0, &attached.1[1..], attached.2)
                                    == (cell.0, &cell.1[1..], cell.2)
                            })
                        });
                    let is_cached = |&(index, route, write): &(usize, TransferPath, Access)| {
                        let is_rendered = write.usage == Usage::Attachment
                            || write.usage == Usage::Destination
                                && route == TransferPath::Framebuffer;
                        self.0[index].0 == context
                            && (is_rendered || !access.flags.may_read_own_pixel)
                            && !self.0[index..].iter().any(
                                |entry| matches!(entry, (call_context, Call::TextureBarrier) if *call_context == context),
                            )
                    };
                    record(
                        Rule::FeedbackLoop,
                        access.usage == Usage::Sampled
                            && is_attached
                            && writes.iter().any(is_cached),
                    );
                    let last = self.0.iter().rfind(|entry| matches!(entry.1, Call::Write(bytes) | Call::FlushMapping(bytes) if has_word(bytes, cell.1[0])));
                    record(
                        Rule::MappingNotFlushed,
                        cell.0 == UPLOADS && matches!(last, Some((_, Call::Write(_)))),
                    );
                }
            }
            _ => {}
        }
        rules
    }

    /// Whether the first result never became safe to read.
    pub fn leaves_result_unread(&self, is_coherent: bool) -> bool {
        let writes = |call: &Call| matches!(call, Call::Command { accesses, .. } if accesses.iter().any(|access| access.writes && access.resource == RESULTS));
        self.0.iter().position(|entry| writes(&entry.1)).is_some_and(|write| {
            let is_barrier = |index: usize| self.0[index].0 == self.0[write].0 && matches!(self.0[index].1, Call::Barrier { bits, by_region: false } if bits & CLIENT_MAPPED != 0);
            !(write..self.0.len()).any(|index| (is_coherent && index == write || is_barrier(index)) && self.is_done(index))
        })
    }
}
