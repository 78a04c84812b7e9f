//! The fences of EGL and of `NV_fence`.
//!
//! After the driver has handled its own fence, each call goes to the core and to the analyses as the
//! operation of a GL sync object that it equals.

use std::sync::{Arc, Weak};

use commands::{Call, FenceCommand, Operation, SyncAction, Synchronization};
use gl_api::*;
use multicast_core::{Context, DriverFence, MappedMemory, has_stopped};
use reporting::{CallPath, DebugGroups, StackAnchor};
use types::CallSite;

use crate::hazards::group::HazardGroup;
use crate::invocation::{self, Invocation};
use crate::session::Session;

/// The layer's part of a driver's fence. Its address is its handle in the analyses.
pub struct Fence {
    pub core: DriverFence,
    group: Weak<HazardGroup>,
    memory: Arc<MappedMemory>,
}

impl Fence {
    fn get_handle(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// As [`Session::wait_for_fence`], on a thread that has no context of the fence's share group.
    pub fn wait_outside_group(&self, command: &'static str, action: SyncAction) -> bool {
        let mut deadlocks = Vec::new();
        let is_signalled =
            action.reports_signalled(self.core.wait_outside_group(action, &mut deadlocks));
        if let Some(group) = self.group.upgrade().filter(|_| !has_stopped()) {
            let call_site = invocation::build_call_site(
                command,
                0,
                0,
                CallPath::capture(),
                DebugGroups::default(),
            );
            group.report_deadlocks(call_site, deadlocks);
            if is_signalled {
                group.record_fence_signal(call_site, self.get_handle(), &self.memory);
            }
        }
        is_signalled
    }
}

impl Drop for Fence {
    fn drop(&mut self) {
        if let Some(group) = self.group.upgrade().filter(|_| !has_stopped()) {
            group.delete_fence(self.get_handle());
        }
    }
}

impl Session {
    /// After the driver has inserted a fence for `command`. `None` between Begin and End.
    pub fn insert_fence(&mut self, command: &'static str) -> Option<Arc<Fence>> {
        if self.core.gpus.may_be_in_primitive() {
            return None;
        }
        let (group, mut fence) = (Arc::downgrade(self.hazards.group()), None);
        let call_site = self.reporter.unwind_call_site(&self.core, command);
        self.run_synchronization(
            call_site,
            Synchronization::FenceSync { is_valid: true },
            |core| {
                let (memory, core) = (core.get_mapped_memory(), core.insert_fence());
                fence
                    .insert(Arc::new(Fence {
                        core,
                        group,
                        memory,
                    }))
                    .get_handle() as Word
            },
        );
        fence
    }

    /// Waits on every GPU after the driver has performed `action` on its own fence, which for a
    /// client wait was signalled. Returns whether the fence is signalled on every GPU, or `None` if
    /// this context cannot wait for it.
    pub fn wait_for_fence(
        &mut self,
        command: &'static str,
        fence: &Fence,
        action: SyncAction,
    ) -> Option<bool> {
        if fence.group.as_ptr() != Arc::as_ptr(self.hazards.group())
            || self.core.gpus.may_be_in_primitive()
        {
            return None;
        }
        let call_site = self.reporter.unwind_call_site(&self.core, command);
        let synchronization = Synchronization::SyncObject(fence.get_handle(), action);
        let wait = |core: &mut Context| core.wait_for_fence(&fence.core, action);
        Some(action.reports_signalled(self.run_synchronization(call_site, synchronization, wait)))
    }

    /// After the driver has run the `NV_fence` call `name`, which returned `result`.
    pub(crate) fn run_fence_command(
        &mut self,
        name: &'static str,
        command: FenceCommand,
        result: Word,
    ) {
        let (fence, timeout) = match command {
            FenceCommand::Set(fence) => {
                let inserted = self.insert_fence(name);
                return self
                    .nv_fences
                    .extend(inserted.map(|inserted| (fence, inserted)));
            }
            FenceCommand::Delete(fences) => {
                return fences
                    .iter()
                    .for_each(|fence| drop(self.nv_fences.remove(&fence)));
            }
            FenceCommand::Finish(fence) => (fence, u64::MAX),
            FenceCommand::Test(fence, None) if result as GLboolean != 0 => (fence, 0),
            FenceCommand::Test(fence, Some(status)) if status.get() == Some(1.0) => (fence, 0),
            FenceCommand::Test(..) | FenceCommand::Other => return,
        };
        if let Some(fence) = self.nv_fences.get(&fence).cloned() {
            let flags = GL_SYNC_FLUSH_COMMANDS_BIT;
            self.wait_for_fence(name, &fence, SyncAction::ClientWait { flags, timeout });
        }
    }

    fn run_synchronization(
        &mut self,
        call_site: CallSite,
        synchronization: Synchronization,
        execute: impl FnOnce(&mut Context) -> Word,
    ) -> Word {
        let invocation = &Invocation {
            call: Call::FINISH,
            operation: Operation::Sync(synchronization),
            anchor: StackAnchor::capture(),
            call_site,
        };
        self.publish_counts();
        self.time_before_call(invocation);
        (self.reporter.capture).before_call(&mut self.core, &invocation.operation);
        (self.hazards).before_call(&mut self.core, &mut self.reporter, invocation);
        let result = execute(&mut self.core);
        self.time_after_call(invocation, result);
        (self.reporter.capture).after_call(&mut self.core, invocation, result);
        (self.hazards).after_call(&mut self.core, &mut self.reporter, invocation, result);
        result
    }
}
