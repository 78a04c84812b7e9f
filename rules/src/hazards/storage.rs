//! What is known of one resource.

use types::{CallSite, GpuMask, Resource};

use super::DetectorConfig;
use super::contents::Contents;
use super::finding::Divergence;
use super::history::AccessHistory;
use super::values::ValueMap;

pub(super) struct ResourceStorage {
    pub history: AccessHistory,
    pub contents: Contents,
    pub values: ValueMap,
    /// The sequence number of the first command that can have used this storage. Deferred commands
    /// may be older.
    pub first_sequence: u64,
    /// The sequence number of the first command that can have used the current contents, which
    /// another API may have replaced.
    pub contents_sequence: u64,
    /// The resource requested per-GPU storage before its allocation, or is of a kind that always
    /// has it.
    pub is_per_gpu: bool,
    pub is_allocated: bool,
    /// A texture's `PER_GPU_STORAGE_NV`.
    pub is_requested: bool,
    /// The call that requested per-GPU storage after the last allocation, until that is reported.
    pub late_request: Option<Box<CallSite>>,
    pub is_attached: bool,
    /// Reliance on undefined storage is reported once for each allocation.
    pub is_reported: bool,
    /// Set if one GPU's instance was computed from a divergent read that has not been reported yet.
    pub taint: Option<Box<Divergence>>,
}

impl ResourceStorage {
    pub fn new(resource: Resource, all_gpus: GpuMask, first_sequence: u64) -> Self {
        // Most buffers are tracked only from the first write that makes their instances differ.
        let mut values = ValueMap::default();
        values.is_filled = resource.is_buffer();
        let written = if resource.is_buffer() {
            all_gpus
        } else {
            GpuMask::NONE
        };
        Self {
            history: AccessHistory::default(),
            contents: Contents::new(all_gpus, written),
            values,
            first_sequence,
            contents_sequence: first_sequence,
            is_per_gpu: matches!(
                resource,
                Resource::Renderbuffer(_) | Resource::Window { .. }
            ),
            is_allocated: false,
            is_requested: false,
            late_request: None,
            is_attached: false,
            is_reported: false,
            taint: None,
        }
    }

    pub fn is_guaranteed_per_gpu(&self, uses_nvx: bool) -> bool {
        self.is_per_gpu || self.is_attached && uses_nvx
    }

    #[inline]
    pub fn is_shared(&self, config: &DetectorConfig) -> bool {
        config.shares_undefined_storage && !self.is_guaranteed_per_gpu(config.has_nvx)
    }
}
