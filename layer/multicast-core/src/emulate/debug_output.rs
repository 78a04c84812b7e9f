//! The state of debug output as the program sees it.

use commands::{Call, DebugState};
use gl_api::*;

use crate::context::Context;
use crate::gpu::messages::enable_error_messages;

#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn execute_command(cx: &mut Context, call: Call, state: DebugState) -> Word {
    let Some(messages) = &cx.messages else {
        return cx.gpus.call_first_gpu(call);
    };
    // All other calls also go to the driver, which validates them and raises their errors.
    let is_intercepted = matches!(state, DebugState::Enable(..) | DebugState::SetCallback(_));
    if !is_intercepted && !cx.gpus.try_call_first_gpu(call) {
        return 0;
    }
    let mut view = messages.view.lock();
    match state {
        DebugState::Enable(GL_DEBUG_OUTPUT, is_enabled) => view.is_enabled = is_enabled,
        DebugState::Enable(_, is_enabled) => view.is_synchronous = is_enabled,
        DebugState::IsEnabled(GL_DEBUG_OUTPUT) => return view.is_enabled.into(),
        DebugState::IsEnabled(_) => return view.is_synchronous.into(),
        DebugState::Get(pname, output) => output.set(match pname {
            GL_DEBUG_OUTPUT => view.is_enabled.into(),
            GL_DEBUG_OUTPUT_SYNCHRONOUS => view.is_synchronous.into(),
            GL_DEBUG_LOGGED_MESSAGES => view.log.len() as i64,
            GL_DEBUG_NEXT_LOGGED_MESSAGE_LENGTH => view
                .log
                .front()
                .map_or(0, |message| message.1.count_bytes() as i64 + 1),
            _ => {
                view.callback.to_words()[usize::from(pname == GL_DEBUG_CALLBACK_USER_PARAM)] as i64
            }
        }),
        DebugState::SetCallback(callback) => view.callback = callback,
        DebugState::Control(control) => {
            view.apply_control(control);
            drop(view);
            cx.gpus.query_first_gpu_state(enable_error_messages);
        }
        DebugState::ReadLog(output) => {
            let count =
                output.write_messages(view.log.iter().map(|(header, text)| (*header, &**text)));
            view.log.drain(..count);
            return count as Word;
        }
    }
    0
}

impl Context {
    /// Records `depth`, the depth of the driver's debug group stack after a push or pop.
    pub fn record_debug_depth(&self, depth: u32) {
        self.messages
            .iter()
            .for_each(|messages| messages.view.lock().set_depth(depth as usize));
    }

    #[inline]
    pub fn has_error_messages(&self) -> bool {
        self.messages
            .as_ref()
            .is_some_and(|messages| messages.has_errors())
    }

    /// Returns the driver's error messages since the last `take_error_messages`.
    pub fn take_error_messages(&self) -> Vec<String> {
        self.messages
            .as_ref()
            .map(|messages| messages.take_errors())
            .unwrap_or_default()
    }
}
