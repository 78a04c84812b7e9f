//! Reports commands that run only on GPU 0.

use gl_api::Class;
use multicast_core::{Context, OwnershipTransfer};
use rules::{RuleId, Violation};
use types::ObjectKind;

/// Returns the violation for a command that cannot be mirrored, given the ownership `transfers`
/// that it caused. Returns `None` if the program sees only one GPU.
pub fn check_unmirrored(core: &Context, transfers: &[OwnershipTransfer]) -> Option<Violation> {
    let rule = RuleId::unmirrored_command();
    if core.gpus.get_working_gpus().bits() == 1 || core.gpus.count() == 1 {
        reporting::count_passed(rule);
        return None;
    }
    let get_object = |transfer: &OwnershipTransfer| match *transfer {
        OwnershipTransfer::Unmirrored(Some((Class::Buffer, name))) => {
            Some((ObjectKind::Buffer, name))
        }
        OwnershipTransfer::Unmirrored(Some((Class::Renderbuffer, name))) => {
            Some((ObjectKind::Renderbuffer, name))
        }
        OwnershipTransfer::Unmirrored(Some((_, name))) => Some((ObjectKind::Texture, name)),
        _ => None,
    };
    let objects = Vec::from_iter(transfers.iter().filter_map(get_object));
    let message = match objects.first() {
        Some((kind, name)) => format!(
            "only GPU 0 is sure to have what this gives to {} {name}",
            kind.name()
        ),
        None => "the layer cannot repeat this command on the other GPUs, so only GPU 0 ran it"
            .to_owned(),
    };
    let mut violation = Violation::new(rule, message);
    violation.hint = (!transfers.is_empty())
        .then(|| "the run proves nothing if another GPU goes on to use it".to_owned());
    violation.objects = objects;
    Some(violation)
}
