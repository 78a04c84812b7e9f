//! Seeded programs of two contexts on two GPUs, validated by the consistency rules and by the
//! model.
//!
//! A program continues with legal calls until it makes one that the model rejects.

use std::cell::RefCell;

use glmulticast_rules::hazards::consistency::{ConsistencyRule as Rule, *};
use glmulticast_rules::hazards::*;
use types::{
    Access, AccessFlags, CallSite, GpuMask, Region, RegionPrecision, Resource, Span, Usage,
};

use crate::consistency_model::*;
use crate::generate::Random;

const BYTES: i64 = 16;
const BIT_NAMES: [&str; 16] = [
    "VERTEX_ATTRIB_ARRAY",
    "ELEMENT_ARRAY",
    "UNIFORM",
    "TEXTURE_FETCH",
    "-",
    "SHADER_IMAGE_ACCESS",
    "COMMAND",
    "PIXEL_BUFFER",
    "TEXTURE_UPDATE",
    "BUFFER_UPDATE",
    "FRAMEBUFFER",
    "TRANSFORM_FEEDBACK",
    "ATOMIC_COUNTER",
    "SHADER_STORAGE",
    "CLIENT_MAPPED_BUFFER",
    "QUERY_BUFFER",
];

impl Random {
    fn is_one_in(&mut self, count: u32) -> bool {
        self.next_below(count) == 0
    }

    fn choose_from<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.next_below(choices.len() as u32) as usize]
    }

    fn generate_span(&mut self, count: u32, size: i64) -> Span {
        let start = self.next_below(count);
        Span::from_start_and_length(
            i64::from(start) * size,
            i64::from(1 + self.next_below(count - start)) * size,
        )
    }

    fn generate_access(&mut self, context: usize, is_draw: bool) -> Access {
        use Usage::*;
        let bytes = Region::from_byte_span(self.generate_span(4, 4));
        let texels = Region {
            layers: self.generate_span(2, 1),
            levels: self.generate_span(2, 1),
            ..bytes
        };
        let (buffer, texture) = (
            self.choose_from(&[Resource::Buffer(1), RESULTS]),
            Resource::Texture {
                name: 1,
                generation: 0,
            },
        );
        let (resource, region, usage) = match (self.next_below(5), is_draw) {
            (0, _) if context == 0 => {
                return Access::read(UPLOADS, bytes, if is_draw { Vertices } else { Source });
            }
            (0..3, true) => (
                texture,
                texels,
                self.choose_from(&[Sampled, Sampled, Image, Attachment, Attachment]),
            ),
            (0..3, false) => (texture, texels, self.choose_from(&[Source, Destination])),
            (_, true) => (
                buffer,
                bytes,
                self.choose_from(&[
                    StorageBlock,
                    StorageBlock,
                    AtomicCounter,
                    Image,
                    Sampled,
                    UniformBlock,
                    Vertices,
                    Indices,
                    Indirect,
                    TransformFeedback,
                ]),
            ),
            (_, false) => (
                buffer,
                bytes,
                self.choose_from(&[Source, Destination, QueryResult]),
            ),
        };
        let is_shader = matches!(usage, Image | StorageBlock | AtomicCounter);
        let flags = AccessFlags {
            is_atomic: is_shader && self.is_one_in(3),
            is_coherent: is_shader && self.is_one_in(2),
            is_non_fragment_stage: (is_shader || usage == Sampled) && self.is_one_in(2),
            may_read_own_pixel: self.is_one_in(2),
            ..AccessFlags::default()
        };
        let writes = matches!(usage, Destination | QueryResult | TransformFeedback)
            || (is_shader || usage == Attachment) && !self.is_one_in(4);
        let precision = if is_draw {
            RegionPrecision::Bounded
        } else {
            RegionPrecision::Exact
        };
        Access {
            writes,
            precision,
            flags,
            ..Access::read(resource, region, usage)
        }
    }

    fn generate_call(&mut self, context: usize, model: &Model) -> Call {
        let fences = Vec::from_iter(
            (0..model.0.len()).filter(|&index| matches!(model.0[index].1, Call::Fence)),
        );
        match self.next_below(24) {
            0..3 => Call::Barrier {
                bits: self.next_below(1 << 16) & !0x10,
                by_region: false,
            },
            3 => Call::Barrier {
                bits: self.next_below(1 << 16) & BY_REGION,
                by_region: true,
            },
            4 => Call::TextureBarrier,
            5 => Call::Flush,
            6 => Call::Finish,
            7 | 8 => Call::Fence,
            9 | 10 if !fences.is_empty() => Call::ServerWait(self.choose_from(&fences)),
            11 if !fences.is_empty() => Call::ClientWait {
                fence: self.choose_from(&fences),
                flushes: self.is_one_in(2),
            },
            12 => Call::Write(self.generate_span(4, 4)),
            13 => Call::FlushMapping(self.generate_span(4, 4)),
            _ => {
                let (is_draw, routes) = (
                    !self.is_one_in(3),
                    [
                        TransferPath::Buffer,
                        TransferPath::Texture,
                        TransferPath::Framebuffer,
                        TransferPath::FramebufferToTexture,
                    ],
                );
                let accesses = Vec::from_iter(
                    (0..1 + self.next_below(if is_draw { 3 } else { 1 }))
                        .map(|_| self.generate_access(context, is_draw)),
                );
                let route = if is_draw {
                    TransferPath::Framebuffer
                } else {
                    self.choose_from(&routes[usize::from(!accesses[0].resource.is_buffer())..])
                };
                Call::Command {
                    gpus: self.choose_from(&[1, 2, 3, 3]),
                    route,
                    accesses,
                }
            }
        }
    }
}

/// Compares the checker with the model on the program for `seed`. Returns the rules that the
/// program has violated.
fn compare_with_model(seed: u64) -> Vec<Rule> {
    let (mut random, mut model, mut rules) =
        (Random(seed), Model::default(), ConsistencyChecker::new(2));
    let (contexts, call_site) = (
        [rules.add_context(), rules.add_context()],
        CallSite::default(),
    );
    let mapped = RefCell::new([0_u8; BYTES as usize]);
    let memory: MappedMemoryReader =
        &|_, bytes, reader| reader(&mapped.borrow()[bytes.start as usize..bytes.end as usize]);
    let is_coherent = random.is_one_in(2);
    for (buffer, writes) in [(UPLOADS, true), (RESULTS, false)] {
        let mode = MappingMode {
            bytes: Span::from_start_and_length(0, BYTES),
            reads: !writes,
            writes,
            is_persistent: true,
            is_coherent: is_coherent && !writes,
            is_unsynchronized: false,
            flushes_explicitly: writes,
            orphans: false,
        };
        rules.map_buffer(contexts[0], call_site, buffer, mode, memory);
    }
    let (mut context, mut expected) = (0, Vec::new());
    for step in 1..60 {
        context ^= usize::from(random.is_one_in(6));
        let call = random.generate_call(context, &model);
        expected = model.validate_call(context, &call);
        if !expected.is_empty() && !random.is_one_in(8) {
            expected.clear();
            continue;
        }
        let context_id = contexts[context];
        match call {
            Call::Command {
                gpus,
                route,
                ref accesses,
            } => {
                let work = Work::Render(GpuMask::from_bits_truncate(gpus, 2));
                rules.submit_command(
                    &Command {
                        context: context_id,
                        call_site,
                        work,
                        route,
                        accesses,
                        may_be_deferred: false,
                        first_element: 0,
                    },
                    memory,
                );
            }
            Call::Barrier { bits, by_region } => {
                rules.record_memory_barrier(context_id, bits, by_region)
            }
            Call::TextureBarrier => rules.record_texture_barrier(context_id),
            Call::Flush => rules.flush_context(context_id),
            Call::Finish => rules.finish_context(context_id, call_site, memory),
            Call::Fence => rules.create_fence(context_id, call_site, model.0.len()),
            Call::ServerWait(fence) => {
                rules.validate_wait(context_id, call_site, fence, SyncWait::Server)
            }
            Call::ClientWait { fence, flushes } => {
                rules.validate_wait(
                    context_id,
                    call_site,
                    fence,
                    SyncWait::Client {
                        flushes,
                        blocks: true,
                    },
                );
                rules.record_fence_signalled(call_site, fence, memory);
            }
            Call::Write(bytes) => {
                mapped.borrow_mut()[bytes.start as usize..bytes.end as usize].fill(step)
            }
            Call::FlushMapping(bytes) => rules.flush_mapping(call_site, UPLOADS, bytes, memory),
        }
        if expected.contains(&Rule::MappingOverwritten) {
            rules.finish_context(contexts[0], call_site, memory);
        }
        let mut violations = std::mem::take(&mut rules.sink.violations);
        let lacks_plain_barrier = expected.contains(&Rule::MissingBarrier);
        if lacks_plain_barrier {
            violations.retain(|breach| breach.violation.rule != Rule::CoherentWithoutBarrier.id());
        }
        let is_found = |rule: Rule| {
            violations
                .iter()
                .any(|found| found.violation.rule == rule.id())
        };
        let agrees = Rule::ALL
            .into_iter()
            .all(|rule| is_found(rule) == expected.contains(&rule));
        let hints = String::from_iter(
            violations
                .iter()
                .filter_map(|found| found.violation.hint.clone()),
        );
        let hinted = (0..16)
            .filter(|&bit| hints.contains(&format!("GL_{}_BARRIER_BIT", BIT_NAMES[bit])))
            .fold(0, |bits, bit| bits | 1 << bit);
        assert!(
            agrees && hinted == model.get_missing_bits(context, &call, !lacks_plain_barrier),
            "seed {seed}: {expected:?} and {violations:#?} for {call:?} in context {context}, after {:#?}",
            model.0
        );
        model.0.push((context, call));
        if !expected.is_empty() {
            return expected;
        }
    }
    rules.finalize();
    assert_eq!(
        !rules.sink.violations.is_empty(),
        model.leaves_result_unread(is_coherent),
        "seed {seed}: {:#?}",
        model.0
    );
    expected.extend(
        model
            .leaves_result_unread(is_coherent)
            .then_some(Rule::MappingReadEarly),
    );
    expected
}

fn compare_programs(count: u64) {
    let results = Vec::from_iter((0..count).map(compare_with_model));
    println!(
        "{count} programs, of which {} are legal",
        results
            .iter()
            .filter(|violated| violated.is_empty())
            .count()
    );
    for rule in Rule::ALL {
        let broken = results
            .iter()
            .filter(|violated| violated.contains(&rule))
            .count();
        println!("{broken} break {}", rule.id());
        assert!(broken as u64 > count / 200);
    }
}

#[test]
fn the_consistency_rules_agree_with_the_model() {
    compare_programs(2000);
}

#[test]
#[ignore = "for a release build"]
fn the_consistency_rules_agree_with_the_model_on_100_000_programs() {
    compare_programs(100_000);
}
