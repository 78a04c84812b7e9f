//! The commands that allocate, write and read images, or request per-GPU storage for them.

use commands::{BufferRef, Call, ImageOperation, Operation, Pixels, Texels, TextureShape};
use gl_api::*;
use gl_state::textures;
use types::objects::TextureRef;
use types::{Extension, GpuMask};

use super::{render, uploads, writes};
use crate::context::Context;
use crate::gpus::set::Gpus;
use crate::objects::backings::Backings;
use crate::objects::storage::{TextureKey, TextureStorage};
use crate::options::get_options;
use crate::transfer::backing::Allocation;

#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn execute_operation(cx: &mut Context, call: Call, image: &ImageOperation) {
    use ImageOperation::*;
    if matches!(image, ReadFramebuffer(..) | CopyFromFramebuffer(..)) {
        render::prepare_framebuffer(cx);
    }
    let (all, gpus, storage) = (cx.gpus.linked(), &mut cx.gpus, &*cx.group.storage);
    let operation = Operation::Image(*image);
    if let Attach(1.., framebuffer, _) = *image {
        cx.group
            .backings
            .retention
            .record_attachment(gpus, framebuffer);
    }
    match *image {
        Allocate(texture, shape) => allocate_texture(cx, call, texture, shape, None),
        Upload(texels, pixels) => upload_texels(cx, call, texels, pixels),
        View {
            view,
            parent,
            level,
            layer,
        } => {
            let create_view = |gpus: &mut Gpus| {
                if gpus.can_query() || storage.has_textures() {
                    return gpus.try_broadcast(call);
                }
                // The program must not wait for a stalled GPU, so the call is assumed to succeed.
                gpus.broadcast(call);
                true
            };
            if !(cx.group.lifetimes).replace_storage(
                gpus,
                (Class::Texture, view),
                None,
                create_view,
            ) {
                return;
            }
            storage.set_texture(
                TextureKey::Name(view),
                storage.get_texture(TextureKey::Name(parent)),
            );
            storage.objects.add_view(view, parent, level, layer);
            (cx.group.backings).add_view(gpus, view, parent, level as u32, layer as u32);
        }
        AllocateRenderbuffer(name) if gpus.has_wait_before_signal() => {
            let name = name
                .unwrap_or_else(|| gpus.query_state(|gl| gl.get_unsigned(GL_RENDERBUFFER_BINDING)));
            let allocate = |gpus: &mut Gpus| gpus.broadcast_allocation(call);
            (cx.group.lifetimes).replace_storage(gpus, (Class::Renderbuffer, name), None, allocate);
        }
        Attach(texture @ 1.., ..) if get_options().shared_storage => {
            if !cx.extensions.advertises(Extension::LinkedGpuMulticast) {
                gpus.broadcast(call);
                storage.record_attachment(texture);
            } else if gpus.try_broadcast(call) {
                storage.update_texture(TextureKey::Name(texture), |texture_storage| {
                    texture_storage.is_attached = true
                });
            }
        }
        RequestStorage { texture, value, .. } => {
            request_storage(cx, call, texture, value.is_some_and(|value| value != 0.0))
        }
        AllocateRenderbuffer(_) => gpus.broadcast_allocation(call),
        Attach(..) | SetParameter(_) => _ = gpus.broadcast(call),
        // Each GPU has its own source.
        Clear(_) | GenerateMipmaps(_) | Copy(_) | CopyFromFramebuffer(..) => {
            gpus.broadcast(call);
            writes::propagate_update(cx, &operation, None, all);
        }
        ReadFramebuffer(..) | ReadTexture(..) | ReadState => {
            let (reading, pack) = (
                gpus.get_reading_gpu(),
                BufferRef::Bound(GL_PIXEL_PACK_BUFFER),
            );
            match gpus.run_on_query_gpu(|gpu| pack.resolve_name(gpu.gl())) {
                None if *image == ReadState => _ = gpus.call_query_gpu(call),
                None => uploads::read_from_gpu(cx, reading, call),
                buffer => {
                    gpus.broadcast(call);
                    writes::record_read_back(cx, &operation, buffer);
                }
            }
        }
    }
}

/// Resolves `texture` to its key. Returns `None` if there is no such texture.
fn get_texture_key(cx: &mut Context, texture: TextureRef) -> Option<TextureKey> {
    Some(
        match cx
            .gpus
            .query_state(|gl| textures::resolve_name(gl, texture))?
        {
            0 => TextureKey::Default(cx.gpus.context_id(), textures::get_stated_target(texture)?),
            name => TextureKey::Name(name),
        },
    )
}

fn upload_texels(cx: &mut Context, call: Call, texels: Texels, pixels: Pixels) {
    let is_compiled = cx.state.is_compile_only();
    if texels.allocates {
        return match is_compiled || texels.texture.get_target().is_some_and(is_proxy) {
            true => _ = cx.gpus.broadcast(call),
            false => allocate_texture(cx, call, texels.texture, None, Some((texels, pixels))),
        };
    }
    let is_restricted = (cx.gpus.get_uploading_gpus() != cx.gpus.linked()
        || get_options().shared_storage)
        && !is_compiled;
    let texture = is_restricted
        .then(|| get_texture_key(cx, texels.texture))
        .flatten();
    let storage = texture.map(|texture| cx.group.storage.get_texture(texture));
    let destination_mask = storage.map_or(cx.gpus.linked(), |storage| {
        get_destination_mask(cx, storage, pixels)
    });
    if uploads::run_upload(&mut cx.gpus, call, destination_mask) {
        finish_upload(cx, (texels, pixels), destination_mask);
    }
}

/// Returns the GPUs that receive an upload. The extension lists the commands that the upload mask
/// restricts, and the compressed uploads are not among them.
fn get_destination_mask(cx: &mut Context, storage: TextureStorage, pixels: Pixels) -> GpuMask {
    let is_shared = get_options().shared_storage && !storage.has_instances();
    if is_shared {
        cx.gpus.open_all_gates();
    }
    match pixels.is_compressed() || is_shared {
        true => cx.gpus.linked(),
        false => cx.gpus.get_uploading_gpus(),
    }
}

fn get_unpack_buffer(cx: &mut Context) -> Option<u32> {
    (cx.gpus).get_buffer_name(BufferRef::Bound(GL_PIXEL_UNPACK_BUFFER))
}

fn finish_upload(cx: &mut Context, (texels, pixels): (Texels, Pixels), destination_mask: GpuMask) {
    if writes::needs_propagation(cx) && get_unpack_buffer(cx).is_some() {
        let operation = Operation::Image(ImageOperation::Upload(texels, pixels));
        writes::propagate_update(cx, &operation, None, destination_mask);
    }
}

fn allocate_texture(
    cx: &mut Context,
    call: Call,
    reference: TextureRef,
    shape: Option<TextureShape>,
    data: Option<(Texels, Pixels)>,
) {
    let all = cx.gpus.linked();
    let needs_tracking = cx.group.storage.has_textures()
        || cx.gpus.get_uploading_gpus() != all
        || get_options().shared_storage
        || cx.gpus.has_wait_before_signal();
    let Some(texture) = needs_tracking
        .then(|| get_texture_key(cx, reference))
        .flatten()
    else {
        return cx.gpus.broadcast_allocation(call);
    };
    if let TextureKey::Name(name) = texture
        && cx.gpus.has_wait_before_signal()
        && cx.gpus.can_query()
        && (cx.gpus)
            .query_state(|gl| textures::get_parameter(gl, name, GL_TEXTURE_IMMUTABLE_FORMAT) != 0)
    {
        // The driver rejects the call, so copies in progress retain their storage.
        cx.gpus.broadcast(call);
        return;
    }
    let mut storage = cx.group.storage.get_texture(texture);
    storage.is_per_gpu = storage.is_requested;
    let destination_mask =
        data.map_or(all, |(_, pixels)| get_destination_mask(cx, storage, pixels));
    let source = (destination_mask != all)
        .then(|| get_unpack_buffer(cx))
        .flatten();
    let allocate = |gpus: &mut Gpus| {
        if let (TextureKey::Name(name), Some(shape)) = (texture, shape)
            && storage.is_requested
            && allocate_backing(gpus, &cx.group.backings, name, reference, shape)
        {
            return true;
        }
        uploads::run_allocation(gpus, call, destination_mask, source.unwrap_or(0))
    };
    let level = data.map(|(texels, _)| texels.level as i32);
    let is_accepted = match texture {
        TextureKey::Name(name) => (cx.group.lifetimes).replace_storage(
            &mut cx.gpus,
            (Class::Texture, name),
            level,
            allocate,
        ),
        TextureKey::Default(..) => allocate(&mut cx.gpus),
    };
    if is_accepted {
        cx.group.storage.set_texture(texture, storage);
        data.inspect(|&data| finish_upload(cx, data, destination_mask));
    }
}

/// Backs the texture with Vulkan storage and returns whether it did. Returns false for any request
/// that could raise an error that the import would not, so that the program's call runs instead.
fn allocate_backing(
    gpus: &mut Gpus,
    backings: &Backings,
    name: u32,
    texture: TextureRef,
    shape: TextureShape,
) -> bool {
    let get_supported_target = |gl: Gl| {
        let is_special = |pname| textures::get_parameter(gl, name, pname) != 0;
        let target =
            (gl.IsTexture(name) != 0).then(|| textures::query_target(gl, name, GL_TEXTURE_2D))?;
        let is_multisample =
            [GL_TEXTURE_2D_MULTISAMPLE, GL_TEXTURE_2D_MULTISAMPLE_ARRAY].contains(&target);
        let is_supported = texture.get_target().is_none_or(|stated| stated == target)
            && is_multisample == shape.samples.is_some()
            && !is_special(GL_TEXTURE_IMMUTABLE_FORMAT)
            && !is_special(GL_TEXTURE_SPARSE_ARB);
        is_supported.then_some(target)
    };
    gpus.copies_directly()
        && (gpus.query_state(get_supported_target))
            .is_some_and(|target| backings.allocate(gpus, name, Allocation::Texture(target, shape)))
}

/// Returns the texture whose `PER_GPU_STORAGE_NV` a call sets or queries. Returns `None` for an
/// invalid target or name, for which the driver raises the error.
pub(super) fn resolve_storage_request_texture(
    cx: &mut Context,
    texture: TextureRef,
) -> Option<TextureKey> {
    let is_refused = |target| get_cube_face(target).is_some() || target == GL_TEXTURE_BUFFER;
    if !cx.extensions.advertises(Extension::GpuMulticast)
        || texture.get_target().is_some_and(is_refused)
    {
        return None;
    }
    let key = get_texture_key(cx, texture)?;
    if let TextureRef::NameAndTarget {
        texture: name @ 1..,
        target,
    } = texture
    {
        // These forms create the texture, unless it exists with another target.
        let inputs = [name, target, GL_TEXTURE_MAG_FILTER];
        let query = move |gl: Gl| gl.query::<i32>(Command::GetTextureParameterivEXT, &inputs);
        if cx.gpus.query_state(query) == 0 {
            return None;
        }
        cx.gpus.post_to_all(move |gpu| _ = query(gpu.gl()));
    }
    Some(key)
}

fn request_storage(cx: &mut Context, call: Call, texture: TextureRef, is_requested: bool) {
    let Some(texture) = resolve_storage_request_texture(cx, texture) else {
        cx.gpus.broadcast(call);
        return;
    };
    if !get_options().native || cx.gpus.try_broadcast(call) {
        (cx.group.storage).update_texture(texture, |storage| storage.is_requested = is_requested);
    }
}
