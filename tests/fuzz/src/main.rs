//! libFuzzer's entry. `FUZZ_TARGET` names the target.
#![no_main]

use glmulticast_fuzz::{calls::Fixture, log, settings};
use std::{env, sync::LazyLock};

type Target = Box<dyn Fn(&[u8]) + Send + Sync>;

static TARGET: LazyLock<Target> = LazyLock::new(|| match env::var("FUZZ_TARGET").as_deref() {
    Ok("calls") => {
        let fixture = Fixture::open();
        Box::new(move |bytes| fixture.run_sequence(bytes))
    }
    Ok("settings") => Box::new(settings::fuzz_settings),
    Ok("log") => Box::new(log::fuzz_log),
    _ => panic!("FUZZ_TARGET is calls, settings or log"),
});

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&TARGET); }, |bytes: &[u8]| TARGET(bytes));
