//! The per-context state that the application thread owns, and the fast path for calls that only
//! set state.

use std::sync::Arc;

use commands::{Call, Fences, ImageLocation, format_call, uses_debug_capability};
use gl_api::{Command, CommandFlags, Gl, MAX_ARGUMENTS, Word};
use gl_state::{ContextInfo, State};
use types::{GpuMask, Span};

use crate::extensions::Extensions;
use crate::gpu::messages::Messages;
use crate::gpus::in_place::InPlace;
use crate::gpus::late_queries::LateQueries;
use crate::gpus::set::Gpus;
use crate::group::ShareGroup;
use crate::objects::imported::OwnershipTransfer;
use crate::objects::list_segments::OpenSegments;
use crate::objects::mapped_memory::MappedMemory;
use crate::options::get_options;
use crate::queue::engine;
use crate::queue::fence_wait::FenceWait;
use crate::stop::get_global_slow_flags;

use crate::window::drawable::Drawable;
use crate::window::readback::{self, ColorBuffer, Readback};
use crate::window::surfaces::Window;

pub struct Context {
    pub gpus: Gpus,
    pub state: State,
    pub window: Window,
    pub extensions: Extensions,
    pub(crate) group: Arc<ShareGroup>,

    pub(crate) late_queries: LateQueries,
    pub(crate) zero_copy: InPlace,
    pub(crate) list_segments: OpenSegments,
    /// Whether a vertex array has ever pointed into the program's memory.
    pub(crate) has_client_arrays: bool,
    pub(crate) ownership_transfers: Vec<OwnershipTransfer>,
    pub(crate) is_no_error: bool,
    /// The debug output state. `None` if the context does not support debug output.
    pub(crate) messages: Option<Arc<Messages>>,
    /// Bytes copied between GPUs since the last `take_copied_bytes`.
    pub(crate) copied_bytes: u64,
    pub(crate) draw_count: u32,
    call_count: u64,
    /// The header and arguments of the last fast-path call, used to describe it in a debug message.
    direct_call: [Word; MAX_ARGUMENTS + 1],
}

impl Context {
    pub(crate) fn with_gpus(gpus: Gpus, group: Arc<ShareGroup>) -> Self {
        let mut state = State::default();
        state.join_share_group(group.storage.objects.clone());
        Self {
            gpus,
            state,
            window: Window::default(),
            extensions: Extensions::default(),
            group,

            late_queries: LateQueries::default(),
            zero_copy: InPlace::default(),
            list_segments: OpenSegments::default(),
            has_client_arrays: false,
            ownership_transfers: Vec::new(),
            is_no_error: false,
            messages: None,
            copied_bytes: 0,
            draw_count: 0,
            call_count: 0,
            direct_call: [0; _],
        }
    }

    /// The fast path, which takes no lock and does not allocate. If it returns true, the caller
    /// passes the call to the driver; otherwise to [`Self::execute`].
    ///
    /// # Safety
    /// `entry` is a [`crate::header`] followed by the arguments of a valid call whose command has
    /// `flags`.
    #[inline(always)]
    pub unsafe fn try_fast_path(&mut self, flags: CommandFlags, entry: &[Word]) -> bool {
        let (slow_flags, queued_flags) = self.gpus.get_path_flags();
        let is_fast_path = !flags.intersects(slow_flags | get_global_slow_flags())
            && !uses_debug_capability(flags, &entry[1..])
            // SAFETY: a command that takes a pointer is queued only on the slow path.
            && (!flags.intersects(queued_flags) || unsafe { self.gpus.writer.try_push_call(entry) });
        if is_fast_path {
            self.record_call(flags);
            self.direct_call[..entry.len()].copy_from_slice(entry);
        }
        is_fast_path
    }

    /// Returns the command of the last fast-path call, and the call formatted with its arguments.
    pub fn describe_last_direct_call(&self) -> Option<(Command, String)> {
        let [header, arguments @ ..] = &self.direct_call;
        let command = Command::from_index(usize::from(*header as u16)).filter(|_| *header != 0)?;
        Some((command, format_call(command, arguments)))
    }

    /// Invalidates the recorded fast-path call. Must precede any call that reaches the driver by
    /// another path.
    pub fn clear_direct_call(&mut self) {
        self.direct_call[0] = 0;
    }

    pub fn get_mapped_memory(&self) -> Arc<MappedMemory> {
        self.group.mappings.memory.clone()
    }

    /// A second fast path, for a command that only sets state from a small array, such as a uniform
    /// matrix. If true, the call has run on every GPU.
    #[inline]
    pub fn try_fast_path_with_input(&mut self, call: Call) -> bool {
        let slow_flags =
            (self.gpus.get_path_flags().0 - CommandFlags::LINKED) | get_global_slow_flags();
        let is_fast_path = call.has_any_flag(CommandFlags::STATE)
            && !call.has_any_flag(slow_flags | CommandFlags::CAPABILITY)
            && self.gpus.try_broadcast_untranslated(call);
        if is_fast_path {
            self.record_call(call.command().flags());
            self.gpus.end_call(self.gpus.has_shared_contexts());
        }
        is_fast_path
    }

    /// Counts a call and marks the cached state that `flags` names as dirty. The fast paths call
    /// this themselves.
    #[inline(always)]
    pub fn record_call(&mut self, flags: CommandFlags) {
        self.state.mark_dirty(flags);
        self.call_count += 1;
    }

    /// Returns the number of calls since the last `take_call_count`.
    pub fn take_call_count(&mut self) -> u64 {
        std::mem::take(&mut self.call_count)
    }

    /// Returns the bytes copied between GPUs since the last `take_copied_bytes`.
    pub fn take_copied_bytes(&mut self) -> u64 {
        std::mem::take(&mut self.copied_bytes)
    }

    pub fn call_count(&self) -> u64 {
        self.call_count
    }

    /// Whether the semaphore `name` was imported from a Direct3D 12 fence.
    pub fn is_imported_fence(&self, name: u32) -> bool {
        self.group.fences.imported.contains(name)
    }

    /// The waits for `fences` that only a later call of the program can end.
    pub fn find_unsignalled_waits(
        &self,
        fences: Fences,
    ) -> impl Iterator<Item = FenceWait> + use<> {
        let (internal, _) = self.group.fences.partition_waits(fences);
        let waits = internal.into_iter().filter_map(FenceWait::new);
        waits.filter(|wait| !wait.is_signal_submitted())
    }

    pub fn is_progress_fence(&self, name: u32) -> bool {
        self.group.fences.contains(name)
    }

    /// Returns the GPUs that can serve the program's reads of `buffer`, or `None` if every GPU can.
    pub fn get_last_writers(&self, buffer: u32) -> Option<GpuMask> {
        self.group.storage.get_last_writers(&self.gpus, buffer)
    }

    /// Scans `parts` (buffer name and byte range) of mapped buffers for the program's writes, and
    /// enables recording of all writes detected from now on.
    pub fn find_client_writes(&mut self, parts: impl Iterator<Item = (u32, Span)>) {
        self.group.storage.client_writes.enable();
        self.group.mappings.use_parts(
            &mut self.gpus,
            &Vec::from_iter(parts.map(|part| (part, None))),
        );
    }

    /// Returns the recorded writes, grouped by buffer name. Only writes through mappings that do
    /// not wait for the GPUs are recorded.
    #[inline]
    pub fn take_client_writes(&self) -> Vec<(u32, Vec<Span>)> {
        self.group.storage.client_writes.take()
    }

    /// Runs `work` immediately, pausing compilation of the open display list if there is one.
    pub fn run_outside_list<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let has_paused = (self.state.open_list()).is_some_and(|list| {
            (self.list_segments).pause(&mut self.gpus, &self.group.list_segments, list)
        });
        let result = work(self);
        if let Some(list) = self.state.open_list().filter(|_| has_paused) {
            // The resumed list would record the calls of a copy that is still in progress.
            engine::wait_idle();
            (self.list_segments).resume(&mut self.gpus, &self.group.list_segments, list);
        }
        result
    }

    /// Runs the driver queries `queries` without affecting the program's error state or the open
    /// display list.
    pub fn query_state_outside_list<T: Send>(&mut self, queries: impl FnOnce(Gl) -> T + Send) -> T {
        self.run_outside_list(|cx| cx.gpus.query_state(queries))
    }

    /// Updates the tracked window size if it may be stale. Called before a command that may use the
    /// default framebuffer.
    #[inline]
    pub fn update_window_size_if_stale(&mut self) {
        if self.window.may_resize() && !self.gpus.may_be_in_primitive() {
            self.update_window_size();
        }
    }

    pub(crate) fn update_window_size(&mut self) {
        self.window.select_initial_buffers(&mut self.gpus);
        self.window.update_size(&mut self.gpus);
        let surfaces = self.window.surfaces();
        self.state.set_context_info(ContextInfo {
            gpus: self.gpus.get_working_gpus().count(),
            draw: surfaces
                .map(|surfaces| surfaces.draw.to_framebuffer())
                .unwrap_or_default(),
            read: surfaces
                .map(|surfaces| surfaces.read.to_framebuffer())
                .unwrap_or_default(),
            is_compatibility: self.gpus.features().is_compatibility,
            any_buffer_may_race: get_options().lenient_copies || get_options().shared_storage,
        });
    }

    /// Reads back every GPU's instance of the layer of `image` that its origin selects.
    pub fn read_image(&mut self, image: ImageLocation) -> Option<Readback> {
        (self.can_read_back()).then(|| readback::read_image_instances(&mut self.gpus, image))
    }

    pub fn read_drawable(
        &mut self,
        drawable: Arc<Drawable>,
        buffer: ColorBuffer,
    ) -> Option<Readback> {
        (self.can_read_back()).then(|| {
            readback::read_drawable_instances(&mut self.gpus, &self.window, drawable, buffer)
        })
    }

    /// False in states where the driver would reject the readback calls or compile them into a
    /// display list.
    fn can_read_back(&self) -> bool {
        !self.gpus.may_be_in_primitive()
            && self.state.open_list().is_none()
            && self.gpus.features().can_emulate
    }
}
