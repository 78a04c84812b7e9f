//! Which operations need more memory, and how much.

use commands::{BufferOperation, BufferRef, Call, ImageAllocation, ImageOperation, Operation};
use gl_api::*;
use gl_state::{buffers, textures};
use types::objects::TextureRef;

use crate::context::Context;

/// What a call allocates on each GPU.
#[derive(Clone, Copy)]
enum AllocationRequest {
    Buffer(BufferRef, u64),
    /// The texture, its mipmap level and the size of the image.
    Texture(TextureRef, i32, ImageAllocation),
    /// The renderbuffer with this name, or the bound one if `None`.
    Renderbuffer(Option<u32>, ImageAllocation),
    /// Storage of a size that the arguments do not give.
    Unsized,
}

impl AllocationRequest {
    #[inline]
    fn from_call(call: Call, operation: &Operation) -> Option<Self> {
        use ImageOperation::*;
        let image = || ImageAllocation::from_call(call);
        let (texture, level) = match *operation {
            Operation::Buffer(BufferOperation::Allocate {
                buffer,
                flags,
                data,
            }) => {
                let is_sparse = flags.is_some_and(|flags| flags & GL_SPARSE_STORAGE_BIT_ARB != 0);
                return (!is_sparse).then_some(Self::Buffer(buffer, data.count().max(0) as u64));
            }
            Operation::Image(AllocateRenderbuffer(name)) => {
                return Some(Self::Renderbuffer(name, image()));
            }
            Operation::Image(GenerateMipmaps(_)) => return Some(Self::Unsized),
            Operation::Image(Allocate(texture, _)) => (texture, 0),
            Operation::Image(Upload(texels, _) | CopyFromFramebuffer(texels, _))
                if texels.allocates =>
            {
                (texels.texture, texels.level as i32)
            }
            _ => return None,
        };
        (!texture.get_target().is_some_and(is_proxy))
            .then(|| Self::Texture(texture, level, image()))
    }

    fn estimate_bytes(self) -> u64 {
        match self {
            Self::Buffer(_, bytes) => bytes,
            Self::Texture(_, _, image) | Self::Renderbuffer(_, image) => image.estimate_bytes(),
            Self::Unsized => 0,
        }
    }

    /// Returns the additional bytes that the request needs: 0 if it replaces storage that is at
    /// least as large, as in streaming.
    fn query_new_bytes(self, gl: Gl) -> u64 {
        let count_texels = |extents: [u32; 4]| {
            extents
                .map(|extent| u128::from(extent.max(1)))
                .iter()
                .product::<u128>()
        };
        let (current, image, face_count) = match self {
            Self::Buffer(buffer, bytes) => {
                let current = buffer
                    .resolve_name(gl)
                    .map(|name| buffers::get_whole_range(gl, name).end as u64);
                return if current.is_some_and(|current| current < bytes) {
                    bytes
                } else {
                    0
                };
            }
            Self::Texture(texture, level, image) => {
                let Some(name) = textures::resolve_name(gl, texture)
                    .filter(|&name| textures::get_parameter(gl, name, GL_TEXTURE_SPARSE_ARB) == 0)
                else {
                    return 0;
                };
                let target = textures::get_stated_target(texture)
                    .unwrap_or_else(|| textures::query_target(gl, name, GL_TEXTURE_2D));
                let pnames = [
                    GL_TEXTURE_WIDTH,
                    GL_TEXTURE_HEIGHT,
                    GL_TEXTURE_DEPTH,
                    GL_TEXTURE_SAMPLES,
                ];
                let current =
                    pnames.map(|pname| textures::get_level_parameter(gl, name, level, pname));
                (
                    current,
                    image,
                    if target == GL_TEXTURE_CUBE_MAP { 6 } else { 1 },
                )
            }
            Self::Renderbuffer(name, image) => {
                let name = name.unwrap_or_else(|| gl.get_unsigned(GL_RENDERBUFFER_BINDING));
                let [width, height, sample_count] = [
                    GL_RENDERBUFFER_WIDTH,
                    GL_RENDERBUFFER_HEIGHT,
                    GL_RENDERBUFFER_SAMPLES,
                ]
                .map(|pname| textures::get_renderbuffer_parameter(gl, name, pname));
                ([width, height, 1, sample_count], image, 1)
            }
            Self::Unsized => return 0,
        };
        match count_texels(current) < count_texels(image.extents) {
            true => image.estimate_bytes().saturating_mul(face_count),
            false => 0,
        }
    }
}

/// Runs `handler`. If the operation allocates more than some GPU has, it raises `GL_OUT_OF_MEMORY` instead,
/// and leaves every GPU as it was.
#[inline]
pub(super) fn run_with_memory_check<T: Default>(
    cx: &mut Context,
    call: Call,
    operation: &Operation,
    handler: impl FnOnce(&mut Context) -> T,
) -> T {
    let Some(request) =
        AllocationRequest::from_call(call, operation).filter(|_| cx.gpus.is_linked())
    else {
        return handler(cx);
    };
    let gpus = &mut cx.gpus;
    let bytes = match request.estimate_bytes() {
        bytes if gpus.is_within_budget(bytes) => bytes,
        _ if gpus.can_query() => gpus.query_state(|gl| request.query_new_bytes(gl)),
        _ => 0,
    };
    if let Err(gpu) = gpus.reserve_memory(bytes) {
        gpus.raise_error(GL_OUT_OF_MEMORY);
        if let Some(messages) = &cx.messages {
            let command = call.command().name();
            let text =
                format!("GL_OUT_OF_MEMORY in {command}: {gpu} cannot allocate its {bytes} bytes");
            messages.send_error(GL_OUT_OF_MEMORY, text);
        }
        return T::default();
    }
    gpus.queue_memory_check();
    let result = handler(cx);
    cx.gpus.queue_memory_check();
    result
}
