//! What happens once, when a program first uses a window system.

use gl_api::CommandFlags;
use multicast_core::{CopyTiming, Options, Problem};
use reporting::{ProblemImpact, get_settings};
use settings::{Backend, CopyPath, Schedule, UndefinedStorage};

use crate::{callback, driver, process};

pub fn is_native() -> bool {
    get_settings().backend == Backend::Native
}

pub fn ensure_initialized() {
    multicast_core::configure(|| {
        let settings = get_settings();
        driver::install_resolvers();
        process::install_process_hooks();
        let timing = match settings.schedule {
            _ if is_native() || settings.gpus == 1 => CopyTiming::Natural,
            Schedule::Natural => CopyTiming::Natural,
            Schedule::Late => CopyTiming::Late,
            Schedule::Early => CopyTiming::Early,
            Schedule::Seeded(seed) => CopyTiming::Seeded(seed),
        };
        if !settings.trace.is_empty() || settings.driver_errors || timing.defers_copies() {
            multicast_core::add_global_slow_flags(CommandFlags::ANY);
        }
        Options {
            gpus: settings.gpus,
            view: settings.view_gpu.get_gpu_mask(),
            read_gpu: settings.read_gpu,
            native: is_native(),
            hidden_extensions: multicast_core::EXTENSIONS
                .into_iter()
                .filter(|e| settings.is_extension_hidden(e.name()))
                .collect(),
            shared_storage: settings.undefined_storage == UndefinedStorage::Shared,
            lenient_copies: settings.lenient_copies,
            staged_copies: settings.copy_path == CopyPath::Staged,
            timing,
            deadlock_timeout: settings.deadlock_timeout,
            tracks_accesses: settings.hazards && !is_native(),
            times_work: settings.is_timing_enabled(),
            report: report_problem,
            on_message: callback::receive_message,
        }
    });
}

fn report_problem(problem: Problem) {
    let consequence = match problem {
        // The context's own record says whether that leaves it with fewer GPUs than it asked for.
        Problem::NoVulkan(_) | Problem::DriverTooOld(_) => ProblemImpact::StillChecked,
        _ => ProblemImpact::Inconclusive,
    };
    reporting::report_problem(&problem.to_string(), consequence);
}
