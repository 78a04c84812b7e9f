//! Which of a share group's objects Vulkan backs.

use std::sync::Arc;

use commands::NameMap;
use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::GpuIndex;

use super::retention::Retention;
use crate::gpus::set::Gpus;
use crate::transfer::backing::{Allocation, BackedObject, Backing};

#[derive(Default)]
pub(crate) struct Backings {
    by_object: Mutex<rank::Leaf, FxHashMap<(Class, u32), BackedObject>>,
    pub retention: Retention,
}

impl Backings {
    pub fn get(&self, class: Class, name: u32) -> Option<BackedObject> {
        self.by_object.lock().get(&(class, name)).cloned()
    }

    /// Backs an object that has no immutable storage with Vulkan memory on every GPU. On failure
    /// nothing has changed, and the program's call provides the storage or the error.
    pub fn allocate(&self, gpus: &mut Gpus, name: u32, allocation: Allocation) -> bool {
        let Some(device) = gpus.device() else {
            return false;
        };
        let (class, query_gpu) = (allocation.class(), gpus.wait_for_query_gpu());
        let Some(backing) = Backing::new(device, allocation, gpus.linked().iter().count())
            // An import may map the memory a second time, and a failed import needs the driver's
            // own storage.
            .filter(|backing| {
                let bytes = backing.get_storage(GpuIndex::FIRST).memory().size();
                self.retention.try_reserve(gpus, backing) && gpus.has_spare_memory(bytes)
            })
        else {
            return false;
        };
        let is_imported = gpus.run_on_query_gpu(|gpu| {
            gpu.run_hiding_errors(|gpu| backing.import(gpu, gpu.names.to_driver(class, name)))
                .0
        });
        if !is_imported {
            return false;
        }
        let (others, for_others) = (gpus.linked().without(query_gpu.mask()), backing.clone());
        (gpus.writer).add_weight(backing.get_storage(GpuIndex::FIRST).memory().size() as usize);
        gpus.post_task(others, move |gpu| {
            let name = gpu.names.to_driver(class, name);
            if !gpu.run_hiding_errors(|gpu| for_others.import(gpu, name)).0 {
                allocation.allocate_storage(name, None);
            }
        });
        self.add(
            gpus,
            name,
            BackedObject {
                backing,
                level: 0,
                layer: 0,
            },
        );
        true
    }

    pub fn add_view(&self, gpus: &Gpus, view: u32, parent: u32, level: u32, layer: u32) {
        if let Some(mut backed) = self.get(Class::Texture, parent) {
            (backed.level, backed.layer) = (backed.level + level, backed.layer + layer);
            self.add(gpus, view, backed);
        }
    }

    fn add(&self, gpus: &Gpus, name: u32, backed: BackedObject) {
        self.retention.add_name(gpus, &backed.backing);
        (self.by_object.lock()).insert((backed.backing.allocation.class(), name), backed);
    }

    /// Keeps the texture's memory until the share group ends, as a name would that is never deleted.
    pub fn retain_texture(&self, gpus: &Gpus, name: u32) {
        if let Some(backed) = self.get(Class::Texture, name) {
            self.retention.add_name(gpus, &backed.backing);
        }
    }

    /// Removes the backing of a name that is being deleted. GL retains the memory for as long as it
    /// needs it.
    pub fn remove(&self, gpus: &Gpus, class: Class, name: u32) {
        let removed: Option<Arc<Backing>> = self
            .by_object
            .lock()
            .remove(&(class, name))
            .map(|backed| backed.backing);
        if let Some(backing) = removed {
            self.retention.delete_name(gpus, name, backing);
        }
    }
}
