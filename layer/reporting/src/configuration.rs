//! The settings and the baseline, which are read once and inherited by forked children.

use std::env;
use std::path::PathBuf;

use log_format::Baseline;
use once_cell::race::OnceBox;
use settings::{LoadedSettings, SettingSources, internal};

use crate::start_directory::get_start_directory;
use crate::system::Relay;

static CONFIGURATION: OnceBox<Configuration> = OnceBox::new();

pub(crate) struct Configuration {
    pub loaded: LoadedSettings,
    pub baseline: Result<Baseline, String>,
    /// A file that is deleted when a record is lost. Present under `glmulticast run`.
    pub intact_marker: Option<PathBuf>,
    pub run: Option<String>,
    pub relay: Option<Relay>,
    /// The id of the process that read the configuration, and so reports its errors.
    pub reader_pid: u32,
}

impl Configuration {
    /// Tells `glmulticast run` that a record is lost.
    pub fn report_lost_record(&self) {
        if (self.intact_marker.as_ref()).is_some_and(|marker| std::fs::remove_file(marker).is_err())
        {
            self.relay.as_ref().map(|relay| relay.send(b""));
        }
    }
}

#[inline]
pub(crate) fn get_configuration() -> &'static Configuration {
    CONFIGURATION.get_or_init(|| {
        let loaded = SettingSources::from_environment(get_start_directory()).load();
        let baseline = loaded.settings.baseline.as_deref();
        Box::new(Configuration {
            baseline: baseline.map_or_else(|| Ok(Baseline::default()), Baseline::read),
            loaded,
            intact_marker: env::var_os(internal::INTACT_MARKER).map(PathBuf::from),
            run: env::var(internal::RUN).ok(),
            relay: Relay::from_environment(),
            reader_pid: std::process::id(),
        })
    })
}

#[inline]
pub(crate) fn is_loaded() -> bool {
    CONFIGURATION.get().is_some()
}
