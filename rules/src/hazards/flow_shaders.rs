//! Tracks data flow through draws and dispatches.

use std::sync::Arc;

use types::{Access, GpuIndex, RegionPrecision};

use super::flow::{
    DeferrableSubmission, ReadChunk, add_uninitialized_read, get_uninitialized_reads,
};
use super::missing_copies::{Certainty, UninitializedRead};
use super::producers::{Lineage, ProducerTracker, Similarity};
use super::values::{RegionValue, Value, ValueCell, ValueKind};
use super::*;

impl Detector {
    pub(super) fn track_compute(&mut self, command: &DeferrableSubmission, gpu: GpuIndex) {
        let accesses = command
            .iter_accesses(gpu.mask(), self.all_gpus)
            .map(|entry| entry.0);
        let (mut lineage, mut uninitialized_reads, mut input, mut is_private) =
            (Lineage::default(), Vec::new(), None, false);
        let mut masked_from = (command.sequence, command.call_site);
        let mut record_source = |value: &Value, producers: &ProducerTracker| {
            let is_local = value
                .producer
                .is_none_or(|producer| producers.is_private(producer));
            if command.mask.is_some()
                && value.original_write.mask == command.mask
                && is_local
                && value.first_masked_write.0 < masked_from.0
            {
                masked_from = value.first_masked_write;
            }
        };
        for access in accesses.clone().filter(|access| !access.writes) {
            let chunks = self.read_chunks(command, access, gpu);
            for value in chunks.iter().filter_map(|chunk| chunk.0.1.as_ref()) {
                record_source(value, &self.flow.producers);
                is_private |= value
                    .producer
                    .is_some_and(|producer| self.flow.producers.is_private(producer));
                input = input.or(value.is_uploaded_separately.then_some(access.resource));
                self.flow
                    .producers
                    .record_use(&value.lineage, &mut self.reports);
                lineage.merge_derived(&value.lineage);
            }
            for chunk in chunks.iter().filter(|_| access.precision.is_reportable()) {
                let is_computed = chunk
                    .0
                    .1
                    .as_ref()
                    .is_some_and(|value| value.producer.is_some());
                let propagate = |read| {
                    if is_computed {
                        Some(read)
                    } else {
                        self.propagate_uninitialized_read(command, access, gpu, &chunks, read)
                    }
                };
                get_uninitialized_reads(chunk)
                    .filter_map(propagate)
                    .for_each(|read| add_uninitialized_read(&mut uninitialized_reads, read));
            }
        }
        let writes = accesses.filter(|access| access.writes);
        let Some(first) = writes.clone().next() else {
            return;
        };
        // A draw preserves some of the previous contents, and its depth test reads them.
        let get_previous_parts = |access: &Access| {
            self.get_values(access.resource, command)
                .map(|values| values.get_parts(&access.region, gpu))
        };
        let previous_parts = Vec::from_iter(
            writes
                .clone()
                .map(|access| get_previous_parts(access).unwrap_or_default()),
        );
        for value in previous_parts
            .iter()
            .flatten()
            .filter_map(|part| part.1.as_ref())
        {
            record_source(value, &self.flow.producers);
            lineage.merge_direct(&value.lineage);
        }
        for access in writes.clone() {
            let values = self.get_values(access.resource, command);
            if let Some(read) = values.and_then(|values| {
                UninitializedRead::from_skipped_clear(values, command, access, gpu)
            }) {
                add_uninitialized_read(&mut uninitialized_reads, read);
                self.reports.has_pending_finding = true;
            }
        }

        let is_gpu_specific = command.mask.is_some() || command.varies_by_gpu;
        let similarity = match input {
            _ if is_gpu_specific || command.differs => Similarity::Different,
            Some(_) => Similarity::SameFromSeparateUploads,
            None => Similarity::Same,
        };
        let has_per_gpu_viewport = writes
            .clone()
            .any(|access| !access.excluded_gpus.is_empty());
        let expects_use =
            (is_gpu_specific || has_per_gpu_viewport || is_private || input.is_some())
                && writes
                    .clone()
                    .all(|access| access.precision != RegionPrecision::Possible);
        let work = PerGpuWork {
            call_site: command.call_site,
            gpu,
            target: first.resource,
            input,
        };
        let producer = self.flow.producers.record_call(
            work,
            command.sequence,
            similarity,
            expects_use,
            &mut self.reports,
        );
        lineage.add_ancestor(producer);
        self.flow.producers.truncate_lineage(&mut lineage);

        let write = command.build_write(first, self.all_gpus);
        let new = Arc::new(Value {
            producer: Some(producer),
            first_masked_write: masked_from,
            lineage,
            uninitialized_reads,
            ..Value::new(ValueKind::Result, write)
        });
        for (access, previous_parts) in writes.zip(previous_parts) {
            let mut store = |region, value| {
                self.store_value(
                    command,
                    access,
                    ValueCell {
                        region,
                        gpus: gpu.mask(),
                        value,
                    },
                )
            };
            if !access.precision.is_reportable() {
                let uninitialized_reads = if access.precision == RegionPrecision::ShaderSelected {
                    new.uninitialized_reads.clone()
                } else {
                    Vec::new()
                };
                store(
                    access.region,
                    Value {
                        kind: ValueKind::Filled,
                        uninitialized_reads,
                        ..Value::clone(&new)
                    }
                    .into(),
                );
                continue;
            }
            store(access.region, new.clone());
            for (region, old) in previous_parts {
                if let Some(old) = old.filter(|value| {
                    value.kind == ValueKind::Result && !value.uninitialized_reads.is_empty()
                }) {
                    let mut uninitialized_reads = old.uninitialized_reads.clone();
                    new.uninitialized_reads
                        .iter()
                        .for_each(|&read| add_uninitialized_read(&mut uninitialized_reads, read));
                    store(
                        region,
                        Value {
                            uninitialized_reads,
                            ..Value::clone(&new)
                        }
                        .into(),
                    );
                }
            }
        }
    }

    /// Returns how `read`, found in the `chunks` that a shader reads, propagates to the shader's
    /// result: with a possibly lower certainty, or `None` if it does not.
    fn propagate_uninitialized_read(
        &self,
        command: &DeferrableSubmission,
        access: &Access,
        gpu: GpuIndex,
        chunks: &[ReadChunk],
        read: UninitializedRead,
    ) -> Option<UninitializedRead> {
        let (values, source_gpu) = (
            self.get_values(access.resource, command)?,
            read.missing_copy.writer.1,
        );
        let mut present = chunks
            .iter()
            .map(|chunk| &chunk.0)
            .filter(|part| values.get_kind(&part.1) >= ValueKind::Filled);
        if !access.is_sparse() {
            // GPUs that each fill their own part of a buffer are assumed to read only that part.
            let is_missing_on_source = |part: &RegionValue| {
                values
                    .get_parts(&part.0, source_gpu)
                    .iter()
                    .all(|source_part| values.get_kind(&source_part.1) < ValueKind::Filled)
            };
            return (!present.any(is_missing_on_source)).then_some(read);
        }
        if read
            .result
            .is_some_and(|result| self.flow.producers.has_arrived(result, gpu))
        {
            return None;
        }
        let is_exchanged = |(_, local_value): &RegionValue| {
            let producer = local_value.as_ref().and_then(|value| value.producer);
            let is_copy_on_source = |cell: &ValueCell| {
                cell.gpus.contains(source_gpu)
                    && cell.value.last_write.is_from_other_gpu
                    && cell.value.producer == producer
            };
            producer.is_some() && values.cells().any(is_copy_on_source)
        };
        let certainty = match present.clone().next() {
            None => return Some(read),
            Some(_) if present.any(is_exchanged) => Certainty::Sampled,
            Some(_) => Certainty::SampledWithLocalData,
        };
        read.result.map(|_| UninitializedRead { certainty, ..read })
    }
}
