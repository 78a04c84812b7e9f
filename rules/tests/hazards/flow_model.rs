//! The brute-force model of data flow: it runs a program texel by texel, and records every event.
//!
//! Only an upper bound of what a shader reads is known. An uninitialized read that passes through a
//! shader therefore *may* affect the final image, and *must* only if the shader's GPU had nothing
//! else to read and never receives the missing result.

use std::collections::{BTreeMap, BTreeSet};

use crate::program::{Call, ObjectRegion, is_buffer};

/// An object, a GPU, and a byte or texel.
pub type Texel = (usize, u32, i64);
/// The number of a call among all that were made, and a GPU.
type Job = (usize, u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
enum ValueKind {
    #[default]
    Undefined,
    Cleared,
    Filled,
    Result,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UninitializedRead {
    /// The index of the reading call within the frame.
    pub site: usize,
    pub texel: Texel,
    pub is_unwritten: bool,
    result: Option<Job>,
    /// The GPUs on which the data has passed through a sampler.
    samplers: u32,
    is_shaded: bool,
    is_uncertain: bool,
}

#[derive(Clone, Default)]
struct Value {
    kind: ValueKind,
    /// The number and the site of the call that wrote the value.
    write: Option<(usize, usize)>,
    is_from_other_gpu: bool,
    producer: Option<Job>,
    sources: BTreeSet<Job>,
    uninitialized_reads: BTreeSet<UninitializedRead>,
}

struct CopyRecord {
    number: usize,
    site: usize,
    from: Vec<Texel>,
    to: Vec<Texel>,
    producer_site: usize,
}

enum Event {
    Write { site: usize, texel: Texel },
    Read { written_by: usize, texel: Texel },
}

#[derive(Default)]
pub struct Model {
    gpus: u32,
    number: usize,
    site: usize,
    values: BTreeMap<Texel, Value>,
    /// Each result, with each GPU that anything derived from it has reached.
    reached: BTreeSet<(Job, u32)>,
    copies: Vec<CopyRecord>,
    events: Vec<(usize, Event)>,
    /// Every uninitialized read that any GPU has made.
    pub uninitialized_reads: BTreeSet<UninitializedRead>,
    /// The sites that have read valid data from a texel since their last uninitialized read of it,
    /// which was thus only a late copy.
    supplied: BTreeSet<(usize, Texel)>,
    /// The uninitialized reads whose results were read back, each with the number of that call.
    pub observed_reads: BTreeSet<(UninitializedRead, usize)>,
}

fn list_texels(part: &ObjectRegion, gpu: u32) -> Vec<Texel> {
    part.ranges[0]
        .clone()
        .map(|x| (part.object, gpu, x))
        .collect()
}

impl Model {
    pub fn new(gpus: u32) -> Self {
        Self {
            gpus,
            ..Self::default()
        }
    }

    pub fn get_call_count(&self) -> usize {
        self.number
    }

    fn list_gpus(&self, mask: u32) -> Vec<u32> {
        (0..self.gpus).filter(|gpu| mask >> gpu & 1 == 1).collect()
    }

    fn get_value(&self, texel: Texel) -> Value {
        self.values.get(&texel).cloned().unwrap_or_default()
    }

    fn build_uninitialized_read(&self, texel: Texel, remote_value: &Value) -> UninitializedRead {
        let is_unwritten = self.get_value(texel).kind == ValueKind::Undefined;
        UninitializedRead {
            site: self.site,
            texel,
            is_unwritten,
            result: remote_value.producer,
            samplers: 0,
            is_shaded: false,
            is_uncertain: false,
        }
    }

    fn read_part(&mut self, part: &ObjectRegion, gpu: u32) -> Vec<Value> {
        let mut values = Vec::new();
        for texel in list_texels(part, gpu) {
            let mut local_value = self.get_value(texel);
            if local_value.kind >= ValueKind::Filled {
                self.supplied.insert((self.site, texel));
            }
            let mut nearest = BTreeSet::new();
            for other in 0..self.gpus {
                let remote_value = self.get_value((texel.0, other, texel.2));
                let is_made_there =
                    remote_value.kind == ValueKind::Result && !remote_value.is_from_other_gpu;
                if remote_value.kind > local_value.kind
                    && (local_value.kind == ValueKind::Undefined
                        || local_value.kind == ValueKind::Cleared && is_made_there)
                {
                    self.supplied.remove(&(self.site, texel));
                    self.uninitialized_reads
                        .insert(self.build_uninitialized_read(texel, &remote_value));
                    nearest.insert(self.build_uninitialized_read(texel, &remote_value));
                }
            }
            if !nearest.is_empty() {
                // The nearest read represents those that led to it: if its copy turns out to be
                // late, so do theirs.
                nearest.extend(local_value.uninitialized_reads.iter().map(|&read| {
                    UninitializedRead {
                        is_uncertain: true,
                        ..read
                    }
                }));
                local_value.uninitialized_reads = nearest;
            }
            self.events.extend(local_value.write.map(|write| {
                (
                    self.number,
                    Event::Read {
                        written_by: write.0,
                        texel,
                    },
                )
            }));
            values.push(local_value);
        }
        values
    }

    fn write_texel(&mut self, texel: Texel, value: Value) {
        self.reached
            .extend(value.sources.iter().map(|&source| (source, texel.1)));
        self.values.insert(
            texel,
            Value {
                write: Some((self.number, self.site)),
                ..value
            },
        );
        self.events.push((
            self.number,
            Event::Write {
                site: self.site,
                texel,
            },
        ));
    }

    fn run_draw(
        &mut self,
        gpu: u32,
        reads: &[ObjectRegion],
        target: &ObjectRegion,
    ) -> Vec<(Texel, Value)> {
        let job = (self.number, gpu);
        let mut new = Value {
            kind: ValueKind::Result,
            producer: Some(job),
            sources: [job].into(),
            ..Value::default()
        };
        for part in reads {
            let input = self.read_part(part, gpu);
            let (has_other_data, is_image) = (
                input.iter().any(|value| value.kind >= ValueKind::Filled),
                !is_buffer(part.object),
            );
            for value in input {
                let propagate = |&read: &UninitializedRead| UninitializedRead {
                    samplers: read.samplers | u32::from(is_image) << gpu,
                    is_shaded: true,
                    is_uncertain: read.is_uncertain || has_other_data && value.producer.is_none(),
                    ..read
                };
                new.uninitialized_reads
                    .extend(value.uninitialized_reads.iter().map(propagate));
                new.sources.extend(value.sources);
            }
        }
        // A draw leaves some of what lay beneath it.
        new.sources.extend(
            list_texels(target, gpu)
                .into_iter()
                .flat_map(|texel| self.get_value(texel).sources),
        );
        let draw_over = |texel| {
            let (mut result, old) = (new.clone(), self.get_value(texel));
            result.uninitialized_reads.extend(
                old.uninitialized_reads
                    .into_iter()
                    .filter(|_| old.kind == ValueKind::Result),
            );
            (texel, result)
        };
        list_texels(target, gpu)
            .into_iter()
            .map(draw_over)
            .collect()
    }

    fn run_copy(
        &mut self,
        from: u32,
        to: u32,
        read: &ObjectRegion,
        write: &ObjectRegion,
    ) -> Vec<(Texel, Value)> {
        let (mut values, mut writes) = (self.read_part(read, from), Vec::new());
        let others = Vec::from_iter(self.list_gpus(to).into_iter().filter(|&gpu| gpu != from));
        for (texel, value) in list_texels(read, from)
            .into_iter()
            .zip(&mut values)
            .filter(|_| !others.is_empty())
        {
            // Copying out only cleared data may mean that a mask excluded this GPU from a draw.
            let results = self.values.iter().filter(|(location, other)| {
                location.0 == texel.0
                    && other.kind == ValueKind::Result
                    && value.kind <= ValueKind::Cleared
            });
            let uncertain_reads = Vec::from_iter(results.map(|entry| UninitializedRead {
                is_uncertain: true,
                ..self.build_uninitialized_read(texel, entry.1)
            }));
            self.uninitialized_reads.extend(&uncertain_reads);
            value.uninitialized_reads.extend(uncertain_reads);
            // A copy in the wrong direction overwrites the data that its source is missing, so the
            // source keeps the uninitialized read.
            if read.object == write.object
                && let Some(source_value) = self.values.get_mut(&texel)
            {
                source_value
                    .uninitialized_reads
                    .extend(value.uninitialized_reads.iter().map(|&uninitialized| {
                        UninitializedRead {
                            is_uncertain: !write.ranges[0].contains(&texel.2)
                                || uninitialized.is_uncertain,
                            ..uninitialized
                        }
                    }));
            }
        }
        if let Some((_, producer_site)) = values.iter().filter_map(|value| value.write).max() {
            let (number, site) = (self.number, self.site);
            let copy = |&gpu: &u32| CopyRecord {
                number,
                site,
                from: list_texels(read, from),
                to: list_texels(write, gpu),
                producer_site,
            };
            self.copies.extend(others.iter().map(copy));
        }
        for gpu in self.list_gpus(to) {
            let moved = values.iter().map(|value| Value {
                is_from_other_gpu: gpu != from,
                ..value.clone()
            });
            writes.extend(list_texels(write, gpu).into_iter().zip(moved));
        }
        writes
    }

    pub fn run_call(&mut self, site: usize, program_call: &Call) {
        (self.number, self.site) = (self.number + 1, site);
        let fill = |gpus, part, kind| {
            let texels = self
                .list_gpus(gpus)
                .into_iter()
                .flat_map(|gpu| list_texels(part, gpu));
            texels
                .map(|texel| {
                    (
                        texel,
                        Value {
                            kind,
                            ..Value::default()
                        },
                    )
                })
                .collect()
        };
        let writes: Vec<(Texel, Value)> = match program_call {
            Call::Clear { gpus, part } => fill(*gpus, part, ValueKind::Cleared),
            Call::Upload { gpus, part } => fill(*gpus, part, ValueKind::Filled),
            Call::Draw {
                gpus,
                reads,
                writes,
            } => self
                .list_gpus(*gpus)
                .into_iter()
                .flat_map(|gpu| self.run_draw(gpu, reads, &writes[0]))
                .collect(),
            Call::LocalCopy { read, write, .. } => (0..self.gpus)
                .flat_map(|gpu| self.run_copy(gpu, 1 << gpu, read, write))
                .collect(),
            Call::Copy {
                from,
                to,
                read,
                write,
            } => self.run_copy(*from, *to, read, write),
            Call::ReadBack { gpu, part } => {
                let (reads, number) = (
                    self.read_part(part, *gpu)
                        .into_iter()
                        .flat_map(|value| value.uninitialized_reads),
                    self.number,
                );
                return self.observed_reads.extend(reads.map(|read| (read, number)));
            }
            _ => unreachable!("these programs need no waits"),
        };
        writes
            .into_iter()
            .for_each(|(texel, value)| self.write_texel(texel, value));
    }

    /// Returns an uninitialized read that makes a read-back after call `number` wrong whatever the
    /// shaders do, if there is one.
    pub fn find_required_finding(&self, number: usize) -> Option<UninitializedRead> {
        let is_certain = |read: &UninitializedRead| {
            let same_site_reads = || {
                self.uninitialized_reads
                    .iter()
                    .filter(|other| (other.site, other.texel) == (read.site, read.texel))
            };
            let has_arrived = |other: &UninitializedRead| {
                let gpus = self.list_gpus(read.samplers | 1 << read.texel.1);
                (other.result).is_some_and(|result| {
                    gpus.iter()
                        .any(|&gpu| self.reached.contains(&(result, gpu)))
                })
            };
            // A shader may read only the part that has arrived.
            let was_late = self.supplied.iter().any(|&(site, (object, gpu, x))| {
                (site, object, gpu) == (read.site, read.texel.0, read.texel.1)
                    && (x == read.texel.2 || read.is_shaded)
            });
            !(read.is_uncertain
                || was_late
                || read.samplers != 0 && same_site_reads().any(has_arrived))
        };
        self.observed_reads
            .iter()
            .find(|entry| entry.1 > number && is_certain(&entry.0))
            .map(|entry| entry.0)
    }

    /// Returns how often the producer of the source of `copy` rewrote it and the copy was then
    /// read, before call `end`.
    fn count_stale_uses(&self, copy: &CopyRecord, end: usize) -> u32 {
        let (mut uses, mut is_rewritten) = (0, false);
        for (_, event) in self
            .events
            .iter()
            .filter(|entry| copy.number < entry.0 && entry.0 <= end)
        {
            match event {
                Event::Write { site, texel } => {
                    is_rewritten |= *site == copy.producer_site && copy.from.contains(texel)
                }
                Event::Read { written_by, texel }
                    if *written_by == copy.number && copy.to.contains(texel) =>
                {
                    uses += u32::from(std::mem::take(&mut is_rewritten))
                }
                Event::Read { .. } => {}
            }
        }
        uses
    }

    fn find_successor(&self, copy: &CopyRecord) -> Option<&CopyRecord> {
        self.copies.iter().find(|other| {
            other.number > copy.number && other.to.iter().any(|other| copy.to.contains(other))
        })
    }

    /// The site, the destination GPU and the uses of each copy that is stale at the end.
    pub fn find_stale_copies(&self) -> BTreeSet<(usize, u32, u32)> {
        let mut max_previous_uses = vec![0; self.copies.len()];
        let mut stale = BTreeSet::new();
        for (index, copy) in self.copies.iter().enumerate() {
            let next = self.find_successor(copy);
            let uses =
                self.count_stale_uses(copy, next.map_or(usize::MAX, |successor| successor.number));
            match next.and_then(|next| {
                self.copies
                    .iter()
                    .position(|other| std::ptr::eq(other, next))
            }) {
                Some(next) => {
                    max_previous_uses[next] = max_previous_uses[next]
                        .max(max_previous_uses[index])
                        .max(uses)
                }
                None if uses >= 6 && uses > 2 * max_previous_uses[index] => {
                    _ = stale.insert((copy.site, copy.to[0].1, uses))
                }
                None => {}
            }
        }
        stale
    }
}
