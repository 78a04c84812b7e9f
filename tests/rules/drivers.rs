//! Drivers other than the system's Mesa.

pub use glmulticast_tests::fake_driver::{get_received_calls, use_fake_driver};
use glmulticast_tests::{Case, Driver};

/// Runs on conda-forge's Mesa 26, which `./dev recent-mesa` installs. NVIDIA's driver has all that it has.
pub fn use_recent_mesa(case: Case) -> Case {
    if Driver::from_env() == Driver::Nvidia {
        return case;
    }
    let variables = Driver::RecentMesa.get_env_vars().into_iter();
    variables.fold(case, |case, (name, value)| case.env(name, value))
}
