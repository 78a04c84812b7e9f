//! The set of GPUs as the program sees it: their number, its masks, and its errors.

use std::ops::{Deref, DerefMut};

use std::sync::Arc;

use commands::{BufferRef, Call, Condition};
use gl_api::*;
use types::{GpuIndex, GpuMask};

use super::context_migration::ContextMigration;
use super::errors::Errors;
use super::memory::MemoryBudget;
use super::schedule_gates::GateState;
use crate::features::Features;
use crate::gpu::messages::Messages;
use crate::options::get_options;
use crate::queue::queues::Queues;
use crate::stop::has_stopped;

pub struct Gpus {
    queues: Queues,
    errors: Errors,
    migration: ContextMigration,
    pub(super) gate_state: GateState,
    pub(super) memory_budget: MemoryBudget,
    features: Features,
    copies_directly: bool,
    /// `MULTICAST_GPUS_NV`.
    count: u32,
    render_mask: GpuMask,
    upload_mask: GpuMask,
    condition: Option<Condition>,
}

/// Most work needs only the queues.
impl Deref for Gpus {
    type Target = Queues;

    #[inline(always)]
    fn deref(&self) -> &Queues {
        &self.queues
    }
}

impl DerefMut for Gpus {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Queues {
        &mut self.queues
    }
}

impl Gpus {
    pub(crate) fn new(queues: Queues) -> Self {
        Self {
            queues,
            errors: Errors::default(),
            migration: ContextMigration::default(),
            gate_state: GateState::default(),
            memory_budget: MemoryBudget::default(),
            features: Features::default(),
            copies_directly: false,
            count: 1,
            render_mask: GpuMask::all(1),
            upload_mask: GpuMask::all(1),
            condition: None,
        }
    }

    pub(crate) fn set_features(&mut self, features: Features) {
        self.features = features;
        self.lock_first_gpu().features = features;
    }

    pub(crate) fn set_copies_directly(&mut self, copies_directly: bool) {
        self.copies_directly = copies_directly;
    }

    /// Whether Vulkan backs per-GPU storage, and makes the copies between it.
    pub fn copies_directly(&self) -> bool {
        self.copies_directly && self.is_linked()
    }

    pub(crate) fn set_count(&mut self, count: u32) {
        self.count = count;
        (self.render_mask, self.upload_mask) = (GpuMask::all(count), GpuMask::all(count));
    }

    #[inline]
    pub fn features(&self) -> &Features {
        &self.features
    }

    /// The number of GPUs reported to the program.
    #[inline]
    pub fn count(&self) -> u32 {
        self.count
    }

    #[inline]
    pub fn has_shared_contexts(&self) -> bool {
        self.group.has_shared_contexts()
    }

    /// Converts the program's GPU number to an index. A GPU that no longer exists, because the
    /// layer has stopped, maps to GPU 0.
    pub fn resolve_index(&self, gpu: u32) -> GpuIndex {
        let gpu = GpuIndex::new(gpu, self.count)
            .filter(|&gpu| self.linked().contains(gpu) || get_options().native);
        gpu.unwrap_or(GpuIndex::FIRST)
    }

    /// Converts the program's mask `bits` to a mask of existing GPUs.
    pub fn resolve_mask(&self, bits: u32) -> GpuMask {
        GpuMask::from_bits_truncate(bits, self.count)
    }

    /// Returns the GPUs that execute work which the program addresses to `gpus`.
    #[inline]
    pub fn get_targets(&self, gpus: GpuMask) -> GpuMask {
        match self.count {
            1 => self.linked(),
            _ if gpus.contains(GpuIndex::FIRST) => {
                gpus.intersection(self.linked()).union(self.state_only())
            }
            _ => gpus.intersection(self.linked()),
        }
    }

    /// Returns the GPUs that execute work which the program addresses to the single GPU `gpu`.
    pub fn get_targets_of(&self, gpu: u32) -> GpuMask {
        self.get_targets(GpuIndex::new(gpu, self.count).map_or(GpuMask::NONE, GpuIndex::mask))
    }

    #[inline]
    pub fn render_mask(&self) -> GpuMask {
        self.render_mask
    }

    #[inline]
    pub fn upload_mask(&self) -> GpuMask {
        self.upload_mask
    }

    /// The GPUs on which render commands draw.
    #[inline]
    pub fn get_rendering_gpus(&self) -> GpuMask {
        self.get_targets(self.render_mask)
    }

    /// The GPUs that are kept from drawing.
    pub(crate) fn get_suppressed_gpus(&self) -> GpuMask {
        self.linked()
            .without(self.exclude_state_only(self.get_rendering_gpus()))
    }

    /// The GPUs that take uploads.
    #[inline]
    pub fn get_uploading_gpus(&self) -> GpuMask {
        self.get_targets(self.upload_mask)
    }

    /// The GPU that the program's reads of pixels and textures come from.
    #[inline]
    pub fn get_reading_gpu(&self) -> GpuIndex {
        let rendering = self.get_rendering_gpus();
        let chosen = GpuIndex::new(get_options().read_gpu, self.count)
            .filter(|&gpu| rendering == self.linked() && rendering.contains(gpu));
        chosen.or(rendering.lowest()).unwrap_or(GpuIndex::FIRST)
    }

    pub(crate) fn set_render_mask(&mut self, mask: GpuMask) {
        let before = std::mem::replace(&mut self.render_mask, mask);
        let changed = mask.union(before).without(mask.intersection(before));
        if !get_options().native {
            let gpus = changed.intersection(self.linked());
            self.post_task(gpus, move |gpu| {
                gpu.set_suppressed(!mask.contains(gpu.index))
            });
            let needs_tracking =
                self.features.drops_attributes && !self.get_suppressed_gpus().is_empty();
            self.queues.set_current_vertex_intercepted(needs_tracking);
        }
    }

    pub(crate) fn set_upload_mask(&mut self, mask: GpuMask) {
        self.upload_mask = mask;
    }

    pub fn is_in_conditional_rendering(&self) -> bool {
        self.condition.is_some()
    }

    pub(crate) fn record_condition(&mut self, condition: Option<Condition>) {
        self.condition = condition;
        self.post_to_all(move |gpu| gpu.record_condition(condition));
    }

    /// `None` if there is no such buffer.
    pub fn get_buffer_name(&mut self, buffer: BufferRef) -> Option<u32> {
        match buffer {
            BufferRef::Name(name) => (name != 0).then_some(name),
            BufferRef::Bound(_) => self.query_state(|gl| buffer.resolve_name(gl)),
        }
    }

    /// Raises a GL error for the program.
    pub fn raise_error(&mut self, code: GLenum) {
        self.errors.raise_error(&mut self.queues, code);
    }

    pub(crate) fn take_error(&mut self) -> GLenum {
        self.raise_hidden_out_of_memory();
        self.errors.take(&mut self.queues)
    }

    /// Collects the error after the query GPU has rejected a call, since another GPU may become the
    /// query GPU.
    pub(crate) fn record_rejection(&mut self) {
        if self.is_on_worker() {
            self.errors.collect_driver_errors(&mut self.queues);
        }
    }

    /// Returns the driver's latest error since the last call of this function, without clearing it
    /// for the program.
    pub fn poll_driver_error(&mut self) -> Option<GLenum> {
        (!self.may_be_in_primitive())
            .then(|| self.run_on_query_gpu(|gpu| gpu.errors.take_latest()))?
    }

    /// Whether the program is between `glBegin` and `glEnd`. If so, the check itself raises
    /// `GL_INVALID_OPERATION`, so call it only for a command that is illegal there.
    #[inline]
    pub fn is_in_primitive(&mut self) -> bool {
        self.errors.is_in_primitive(&mut self.queues)
    }

    /// Whether a `glBegin` has no matching `glEnd` yet. Does not call the driver.
    #[inline]
    pub fn may_be_in_primitive(&self) -> bool {
        self.errors.may_be_in_primitive()
    }

    pub(crate) fn begin_primitive(&mut self) {
        self.errors.begin_primitive(&mut self.queues);
    }

    pub(crate) fn set_in_primitive(&mut self, is_inside: bool) {
        self.errors.set_in_primitive(is_inside);
    }

    /// Migrates the context to GPU 0's worker thread. It stays there while GPU 0 is stalled or work
    /// waits for the copy engine.
    pub(crate) fn migrate_context(&mut self) {
        self.migration
            .migrate_to_worker(&mut self.queues, &mut self.errors);
    }

    /// Falls back to GPU 0 alone if the layer has stopped after an exit, fork or failure.
    #[inline]
    pub(crate) fn handle_stop(&mut self) {
        if has_stopped() && self.device().is_some() {
            self.abandon_hidden_gpus();
            self.migration.migrate_back(&mut self.queues);
        }
    }

    /// Before a call of the program.
    #[inline]
    pub(crate) fn begin_call(&mut self) {
        self.handle_stop();
        if self.is_on_worker() && !self.may_be_in_primitive() {
            self.migration.migrate_back_if_unstalled(&mut self.queues);
            self.select_query_gpu();
        }
    }

    /// Called after each call of the program. A GPU switches contexts between batches, so no batch
    /// may end inside a primitive.
    #[inline]
    pub(crate) fn end_call(&mut self, must_publish: bool) {
        self.migration.deliver_messages();
        if !self.may_be_in_primitive() {
            self.apply_backpressure(must_publish);
        }
    }

    /// Runs a call on GPU 0 at once, stalled or not.
    pub(crate) fn call_first_gpu(&mut self, call: Call) -> Word {
        if !self.is_on_worker() {
            return call.run(self.lock_first_gpu().gl());
        }
        let (result, error) = self.migration.run_on_first_gpu(&mut self.queues, call);
        if let Some(error) = error {
            self.raise_error(error);
        }
        result
    }

    /// Runs `call` on GPU 0 immediately, even during a stall. Returns whether the driver accepted
    /// it.
    pub(crate) fn try_call_first_gpu(&mut self, call: Call) -> bool {
        if !self.is_on_worker() {
            return self.lock_first_gpu().run_checked(call).1.is_none();
        }
        let (_, error) = self.migration.run_on_first_gpu(&mut self.queues, call);
        error.inspect(|&error| self.raise_error(error)).is_none()
    }

    pub(crate) fn set_messages(&mut self, messages: Option<Arc<Messages>>) {
        self.migration.messages = messages;
    }

    /// Sends a message of this type, id and severity to the program's debug output. The driver applies
    /// the program's filters, and chooses between its callback and its message log.
    pub fn send_debug_message(&mut self, [kind, id, severity]: [u32; 3], mut text: String) {
        self.get_immediate_executor(GpuIndex::FIRST).run(|gpu| {
            let (gl, source) = (gpu.gl(), GL_DEBUG_SOURCE_THIRD_PARTY);
            let capacity = gl.get_unsigned(GL_MAX_DEBUG_MESSAGE_LENGTH) as usize;
            text.truncate(text.floor_char_boundary(capacity.saturating_sub(1)));
            // Some drivers hand the callback this very text, which must then end in a NUL.
            text.push('\0');
            // SAFETY: the text ends in a NUL.
            unsafe { gl.DebugMessageInsert(source, kind, id, severity, -1, text.as_ptr().cast()) };
        });
        self.migration.deliver_messages();
    }
}
