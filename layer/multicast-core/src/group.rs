//! The state that the contexts of a share group have in common.

use std::sync::Arc;

use crate::objects::backings::Backings;
use crate::objects::fences::ProgressFences;
use crate::objects::imported::ImportedObjects;
use crate::objects::list_segments::ListSegments;
use crate::objects::mappings::Mappings;
use crate::objects::pending_names::NameAllocator;
use crate::objects::shaders::Shaders;
use crate::objects::storage::Storage;
use crate::objects::sync_objects::SyncObjects;
use crate::queue::group::GpuGroup;
use crate::transfer::lifetimes::Lifetimes;

pub struct ShareGroup {
    pub(crate) gpus: Arc<GpuGroup>,
    pub(crate) storage: Arc<Storage>,
    pub(crate) backings: Backings,
    pub(crate) imported: ImportedObjects,
    pub(crate) lifetimes: Lifetimes,
    pub(crate) mappings: Mappings,
    pub(crate) name_allocator: NameAllocator,
    pub(crate) shaders: Shaders,
    pub(crate) list_segments: ListSegments,
    pub(crate) sync_objects: SyncObjects,
    pub(crate) fences: ProgressFences,
}

impl Default for ShareGroup {
    fn default() -> Self {
        let storage = Arc::<Storage>::default();
        Self {
            gpus: Arc::default(),
            mappings: Mappings::new(storage.clone()),
            storage,
            backings: Backings::default(),
            imported: ImportedObjects::default(),
            lifetimes: Lifetimes::default(),
            name_allocator: NameAllocator::default(),
            shaders: Shaders::default(),
            list_segments: ListSegments::default(),
            sync_objects: SyncObjects::default(),
            fences: ProgressFences::default(),
        }
    }
}
