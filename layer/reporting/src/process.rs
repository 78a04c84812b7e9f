//! The reporting state of one process. A forked child creates a new one, so it never inherits a
//! locked mutex.

use std::collections::HashSet;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};
use std::sync::{Arc, Once};
use std::{env, ptr};

use locks::{Guard, Mutex, rank};
use log_format::{Entry, Record, Totals, WrapperAdvice};
use once_cell::race::OnceBool;
use settings::Settings;

use crate::call_path::{CallPath, DebugGroups, GROUP_IDS, InternTable, PATH_IDS, RawPath};
use crate::configuration::{self, Configuration, get_configuration};
use crate::finding::{Finding, MAX_LONG_TEXT_BYTES, truncate_text};
use crate::interrupted::CallFiles;
use crate::layers::internal::{self, OpenSpans};
use crate::layers::{self, terminal, timeline};
use crate::log_file::{LogFile, WriteFailure};
use crate::sites::{Caller, Report, SiteRegistry};
use crate::{counters, system};

/// Bounds the memory and the noise of a problem whose text keeps changing.
const MAX_PROBLEMS: usize = 100;

static CURRENT: AtomicPtr<Process> = AtomicPtr::new(ptr::null_mut());
static MULTICAST_RECORDED: AtomicBool = AtomicBool::new(false);

/// What a [`report_problem`](crate::report_problem) call means for the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProblemImpact {
    StillChecked,
    Inconclusive,
}

pub(crate) struct Process {
    pid: u32,
    started: Once,
    log: Option<Mutex<rank::Output, LogFile>>,
    sites: Mutex<rank::Sites, SiteRegistry>,
    problems: Mutex<rank::Output, HashSet<(String, bool)>>,
    totals: Mutex<rank::Output, (Totals, WrapperAdvice)>,
    pub paths: Mutex<rank::Output, InternTable<RawPath>>,
    pub call_files: Mutex<rank::Output, CallFiles>,
    pub unvalidated_contexts: Mutex<rank::Output, HashSet<(&'static str, bool)>>,
    pub spans: Mutex<rank::Output, OpenSpans>,
    pub timeline: Mutex<rank::Output, timeline::TimelineEvents>,
    pub groups: Mutex<rank::Output, InternTable<[String]>>,
}

/// Runs `work` so that the host sees no panic and no changed `errno`.
pub(crate) fn with_process<T>(work: impl FnOnce(&'static Process) -> T) -> Option<T> {
    let _errno = system::SavedErrno::save();
    let result = panic::catch_unwind(AssertUnwindSafe(|| work(Process::get_or_start())));
    if result.is_err() {
        let message = "a bug in glmulticast lost a record; please report the panic above";
        _ = panic::catch_unwind(|| {
            Process::get_or_start().report_problem(message, ProblemImpact::Inconclusive)
        });
    }
    result.ok()
}

/// Appends a line to the log. If that fails, tells the user and `glmulticast run`.
#[inline]
pub(crate) fn with_log(append: impl FnOnce(&mut LogFile) -> Result<(), WriteFailure>) {
    // SAFETY: as in `Process::current`, whose system call would double the cost of a traced call.
    let log = unsafe { CURRENT.load(Ordering::Acquire).as_ref() }
        .or_else(|| with_process(|process| process))
        .and_then(|process| process.log.as_ref());
    let Some(Err(loss)) = log.map(|log| append(&mut log.lock())) else {
        return;
    };
    get_configuration().report_lost_record();
    if let Some(message) = loss.first_notice {
        system::write_to_stderr(&log_format::format_prefixed_line(message));
    }
}

impl Process {
    /// This process's state, if it has any yet.
    pub fn get_current() -> Option<&'static Self> {
        // SAFETY: the pointer is null or comes from a box that is never freed.
        let process = unsafe { CURRENT.load(Ordering::Acquire).as_ref() }?;
        if process.pid != std::process::id() {
            reset_after_fork();
            return None;
        }
        Some(process)
    }

    fn get_or_start() -> &'static Self {
        loop {
            if let Some(process) = Self::get_current() {
                process.started.call_once_force(|_| process.start());
                return process;
            }
            // A thread that loses this race leaks a few hundred bytes, once.
            let fresh = Box::into_raw(Box::new(Self::new()));
            _ = CURRENT.compare_exchange(
                ptr::null_mut(),
                fresh,
                Ordering::AcqRel,
                Ordering::Acquire,
            );
        }
    }

    fn new() -> Self {
        let Configuration {
            loaded, baseline, ..
        } = get_configuration();
        Self {
            pid: std::process::id(),
            started: Once::new(),
            log: loaded
                .settings
                .log
                .as_deref()
                .map(|path| Mutex::new(LogFile::new(path))),
            sites: Mutex::new(SiteRegistry::new(
                &loaded.settings,
                baseline.clone().unwrap_or_default(),
            )),
            problems: Mutex::default(),
            totals: Mutex::default(),
            call_files: Mutex::default(),
            unvalidated_contexts: Mutex::default(),
            spans: Mutex::default(),
            timeline: Mutex::default(),
            paths: Mutex::new(InternTable::new(&PATH_IDS)),
            groups: Mutex::new(InternTable::new(&GROUP_IDS)),
        }
    }

    fn start(&self) {
        // Both are built once, behind a lock that a child forked meanwhile would wait on for ever.
        let no_fork = system::ForkGuard::new();
        rules::get_catalogue();
        layers::install_subscriber();
        drop(no_fork);

        let Configuration {
            loaded,
            baseline,
            reader_pid: reader,
            ..
        } = get_configuration();
        let program = env::current_exe()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        self.emit_record(Record::Start {
            program,
            settings: loaded.collect_given_as_text(),
        });
        if *reader == self.pid {
            let errors = loaded.errors.iter().map(ToString::to_string);
            for error in errors.chain(baseline.as_ref().err().cloned()) {
                self.report_problem(
                    &format!("{error} (using the default)"),
                    ProblemImpact::StillChecked,
                );
            }
        }
    }

    pub fn lock_sites(&self) -> Guard<'_, SiteRegistry> {
        self.sites.lock()
    }

    /// Resolves the ids `path` and `groups`. If `path` is `None`, unwinds the running call.
    pub fn get_caller(&self, path: Option<CallPath>, groups: DebugGroups) -> Caller {
        let interned = path.map(|path| self.paths.lock().get(path.0).unwrap_or_default());
        Caller {
            path: path.unwrap_or_default(),
            raw: interned.unwrap_or_else(|| Arc::new(RawPath::capture())),
            groups: self.groups.lock().get(groups.0).unwrap_or_default(),
        }
    }

    /// The callers of the finding's own call and of its earlier access.
    pub fn get_callers(&self, finding: &Finding<'_>) -> (Caller, Option<Caller>) {
        let earlier =
            (finding.earlier).map(|access| self.get_caller(Some(access.path), access.debug_groups));
        (self.get_caller(finding.path, finding.debug_groups), earlier)
    }

    pub fn emit_record(&self, record: Record) {
        self.emit_with_text(record, None);
    }

    /// The terminal gets only a site's first finding.
    pub fn emit_finding(&self, report: Report) {
        if report.record.severity == rules::Severity::Performance && !get_settings().advice {
            return self.emit_record(Record::Advice(report.record));
        }
        let text = (report.is_shown).then(|| {
            terminal::format_diagnostic(
                &report.record,
                report.cause.as_ref(),
                get_settings().message_format,
            )
        });
        self.emit_with_text(Record::Finding(report.record), text);
    }

    fn emit_with_text(&self, record: Record, text: Option<String>) {
        let mut totals = self.totals.lock();
        totals.0.add(&record);
        totals.1.add(&record);
        drop(totals);
        let entry = Entry::new(record, get_configuration().run.as_deref());
        layers::emit_entry(entry, text);
    }

    pub fn report_problem(&self, message: &str, consequence: ProblemImpact) {
        let proves_nothing = consequence == ProblemImpact::Inconclusive;
        let message = truncate_text(message, MAX_LONG_TEXT_BYTES);
        let mut problems = self.problems.lock();
        let same_impact_count = problems
            .iter()
            .filter(|(_, earlier)| *earlier == proves_nothing)
            .count();
        let is_new =
            same_impact_count < MAX_PROBLEMS && problems.insert((message.clone(), proves_nothing));
        drop(problems);
        if is_new {
            self.emit_record(Record::Problem {
                message,
                proves_nothing,
            });
        }
    }

    /// Prints the summary, unless `glmulticast run` will print one for all its processes.
    fn print_summary(&self) {
        let sums = self.totals.lock();
        let (totals, advice) = (sums.0.clone(), sums.1.format_suggestion());
        drop(sums);
        if get_configuration().intact_marker.is_none()
            && (totals.contexts > 0
                || totals.has_findings()
                || !self.unvalidated_contexts.lock().is_empty())
        {
            let sites = self.lock_sites();
            let lines = [
                sites.format_repeats(),
                sites.filter.format_unused(),
                Vec::from_iter(advice),
                totals.format_notes(false),
                Vec::from_iter(
                    totals
                        .estimate
                        .iter()
                        .flat_map(|estimate| estimate.format_lines()),
                ),
                vec![totals.to_string()],
            ];
            let lines = lines.iter().flatten().map(log_format::format_prefixed_line);
            system::write_to_stderr(&String::from_iter(lines));
        }
    }
}

/// Whether the log outlives the run: false without a log, and for the temporary log of `glmulticast
/// run`.
pub(crate) fn is_log_persistent() -> bool {
    static IS_PERSISTENT: OnceBool = OnceBool::new();
    IS_PERSISTENT.get_or_init(|| {
        let run_directory = (get_configuration().intact_marker.as_deref()).and_then(Path::parent);
        let log = get_configuration().loaded.settings.log.as_deref();
        log.is_some_and(|log| log.parent() != run_directory)
    })
}

/// The settings of this process. The first call reads them, and reports any mistakes in them.
#[inline]
pub fn get_settings() -> &'static Settings {
    if !configuration::is_loaded() {
        with_process(|_| ());
    }
    &get_configuration().loaded.settings
}

/// Records that a multicast command was called. Only the first call in a process costs anything.
#[inline]
pub fn record_multicast_use() {
    if !MULTICAST_RECORDED.load(Ordering::Relaxed) {
        with_process(|process| {
            // Set afterwards: a second record is harmless, but a thread that went on before the first
            // was written could end the process without any.
            process.emit_record(Record::Multicast);
            MULTICAST_RECORDED.store(true, Ordering::Relaxed);
        });
    }
}

/// Writes what was counted since the last time, if anything. This also happens by itself at exit.
pub fn flush_counts() {
    // Drops the counts of a parent that forked without telling us.
    // The lock keeps the process from ending while another thread has taken the counts.
    let _sites_guard = Process::get_current().map(Process::lock_sites);
    if let Some(counts) = counters::take_counts() {
        with_process(|process| process.emit_record(Record::Counts(counts)));
    } else if Process::get_current().is_some() {
        with_log(LogFile::write_spool);
    }
}

/// Flushes the counts whenever the total has doubled, so that a killed program has logged at least
/// half of its calls.
#[inline]
pub fn flush_if_doubled() {
    if counters::has_call_count_doubled() {
        flush_counts();
    }
}

/// Reports that the process is ending without having reported its pending findings. A signal
/// handler may call this.
pub fn report_unfinalized_exit() {
    if configuration::is_loaded() {
        get_configuration().report_lost_record();
        system::write_to_stderr(
            "glmulticast: the program ended where its last findings could not be reported\n",
        );
    }
}

/// Discards the parent's counts and locks. It only stores to atomics, so a `pthread_atfork` handler
/// may call it.
pub fn reset_after_fork() {
    CURRENT.store(ptr::null_mut(), Ordering::Release);
    counters::reset_counts();
    PATH_IDS.expire_all();
    GROUP_IDS.expire_all();
    MULTICAST_RECORDED.store(false, Ordering::Relaxed);
}

/// Runs after the program's exit handlers.
pub fn finalize_process() {
    flush_counts();
    if Process::get_current().is_some() {
        with_process(|process| {
            internal::close_all_spans(process);
            timeline::save_events(process, true);
            with_log(LogFile::stop_spooling);
            process.emit_record(Record::End);
            process.call_files.lock().remove();
            process.print_summary();
        });
    }
}
