//! Table 20.1 of NV_gpu_multicast: core copy commands between the kinds of storage.

use crate::{storage::run_with_undefined_storage, support::*};

#[derive(Clone, Copy, Debug, PartialEq)]
enum ObjectKind {
    Buffer,
    Texture,
    Framebuffer,
}

/// One RGBA8 texel in some kind of object.
struct TexelStorage {
    kind: ObjectKind,
    name: GLuint,
}

impl TexelStorage {
    /// Each GPU in turn is given its own colour, so shared storage ends with the last GPU's.
    fn new(kind: ObjectKind, per_gpu: bool, color: impl Fn(u32) -> Color) -> Self {
        let name = match (kind, per_gpu) {
            (ObjectKind::Buffer, true) => create_buffer(&BLACK, PER_GPU),
            (ObjectKind::Buffer, false) => create_buffer(&BLACK, gl::DYNAMIC_STORAGE_BIT),
            (ObjectKind::Texture, true) => create_texture_2d(gl::RGBA8, 1, 1),
            (ObjectKind::Texture, false) => {
                let texture = create_texture(gl::TEXTURE_2D);
                unsafe { gl::TextureStorage2D(texture, 1, gl::RGBA8, 1, 1) };
                texture
            }
            (ObjectKind::Framebuffer, _) => create_render_target(1, 1).0,
        };
        for gpu in 0..get_gpu_count() {
            match kind {
                ObjectKind::Buffer => multicast_upload(1 << gpu, name, 0, &color(gpu)),
                ObjectKind::Texture => {
                    with_upload_mask(1 << gpu, || fill_texture(name, 1, &color(gpu)))
                }
                ObjectKind::Framebuffer => {
                    with_render_mask(1 << gpu, || clear_to_color(color(gpu)))
                }
            }
        }
        Self { kind, name }
    }

    fn copy_to(&self, destination: &Self) {
        let (from, to, (format, kind)) = (self.name, destination.name, RGBA_BYTES);
        let corner = |texture| ImageLocation::new(texture, gl::TEXTURE_2D);
        unsafe {
            match (self.kind, destination.kind) {
                (ObjectKind::Buffer, ObjectKind::Buffer) => {
                    gl::CopyNamedBufferSubData(from, to, 0, 0, 4)
                }
                (ObjectKind::Buffer, _) => with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, from, || {
                    gl::TextureSubImage2D(to, 0, 0, 0, 1, 1, format, kind, null());
                }),
                (ObjectKind::Texture, ObjectKind::Buffer) => {
                    with_bound_buffer(gl::PIXEL_PACK_BUFFER, to, || {
                        gl::GetTextureImage(from, 0, format, kind, 4, null_mut());
                    })
                }
                (ObjectKind::Texture, _) => copy_image_locally(corner(from), corner(to), [1; 3]),
                (ObjectKind::Framebuffer, ObjectKind::Buffer) => {
                    with_bound_buffer(gl::PIXEL_PACK_BUFFER, to, || {
                        gl::ReadPixels(0, 0, 1, 1, format, kind, null_mut());
                    })
                }
                (ObjectKind::Framebuffer, _) => gl::CopyTextureSubImage2D(to, 0, 0, 0, 0, 0, 1, 1),
            }
        }
    }

    fn read_color(&self, gpu: u32) -> Vec<u8> {
        match self.kind {
            ObjectKind::Buffer => read_gpu_bytes(gpu, self.name, 4),
            _ => read_gpu_texels(gpu, self.name, 0, RGBA_BYTES, 4),
        }
    }
}

/// Copies with every command under every render mask. Storage that does not request to be per-GPU
/// is undefined, and behaves as `undefined_storage` says, so the four cases cover all nine rows of
/// the table.
fn assert_table_rows(source_is_per_gpu: bool, destination_is_per_gpu: bool) {
    run_with_undefined_storage(|client, undefined_is_shared| {
        let source_is_shared = undefined_is_shared && !source_is_per_gpu;
        let destination_is_shared = undefined_is_shared && !destination_is_per_gpu;
        let sources = [ObjectKind::Buffer, ObjectKind::Texture].into_iter();
        for from in sources.chain(source_is_per_gpu.then_some(ObjectKind::Framebuffer)) {
            let source = TexelStorage::new(from, source_is_per_gpu, get_gpu_color);
            for to in [ObjectKind::Buffer, ObjectKind::Texture] {
                for mask in 1..=client.all_gpus_mask() {
                    let destination = TexelStorage::new(to, destination_is_per_gpu, |_| BLACK);
                    run_between_barriers(|| {
                        with_render_mask(mask, || source.copy_to(&destination))
                    });
                    for gpu in 0..client.gpu_count {
                        let source_gpu = match (source_is_shared, destination_is_shared) {
                            (true, _) => client.last_gpu(),
                            (false, true) => mask.trailing_zeros(),
                            (false, false) => gpu,
                        };
                        let label = format!("{from:?} to {to:?}, mask {mask:#b}, GPU {gpu}");
                        assert_eq!(
                            destination.read_color(gpu),
                            get_gpu_color(source_gpu),
                            "{label}"
                        );
                    }
                }
            }
        }
    });
}

#[test]
fn per_gpu_to_per_gpu() {
    assert_table_rows(true, true);
}

#[test]
fn per_gpu_to_shared_or_undefined() {
    assert_table_rows(true, false);
}

#[test]
fn shared_or_undefined_to_per_gpu() {
    assert_table_rows(false, true);
}

#[test]
fn shared_or_undefined_to_shared_or_undefined() {
    assert_table_rows(false, false);
}

#[test]
fn a_read_back_through_a_pixel_buffer_comes_from_the_lowest_gpu_in_the_mask() {
    run_with_undefined_storage(|client, _| {
        let source = TexelStorage::new(ObjectKind::Framebuffer, true, get_gpu_color);
        for mask in 1..=client.all_gpus_mask() {
            let destination = TexelStorage::new(ObjectKind::Buffer, false, |_| BLACK);
            let actual = with_render_mask(mask, || {
                run_between_barriers(|| source.copy_to(&destination));
                read_buffer_bytes(destination.name, 4)
            });
            assert_eq!(
                actual,
                get_gpu_color(mask.trailing_zeros()),
                "mask {mask:#b}"
            );
        }
    });
}

/// zink does not wait for work that has been flushed, and a change of the mask has to end its batch.
#[test]
fn a_pixel_buffer_is_complete_when_it_is_read_after_a_change_of_the_mask() {
    run_with_undefined_storage(|client, _| {
        let source = TexelStorage::new(ObjectKind::Texture, true, |_| get_gpu_color(0));
        for round in 0..150 {
            let destination = TexelStorage::new(ObjectKind::Buffer, false, |_| BLACK);
            source.copy_to(&destination);
            with_render_mask(1 << client.last_gpu(), || {});
            assert_eq!(
                read_buffer_bytes(destination.name, 4),
                get_gpu_color(0),
                "round {round}"
            );
            assert_eq!(
                destination.read_color(1),
                get_gpu_color(0),
                "GPU 1, round {round}"
            );
        }
    });
}
