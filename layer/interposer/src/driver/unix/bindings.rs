//! Restores the symbol bindings that the layer's exports have wrongly captured.
//!
//! A preloaded library comes first in every symbol search. So a reference binds to a wrapper even
//! if it means OSMesa's function, a library's own, a pointer variable of that name, or an undefined
//! weak symbol.

use std::ffi::{CStr, CString};

use reporting::ProblemImpact;

use super::elf::{LoadedObject, get_dependency_scope, with_objects};
use super::find_symbol;
use super::owners::ModuleKind;

struct Binding {
    name: CString,
    slot: usize,
    copied_bytes: Option<usize>,
    /// The address that the symbol has without the layer. Until that is resolved, its definition in
    /// the object's local scope.
    target: Option<usize>,
}

pub fn is_gl_name(name: &[u8]) -> bool {
    (name.strip_prefix(b"gl").or(name.strip_prefix(b"egl")))
        .is_some_and(|rest| rest.first().is_some_and(u8::is_ascii_uppercase))
}

/// Returns the indices of the objects that the one at `index` searches besides the global scope:
/// those of the load that brought it in.
pub fn get_local_scope(all: &[LoadedObject], index: usize) -> Vec<usize> {
    let mut scopes = (0..=index).map(|root| get_dependency_scope(all, root));
    scopes
        .find(|members| members.contains(&index))
        .unwrap_or_default()
}

pub fn find_definition_in(all: &[LoadedObject], scope: &[usize], name: &CStr) -> Option<usize> {
    scope
        .iter()
        .find_map(|&index| all[index].find_definition(name))
}

/// Returns the references of the objects selected by `is_chosen` that the layer has wrongly
/// captured.
fn find_captured_bindings(
    is_chosen: impl Fn(&LoadedObject) -> bool,
    is_deep: bool,
) -> Vec<Binding> {
    let mut bindings = Vec::new();
    with_objects(|all| {
        let layer = all
            .iter()
            .find(|object| object.contains(is_gl_name as *const () as usize));
        for (index, object) in all
            .iter()
            .enumerate()
            .filter(|(_, object)| is_chosen(object))
        {
            let mut references = object.find_references(is_gl_name);
            references.retain(|reference| {
                layer.is_some_and(|layer| layer.find_definition(reference.name).is_some())
            });
            if references.is_empty() || ModuleKind::from_index(all, index) != ModuleKind::Program {
                continue;
            }
            let scope = get_local_scope(all, index);
            bindings.extend(references.into_iter().map(|reference| {
                Binding {
                    name: reference.name.to_owned(),
                    slot: reference.slot,
                    copied_bytes: reference.copied_bytes,
                    target: find_definition_in(all, &scope, reference.name)
                        .or((reference.is_weak && reference.is_import).then_some(0)),
                }
            }));
        }
    });
    bindings
        .retain(|candidate| !is_deep || candidate.target.is_none_or(|candidate| candidate == 0));
    if bindings.is_empty() {
        return bindings;
    }
    let global =
        |scope, entry: &Binding| find_symbol(scope, &entry.name).map(|entry| entry as usize);
    let globals = Vec::from_iter(bindings.iter().map(|binding| {
        [
            global(libc::RTLD_DEFAULT, binding),
            global(libc::RTLD_NEXT, binding),
        ]
    }));
    with_objects(|all| {
        let mut globals = globals.into_iter();
        let is_owned_by = |address: Option<usize>, owner| {
            address.is_some_and(|value| ModuleKind::from_address_in(all, value) == owner)
        };
        bindings.retain_mut(|binding| {
            let [first, next] = globals.next().unwrap_or_default();
            binding.target = next.or(binding.target);
            is_owned_by(binding.target, ModuleKind::Program)
                && (binding.copied_bytes.is_some() || is_owned_by(first, ModuleKind::Layer))
        })
    });
    bindings
}

/// Restores the captured bindings of objects that are relocated but have not run yet. `is_deep`
/// means `RTLD_DEEPBIND`, where the local scope was searched first.
pub fn restore_bindings(is_chosen: impl Fn(&LoadedObject) -> bool, is_deep: bool) {
    let bindings = find_captured_bindings(is_chosen, is_deep);
    if bindings.is_empty() {
        return;
    }
    let failed_bindings = with_objects(|all| {
        Vec::from_iter(bindings.iter().filter(|binding| {
            let (object, target) = (
                all.iter().find(|object| object.contains(binding.slot)),
                binding.target.unwrap_or(0),
            );
            // SAFETY: the slot gets what the loader would have put there.
            object.is_some_and(|object| unsafe {
                !match binding.copied_bytes {
                    Some(bytes) => {
                        target == 0
                            || object.write_slot(
                                binding.slot,
                                std::slice::from_raw_parts(target as _, bytes),
                            )
                    }
                    None => object.write_slot(binding.slot, &target.to_ne_bytes()),
                }
            })
        }))
    });
    failed_bindings
        .into_iter()
        .for_each(report_captured_binding);
}

/// Reports the bindings that [`restore_bindings`] could not fix, because an object without start-up
/// code gives no load notification.
pub fn check_bindings() {
    let has_load_hook = find_symbol(libc::RTLD_DEFAULT, c"__gmon_start__")
        .is_some_and(|address| ModuleKind::from_address(address as usize) == ModuleKind::Layer);
    let bindings =
        find_captured_bindings(|object| !has_load_hook || !object.has_start_code(), false);
    for binding in bindings
        .iter()
        .filter(|candidate| candidate.copied_bytes.is_none())
    {
        let points_to_layer = with_objects(|all| {
            // SAFETY: the slot lies in an object that is loaded, and holds an address.
            let value = || unsafe { (binding.slot as *const usize).read_unaligned() };
            all.iter().any(|object| object.contains(binding.slot))
                && ModuleKind::from_address_in(all, value()) == ModuleKind::Layer
        });
        if points_to_layer {
            return report_captured_binding(binding);
        }
    }
}

fn report_captured_binding(binding: &Binding) {
    let path = with_objects(|all| {
        let object = all
            .iter()
            .find(|candidate| candidate.contains(binding.slot));
        object
            .map(|owner| owner.path.to_string_lossy().into_owned())
            .filter(|text| !text.is_empty())
    });
    let message = format!(
        "in {}, {} does not mean the system's OpenGL, but preloading has bound it to the layer, so its calls go astray",
        path.as_deref().unwrap_or("the program"),
        binding.name.to_string_lossy()
    );
    reporting::report_problem(&message, ProblemImpact::Inconclusive);
}
