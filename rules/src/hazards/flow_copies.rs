//! Tracks data flow through copies and blits.

use types::{Access, GpuIndex, GpuMask, Region};

use super::flow::{
    DeferrableSubmission, ReadChunk, add_uninitialized_read, get_uninitialized_reads,
};
use super::missing_copies::UninitializedRead;
use super::values::{Value, ValueCell, ValueKind, Write};
use super::*;

impl Detector {
    pub(super) fn track_transfer(
        &mut self,
        command: &DeferrableSubmission,
        worker: GpuIndex,
        flips: [bool; 2],
    ) {
        let accesses = Vec::from_iter(command.iter_accesses(worker.mask(), self.all_gpus));
        let mut chunks_by_source = vec![None; accesses.len()];
        for (index, &(to, gpus)) in accesses.iter().enumerate().filter(|entry| entry.1.0.writes) {
            // A blit lists each source after its destinations, and a copy before.
            let Some(source) = (index..accesses.len())
                .chain(0..index)
                .find(|&candidate| !accesses[candidate].0.writes)
            else {
                return self.track_fill(command, worker.mask(), ValueKind::Filled);
            };
            let (from, gpu) = (
                accesses[source].0,
                accesses[source].1.lowest().unwrap_or(worker),
            );
            let chunks: &Vec<ReadChunk> = chunks_by_source[source]
                .get_or_insert_with(|| self.read_chunks(command, from, gpu));
            let is_per_gpu = self
                .resources
                .get(&to.resource)
                .is_some_and(|storage| storage.is_per_gpu);
            if to.resource.is_buffer() && !from.resource.is_buffer() && !is_per_gpu {
                // The program gets these pixels from one GPU.
                self.record_observation(
                    command,
                    gpu,
                    chunks,
                    command.work == Work::Update { lowest: gpu },
                );
            }
            let default_kind = (self.get_values(from.resource, command))
                .map_or(ValueKind::Undefined, |values| values.get_kind(&None));
            let parts = map_to_destination(
                chunks,
                [from, to],
                flips,
                Value::new(default_kind, command.build_write(to, self.all_gpus)),
            );
            for (gpus, is_foreign) in [
                (gpus.intersection(gpu.mask()), false),
                (gpus.without(gpu.mask()), true),
            ] {
                for (region, value) in parts.iter().filter(|_| !gpus.is_empty()) {
                    let value = Value {
                        last_write: Write {
                            is_from_other_gpu: is_foreign,
                            ..value.last_write
                        },
                        ..value.clone()
                    };
                    self.flow.producers.record_arrival(&value.lineage, gpus);
                    self.store_value(
                        command,
                        to,
                        ValueCell {
                            region: *region,
                            gpus,
                            value: value.into(),
                        },
                    );
                }
            }
            if command.sends_to_other_gpu(gpu) {
                self.record_copy(command, [from, to], gpu, gpus.without(gpu.mask()), chunks);
            }
        }
    }

    fn record_copy(
        &mut self,
        command: &DeferrableSubmission,
        [from, to]: [&Access; 2],
        gpu: GpuIndex,
        others: GpuMask,
        chunks: &[ReadChunk],
    ) {
        let (write, all_gpus) = (command.build_write(to, self.all_gpus), self.all_gpus);
        let build_endpoint = |access: &Access, gpu| InstanceRegion {
            resource: access.resource,
            region: access.region,
            gpu,
        };
        let values = chunks.iter().filter_map(|chunk| chunk.0.1.as_ref());
        if let Some(source) = values
            .map(|candidate| candidate.last_write)
            .max_by_key(|candidate| candidate.sequence)
        {
            for other in others.iter() {
                self.flow.copies.record_copy(
                    &write,
                    [build_endpoint(from, gpu), build_endpoint(to, other)],
                    source,
                    &mut self.reports,
                );
            }
        }
        // A copy in the wrong direction overwrites the result that its source is missing, so the
        // source keeps the uninitialized read.
        for ((region, value), uninitialized) in chunks {
            if let Some((value, read)) = value.as_ref().zip(*uninitialized)
                && from.resource == to.resource
                && region.overlaps(&to.region)
            {
                let value = Value {
                    uninitialized_reads: vec![UninitializedRead {
                        missing_copy: MissingCopy {
                            is_copy_source: false,
                            ..read.missing_copy
                        },
                        ..read
                    }],
                    ..Value::clone(value)
                };
                let cell = ValueCell {
                    region: *region,
                    gpus: gpu.mask(),
                    value: value.into(),
                };
                self.get_or_create_storage(from.resource)
                    .values
                    .insert_cell(cell, all_gpus);
            }
        }
    }
}

/// Returns the regions and values that a copy or blit writes, given its source `chunks`.
/// `default_value` is used for a chunk without a value.
fn map_to_destination(
    chunks: &[ReadChunk],
    [from, to]: [&Access; 2],
    flips: [bool; 2],
    default_value: Value,
) -> Vec<(Region, Value)> {
    let write = default_value.last_write;
    let get_value = |chunk: &ReadChunk| {
        let old = chunk.0.1.as_deref().cloned();
        let (old, uninitialized_reads) = (
            old.unwrap_or_else(|| default_value.clone()),
            get_uninitialized_reads(chunk).collect(),
        );
        Value {
            last_write: write,
            uninitialized_reads,
            ..old
        }
    };
    let keeps_shape = from.resource.is_buffer() == to.resource.is_buffer();
    if keeps_shape && to.precision.is_reportable() && !chunks.is_empty() {
        let map_chunk = |chunk: &ReadChunk| {
            (
                chunk.0.0.map_between(&from.region, &to.region, flips),
                get_value(chunk),
            )
        };
        return chunks
            .iter()
            .map(map_chunk)
            .filter(|part| !part.0.is_empty())
            .collect();
    }
    let mut mixed = Value::new(ValueKind::Filled, write);
    for value in chunks.iter().map(get_value) {
        mixed.lineage.merge_direct(&value.lineage);
        (value
            .uninitialized_reads
            .iter()
            .filter(|_| to.precision.is_reportable()))
        .for_each(|&read| add_uninitialized_read(&mut mixed.uninitialized_reads, read));
    }
    vec![(to.region, mixed)]
}
