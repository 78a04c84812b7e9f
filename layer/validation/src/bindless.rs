//! Counts the draws and dispatches that can use bindless handles, whose accesses no binding shows.

use commands::{Operation, Render};
use gl_api::Command;
use types::UncheckedReason;

use crate::invocation::{Invocation, count_unchecked};

/// A shader can only use a handle or an address that is resident in its context.
#[derive(Default)]
pub struct Residency {
    resident_count: u64,
}

impl Residency {
    #[inline]
    pub fn record_call(&mut self, invocation: &Invocation) {
        match invocation.operation {
            Operation::External(_) => self.record_external_call(invocation),
            Operation::Draw(_)
            | Operation::End
            | Operation::CallLists(_)
            | Operation::Render(
                Render::Primitives | Render::Dispatch { .. } | Render::DispatchIndirect(_),
            ) if self.resident_count > 0 => {
                count_unchecked(UncheckedReason::Bindless, invocation.call_site)
            }
            _ => {}
        }
    }

    #[cold]
    fn record_external_call(&mut self, invocation: &Invocation) {
        use Command::*;
        match invocation.call.command() {
            MakeTextureHandleResidentARB
            | MakeTextureHandleResidentNV
            | MakeImageHandleResidentARB
            | MakeImageHandleResidentNV
            | MakeBufferResidentNV
            | MakeNamedBufferResidentNV => self.resident_count += 1,
            MakeTextureHandleNonResidentARB
            | MakeTextureHandleNonResidentNV
            | MakeImageHandleNonResidentARB
            | MakeImageHandleNonResidentNV
            | MakeBufferNonResidentNV
            | MakeNamedBufferNonResidentNV => {
                self.resident_count = self.resident_count.saturating_sub(1)
            }
            MultiDrawArraysIndirectBindlessNV
            | MultiDrawArraysIndirectBindlessCountNV
            | MultiDrawElementsIndirectBindlessNV
            | MultiDrawElementsIndirectBindlessCountNV
            | DrawCommandsNV
            | DrawCommandsAddressNV
            | DrawCommandsStatesNV
            | DrawCommandsStatesAddressNV
            | CallCommandListNV => count_unchecked(UncheckedReason::Bindless, invocation.call_site),
            _ => {}
        }
    }
}
