//! Commands that the driver has and the registry does not list. They can run only on GPU 0.
//!
//! The program gets a relay, which reports that and calls the driver's function. The signature is
//! unknown, so the relay forwards every register and stack slot that any GL command could use.

use std::ffi::CStr;
use std::sync::OnceLock;

use gl_api::Handle;
use reporting::{Finding, ProblemImpact};
use rules::{RuleId, Violation};

use crate::current::with_session;

/// glvnd returns an address for any name, and GLEW requests hundreds that the registry does not
/// list.
const MAX_RELAYS: usize = 512;

/// Each relay's command, and the address of the driver's function.
static COMMANDS: [OnceLock<(String, usize)>; MAX_RELAYS] = [const { OnceLock::new() }; MAX_RELAYS];

/// Returns a relay for the driver's `function`, or `function` itself if the command needs none or
/// all relays are in use.
pub fn wrap_unknown_command(name: &CStr, function: Handle) -> Handle {
    let name = name.to_string_lossy();
    let is_harmless = ["glX", "glGet", "glIs"]
        .iter()
        .any(|prefix| name.starts_with(prefix));
    if is_harmless || !name.starts_with("gl") {
        return function;
    }
    let claim = |slot: &OnceLock<(String, usize)>| {
        let (claimed_name, address) = slot.get_or_init(|| (name.to_string(), function as usize));
        // On Windows each pixel format has its own addresses.
        *claimed_name == name && (cfg!(unix) || *address == function as usize)
    };
    let index = COMMANDS.iter().position(claim);
    if index.is_none() && reporting::get_settings().gpus > 1 {
        let message = format!(
            "the program has asked for over {MAX_RELAYS} commands that the layer does not know, so their calls go unseen"
        );
        reporting::report_problem(&message, ProblemImpact::Inconclusive);
    }
    index.map_or(function, get_relay_address)
}

/// Reports a call of the command of relay `index`, and returns the driver's function.
#[inline(never)]
fn report_unknown_call(index: usize) -> Option<usize> {
    let (name, function) = COMMANDS[index].get()?;
    with_session(|session| {
        session.core.clear_direct_call();
        let rule = RuleId::unknown_command();
        if session.core.gpus.count() == 1 {
            return reporting::count_passed(rule);
        }
        reporting::report_problem(
            &format!("{name} ran on GPU 0 alone, so the other GPUs' results may be wrong"),
            ProblemImpact::Inconclusive,
        );
        let message = "the layer does not know this command, so only GPU 0 ran it".to_owned();
        let (call, frame) = (format!("{name}(…)"), session.core.window.frame());
        session.report_finding(Finding::new(
            Violation::new(rule, message),
            name,
            call,
            frame,
        ));
    });
    crate::callback::deliver_messages();
    Some(*function)
}

#[cfg(unix)]
macro_rules! relay {
    ($($word:ident)*; $($float:ident)*) => {
        #[allow(clippy::too_many_arguments)]
        unsafe extern "system-unwind" fn relay<const INDEX: usize>($($word: usize,)* $($float: f64),*) -> usize {
            type Function = unsafe extern "system-unwind" fn($($word: usize,)* $($float: f64),*) -> usize;
            // SAFETY: the caller removes the arguments, so a function ignores those that it lacks.
            let call = |function| unsafe { std::mem::transmute::<usize, Function>(function)($($word,)* $($float),*) };
            report_unknown_call(INDEX).map_or(0, call)
        }
    };
}
#[cfg(unix)]
relay!(a b c d e f g h i j k l m n o p q r s t u v w x; x0 x1 x2 x3 x4 x5 x6 x7);

/// Here each of the first four arguments is in one of two registers, and no signature names both.
#[cfg(windows)]
#[unsafe(naked)]
unsafe extern "system-unwind" fn relay<const INDEX: usize>() {
    extern "system-unwind" fn resolve_target(index: usize) -> usize {
        report_unknown_call(index).expect("a relay is handed out after its command is listed")
    }
    std::arch::naked_asm!(
        ".seh_proc {own}",
        "sub rsp, 0x68",
        ".seh_stackalloc 0x68",
        ".seh_endprologue",
        "mov [rsp+0x20], rcx; mov [rsp+0x28], rdx; mov [rsp+0x30], r8; mov [rsp+0x38], r9",
        "movsd [rsp+0x40], xmm0; movsd [rsp+0x48], xmm1; movsd [rsp+0x50], xmm2; movsd [rsp+0x58], xmm3",
        "mov ecx, {index}",
        "call {target}",
        "mov rcx, [rsp+0x20]; mov rdx, [rsp+0x28]; mov r8, [rsp+0x30]; mov r9, [rsp+0x38]",
        "movsd xmm0, [rsp+0x40]; movsd xmm1, [rsp+0x48]; movsd xmm2, [rsp+0x50]; movsd xmm3, [rsp+0x58]",
        "add rsp, 0x68",
        "jmp rax",
        ".seh_endproc",
        own = sym relay::<INDEX>,
        index = const INDEX,
        target = sym resolve_target,
    )
}

fn get_relay_address(index: usize) -> Handle {
    macro_rules! eights {
        ($($row:literal)*) => { [$(eights!(@ $row; 0 1 2 3 4 5 6 7)),*] };
        (@ $row:literal; $($column:literal)*) => { [$(relay::<{ 8 * $row + $column }> as Handle),*] };
    }
    eights!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63).as_flattened()[index]
}
