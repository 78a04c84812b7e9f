//! Sync objects, which are signalled when every GPU is done.
//!
//! The program gets GPU 0's sync object, and the layer adds a sync point for each other GPU. While
//! the context is on a worker thread, GPU 0 has a sync point too, and the layer emulates the
//! object.

use std::sync::Arc;
use std::time::{Duration, Instant};

use commands::{Call, SyncAction};
use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::GpuIndex;

use super::mappings::Mappings;
use crate::gpus::set::Gpus;
use crate::queue::fence::Awaited;
use crate::queue::timeline::SyncPoint;

/// By their handles.
#[derive(Default)]
pub(crate) struct SyncObjects(Mutex<rank::Leaf, FxHashMap<usize, Arc<SyncObject>>>);

pub(crate) struct SyncObject {
    points: Vec<(GpuIndex, SyncPoint)>,
    /// The object's label, if the layer emulates it because the driver has no such object.
    emulated_label: Option<Mutex<rank::Leaf, Vec<u8>>>,
}

impl SyncObjects {
    pub fn create(&self, gpus: &mut Gpus, call: Call, is_valid: bool) -> Word {
        let driver_handle = match gpus.is_on_worker() && is_valid {
            true => None,
            false => match gpus.call_first_gpu(call) {
                0 => return 0,
                handle => Some(handle as usize),
            },
        };
        let sync = Arc::new(SyncObject {
            emulated_label: driver_handle.is_none().then(Mutex::default),
            ..SyncObject::insert(gpus)
        });
        let handle = driver_handle.unwrap_or(Arc::as_ptr(&sync) as usize);
        if !sync.points.is_empty() {
            self.0.lock().insert(handle, sync);
        }
        handle as Word
    }

    pub fn run_action(
        &self,
        gpus: &mut Gpus,
        mappings: &Mappings,
        call: Call,
        handle: usize,
        action: SyncAction,
    ) -> Word {
        let Some(sync) = self.0.lock().get(&handle).cloned() else {
            return gpus.call_first_gpu(call);
        };
        if let SyncAction::Delete = action {
            self.0.lock().remove(&handle);
        }
        sync.run_action(gpus, mappings, action, |gpus| match &sync.emulated_label {
            Some(label) => emulate_action(gpus, label, action),
            None => gpus.call_first_gpu(call),
        })
    }
}

impl SyncObject {
    /// Inserts a sync point after the queued work of each GPU that is not on this thread.
    pub fn insert(gpus: &mut Gpus) -> Self {
        let queued = gpus.get_queued_gpus();
        Self {
            points: queued.iter().zip(gpus.insert_sync_points(queued)).collect(),
            emulated_label: None,
        }
    }

    /// Extends to every GPU what `run_on_driver` does with the driver's object.
    pub fn run_action(
        &self,
        gpus: &mut Gpus,
        mappings: &Mappings,
        action: SyncAction,
        run_on_driver: impl FnOnce(&mut Gpus) -> Word,
    ) -> Word {
        let were_reached = matches!(action, SyncAction::ClientWait { .. }) && self.is_reached();
        let started = Instant::now();
        let result = run_on_driver(gpus);
        match action {
            SyncAction::ClientWait { timeout, .. } if action.reports_signalled(result) => {
                let deadline = started.checked_add(Duration::from_nanos(timeout));
                if !gpus.client_wait(self.to_awaited(), deadline) {
                    return GL_TIMEOUT_EXPIRED.into();
                }
                mappings.refresh(gpus);
                if !were_reached {
                    return GL_CONDITION_SATISFIED.into();
                }
            }
            // Each GPU waits only for its own sync point, since GPUs interact only through copies.
            SyncAction::Wait { is_valid: true } => {
                for (gpu, point) in &self.points {
                    gpus.enqueue_wait(*gpu, Awaited::from_points([point.clone()]));
                }
            }
            SyncAction::Get {
                output: Some(output),
                ..
            } if action.reports_signalled(result) => {
                gpus.open_gates_for(self.to_awaited());
                if self.is_reached() {
                    mappings.refresh(gpus);
                } else {
                    output.set(GL_UNSIGNALED.into());
                }
            }
            _ => {}
        }
        result
    }

    pub fn to_awaited(&self) -> Vec<Awaited> {
        Awaited::from_points(self.points.iter().map(|(_, point)| point.clone()))
    }

    fn is_reached(&self) -> bool {
        self.points.iter().all(|(_, point)| point.is_reached())
    }
}

/// Emulates `action` as the driver would for a signalled sync object.
fn emulate_action(gpus: &mut Gpus, label: &Mutex<rank::Leaf, Vec<u8>>, action: SyncAction) -> Word {
    match action {
        SyncAction::ClientWait {
            flags: 0 | GL_SYNC_FLUSH_COMMANDS_BIT,
            ..
        } => return GL_ALREADY_SIGNALED.into(),
        SyncAction::ClientWait { .. } => {
            gpus.raise_error(GL_INVALID_VALUE);
            return GL_WAIT_FAILED.into();
        }
        SyncAction::Wait { is_valid: false } | SyncAction::Get { capacity: ..0, .. } => {
            gpus.raise_error(GL_INVALID_VALUE)
        }
        SyncAction::Get {
            pname,
            length,
            output,
            ..
        } => {
            let value = match pname {
                GL_OBJECT_TYPE => GL_SYNC_FENCE,
                GL_SYNC_CONDITION => GL_SYNC_GPU_COMMANDS_COMPLETE,
                GL_SYNC_FLAGS => 0,
                GL_SYNC_STATUS => GL_SIGNALED,
                _ => {
                    gpus.raise_error(GL_INVALID_ENUM);
                    return 0;
                }
            };
            length.set(output.is_some().into());
            output.inspect(|output| output.set(value.into()));
        }
        SyncAction::Exists => return GL_TRUE.into(),
        SyncAction::SetLabel(text) => *label.lock() = text.as_bytes().to_vec(),
        SyncAction::GetLabel(output) => output.set(&label.lock()),
        SyncAction::Wait { .. } | SyncAction::Delete => {}
    }
    0
}
