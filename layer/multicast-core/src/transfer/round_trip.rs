//! A start-up test that data which GL writes, Vulkan copies and GL reads back is unchanged.

use commands::TextureShape;
use gl_api::*;
use once_cell::sync::OnceCell;
use vulkan_link::{Device, Region};

use super::backing::{Allocation, Backing};
use super::direct::{DirectCopy, DirectCopyEnd};
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;
use crate::gpus::set::Gpus;
use crate::gpus::setup;
use crate::platform::SurfacePair;

const GL: Gl = Gl::DIRECT;

/// The size is odd and the copied region is away from the corner, so that a layout mismatch is
/// detected.
const TEXTURE: TextureShape = TextureShape {
    format: GL_RGBA8,
    levels: 2,
    size: (75, Some(43), None),
    samples: None,
};
const SIZE: [i32; 2] = [31, 17];
const BYTES: usize = 4 * (SIZE[0] * SIZE[1]) as usize;

/// Whether Vulkan can back the context's per-GPU storage. The test runs once per process.
pub(crate) fn passes_test(gpus: &mut Gpus, surfaces: &Option<SurfacePair>) -> bool {
    static RESULT: OnceCell<bool> = OnceCell::new();
    let identity = gpus.features().identity;
    let device = gpus
        .device()
        .filter(|device| gpus.is_linked() && device.shares_storage_with(identity));
    device.is_some_and(|device| {
        let both = |gpu: &mut Gpu| can_copy_bytes(gpu, device) && can_copy_texels(gpu, device);
        *RESULT.get_or_init(|| setup::run_in_temporary_context(gpus, surfaces, both))
    })
}

fn generate_pattern() -> Vec<u8> {
    (0..BYTES).map(|index| (index % 251) as u8).collect()
}

fn can_copy_bytes(gpu: &Gpu, device: &'static Device) -> bool {
    let (sent, mut received, size) = (generate_pattern(), vec![0_u8; BYTES], BYTES as isize);
    let region = Region::Bytes {
        offsets: [3, 8],
        size: BYTES as u64,
    };
    // SAFETY: both arrays have that many bytes.
    let write = |name| unsafe { GL.NamedBufferSubData(name, 3, size, sent.as_ptr().cast()) };
    // SAFETY: as above.
    let read =
        |name| unsafe { GL.GetNamedBufferSubData(name, 8, size, received.as_mut_ptr().cast()) };
    run_round_trip(
        gpu,
        device,
        Allocation::Buffer(2 * BYTES as i64),
        region,
        write,
        read,
    )
    .is_some()
        && received == sent
}

fn can_copy_texels(gpu: &Gpu, device: &'static Device) -> bool {
    let (sent, mut received, [width, height]) = (generate_pattern(), vec![0_u8; BYTES], SIZE);
    let region = Region::Texels {
        levels: [0, 1],
        origins: [[40, 20, 0], [5, 3, 0]],
        size: [width as u32, height as u32, 1],
    };
    let (format, kind) = (GL_RGBA, GL_UNSIGNED_BYTE);
    // SAFETY: both arrays are large enough for these texels, and a new context has default pixel
    // state.
    let write = |name| unsafe {
        GL.TextureSubImage2D(
            name,
            0,
            40,
            20,
            width,
            height,
            format,
            kind,
            sent.as_ptr().cast(),
        )
    };
    // SAFETY: as above.
    let read = |name| unsafe {
        let (capacity, into) = (BYTES as i32, received.as_mut_ptr().cast());
        GL.GetTextureSubImage(
            name, 1, 5, 3, 0, width, height, 1, format, kind, capacity, into,
        )
    };
    run_round_trip(
        gpu,
        device,
        Allocation::Texture(GL_TEXTURE_2D, TEXTURE),
        region,
        write,
        read,
    )
    .is_some()
        && received == sent
}

fn run_round_trip(
    gpu: &Gpu,
    device: &'static Device,
    allocation: Allocation,
    region: Region,
    write: impl FnOnce(u32),
    read: impl FnOnce(u32),
) -> Option<()> {
    let objects = [(); 2].map(|()| match allocation {
        Allocation::Buffer(_) => ScratchObject::new_buffer(),
        Allocation::Texture(target, _) => ScratchObject::new_empty_texture(target),
    });
    let end = |&ScratchObject { name, .. }: &ScratchObject| {
        let backing = Backing::new(device, allocation, gpu.index.get() + 1)?;
        backing
            .import(gpu, name)
            .then_some(DirectCopyEnd { backing, name })
    };
    let (source, from, to) = (gpu.index, end(&objects[0])?, end(&objects[1])?);
    let copy = DirectCopy {
        source,
        from,
        to,
        region,
    };
    write(copy.from.name);
    copy.from.release_to_vulkan(gpu).ok()?;
    copy.try_copy_to(gpu).ok()?;
    copy.from.acquire_from_vulkan(gpu).ok()?;
    read(copy.to.name);
    (GL.GetError() == GL_NO_ERROR).then_some(())
}
