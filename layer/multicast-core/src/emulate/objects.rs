//! The commands that create and delete objects, and that build programs.

use std::ffi::CString;
use std::sync::OnceLock;

use commands::{Call, ObjectCommand};
use gl_api::*;
use types::Extension;

use crate::context::Context;
use crate::objects::shaders::Shaders;
use crate::options::Problem;

pub(super) fn execute_command(cx: &mut Context, call: Call, command: &ObjectCommand) -> Word {
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    let has_device_index = cx.extensions.emulates(Extension::GpuMulticast2);
    match *command {
        ObjectCommand::Create => return group.name_allocator.run_call(gpus, call),
        ObjectCommand::Delete(class, names) => delete_objects(cx, call, class, &names.to_vec()),
        ObjectCommand::ShaderSource(shader, strings) => {
            // The strings are known to be readable only if the driver accepts the call.
            if gpus.try_broadcast(call) && has_device_index {
                group.shaders.replace_source(gpus, call, shader, strings);
            }
        }
        ObjectCommand::Compile(shader, paths) => {
            group.shaders.compile(gpus, call, shader, paths);
        }
        ObjectCommand::Binary(shaders, binary) => {
            if gpus.try_broadcast(call) && !binary.is_null() {
                shaders
                    .iter()
                    .for_each(|shader| group.shaders.sources.remove(shader));
                cx.state
                    .objects()
                    .record_binary(&shaders.to_vec(), binary.as_bytes());
                if has_device_index {
                    Shaders::replace_binary(gpus, call, binary.as_bytes());
                }
            }
        }
        ObjectCommand::CreateProgram(strings) => {
            let original = strings.to_vec().concat();
            let rewritten = has_device_index
                .then(|| group.shaders.rewrite_for_compile(gpus, &original, &[]))
                .flatten();
            let program = match &rewritten {
                Some(source) => {
                    call.with_source(source, |call| group.name_allocator.run_call(gpus, call))
                }
                None => group.name_allocator.run_call(gpus, call),
            };
            if program != 0 {
                // GL has deleted its shader already.
                let text =
                    String::from_utf8_lossy_owned(rewritten.map_or(original, CString::into_bytes));
                record_link(cx, program as u32, Some(vec![text]));
            }
            return program;
        }
        ObjectCommand::Link { program, is_binary } => {
            gpus.broadcast(call);
            if is_binary && has_device_index {
                group.shaders.record_binary(gpus, program);
            }
            record_link(cx, program, is_binary.then(Vec::new));
        }
    }
    0
}

fn record_link(cx: &mut Context, program: u32, text: Option<Vec<String>>) {
    if cx.group.shaders.uses_device_index() {
        cx.run_outside_list(|cx| Shaders::set_device_index(&mut cx.gpus, program));
    }
    if cx.gpus.is_linked() {
        // The program queries locations from one GPU and uses them on all, so they must be equal.
        let first = OnceLock::new();
        cx.gpus.post_to_all(move |gpu| {
            let digest = gpu.query_state(|gl| gl_state::hash_locations(gl, program));
            if digest != *first.get_or_init(|| digest) {
                Problem::LocationsDiffer(program).report();
            }
        });
    }
    match (cx.gpus.is_linked() || cx.gpus.tracks_accesses()) && cx.gpus.can_query() {
        true => cx
            .gpus
            .query_state(|gl| cx.state.record_link(gl, program, text)),
        false => cx.state.remove_source(program),
    }
}

fn delete_objects(cx: &mut Context, call: Call, class: Class, names: &[u32]) {
    for &name in names {
        if let Some(retain) = cx.group.lifetimes.delete(&mut cx.gpus, (class, name)) {
            cx.run_outside_list(|cx| cx.gpus.post_to_all(retain));
        }
    }
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    for &name in names {
        group.backings.remove(gpus, class, name);
        group.storage.remove(class, name);
        group.imported.remove((class, name));
        match class {
            Class::Buffer => group.mappings.remove(name),
            Class::Program => group.shaders.sources.record_deletion(gpus, name),
            _ => {}
        }
    }
    cx.state.record_deletion(class, names);
    group.name_allocator.run_call(gpus, call);
    cx.zero_copy.collect(gpus);
    if let Class::Texture | Class::Framebuffer = class {
        group
            .backings
            .retention
            .free_unreachable(gpus, class, names);
    }
    // A program that is in use outlives its deletion.
    if let (Class::Program, &[program]) = (class, names)
        && (gpus.is_linked() || gpus.tracks_accesses())
        && gpus.can_query()
        && gpus.query_state(|gl| gl.IsProgram(program)) == 0
    {
        cx.state.remove_source(program);
    }
}
