//! The prelude, and wrappers for the multicast commands that these tests use throughout.

pub use glmulticast_tests::prelude::*;

/// Creates a case that runs on 2 and 3 GPUs with both values of `copy_path`, for tests that move
/// data between GPUs.
pub fn create_copy_path_case() -> Case {
    Case::on_2_and_3_gpus().set_each("copy_path", ["auto", "staged"])
}

pub fn mask_contains(mask: u32, gpu: u32) -> bool {
    mask >> gpu & 1 == 1
}

/// Every ordered pair of different GPUs.
pub fn iter_gpu_pairs(client: &Client) -> impl Iterator<Item = (u32, u32)> + use<> {
    let gpus = client.gpu_count;
    let pairs = (0..gpus).flat_map(move |first| (0..gpus).map(move |second| (first, second)));
    pairs.filter(|(first, second)| first != second)
}

/// Creates a per-GPU buffer in which each GPU's instance contains `contents(gpu)`.
pub fn create_per_gpu_buffer<T: AsRef<[u8]>>(contents: impl Fn(u32) -> T) -> GLuint {
    let buffer = create_buffer(&vec![0; contents(0).as_ref().len()], PER_GPU);
    for gpu in 0..get_gpu_count() {
        multicast_upload(1 << gpu, buffer, 0, contents(gpu).as_ref());
    }
    buffer
}

pub fn floats_to_bytes(values: &[f32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_ne_bytes())
        .collect()
}

/// A colour as a GLSL `to_vec4_bytes` in a buffer.
pub fn to_vec4_bytes(color: Color) -> Vec<u8> {
    floats_to_bytes(&color_to_floats(color))
}

/// Uses a program that covers the viewport with the colour at the start of uniform buffer 0.
pub fn create_buffer_color_program(buffer: GLuint) -> GLuint {
    unsafe { gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, buffer) };
    create_fill_program(
        "layout(binding = 0) uniform Block { vec4 color; };",
        "color",
    )
}

/// Uses a program that covers the viewport with the first texel of a 2D texture.
pub fn create_texel_program(texture: GLuint) -> GLuint {
    unsafe { gl::BindTextureUnit(0, texture) };
    create_fill_program("uniform sampler2D image;", "texelFetch(image, ivec2(0), 0)")
}

/// Uses a compute program that adds one to the first `uint` of `buffer`.
pub fn create_counting_program(buffer: GLuint) -> GLuint {
    let source = "#version 450
        layout(local_size_x = 1) in;
        layout(binding = 0) buffer Block { uint count; };
        void main() { atomicAdd(count, 1); }";
    unsafe { gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, buffer) };
    create_program(&[(gl::COMPUTE_SHADER, source)])
}

pub fn dispatch_with_barrier() {
    unsafe {
        gl::DispatchCompute(1, 1, 1);
        gl::MemoryBarrier(gl::ALL_BARRIER_BITS);
    }
}

/// Uses a program that draws with the colour in attribute 1, at the position in attribute 0.
pub fn create_attribute_program() -> GLuint {
    let vertex = "#version 450
        layout(location = 0) in vec4 position;
        layout(location = 1) in vec4 color;
        flat out vec4 chosen;
        void main() { gl_Position = position; chosen = color; }";
    let fragment = "#version 450
        flat in vec4 chosen;
        out vec4 result;
        void main() { result = chosen; }";
    create_program(&[(gl::VERTEX_SHADER, vertex), (gl::FRAGMENT_SHADER, fragment)])
}

/// Positions that cover the viewport.
pub const TRIANGLE: [[f32; 2]; 3] = [[-1.0, -1.0], [3.0, -1.0], [-1.0, 3.0]];

/// Fills one whole RGBA8 level of a 2D texture, under the upload mask.
pub fn fill_texture(texture: GLuint, size: i32, texels: &[u8]) {
    assert_eq!(texels.len(), (4 * size * size) as usize);
    let (format, kind) = RGBA_BYTES;
    unsafe {
        gl::TextureSubImage2D(
            texture,
            0,
            0,
            0,
            size,
            size,
            format,
            kind,
            texels.as_ptr().cast(),
        )
    }
}

/// Runs `work` under an upload mask, then restores the full one.
pub fn with_upload_mask(mask: u32, work: impl FnOnce()) {
    unsafe { gl::UploadGpuMaskNVX(mask) };
    work();
    unsafe { gl::UploadGpuMaskNVX((1 << get_gpu_count()) - 1) };
}

/// Runs `work` with `buffer` bound to `target`.
pub fn with_bound_buffer(target: GLenum, buffer: GLuint, work: impl FnOnce()) {
    unsafe { gl::BindBuffer(target, buffer) };
    work();
    unsafe { gl::BindBuffer(target, 0) };
}

/// Copies the start of one buffer to the start of another.
pub fn copy_buffer(gpu: u32, mask: u32, source: GLuint, destination: GLuint, size: usize) {
    unsafe { gl::MulticastCopyBufferSubDataNV(gpu, mask, source, destination, 0, 0, size as _) }
}

/// A texel position in a level of a texture, or in a renderbuffer.
#[derive(Clone, Copy)]
pub struct ImageLocation {
    pub name: GLuint,
    pub target: GLenum,
    pub level: i32,
    pub offset: [i32; 3],
}

impl ImageLocation {
    pub fn new(name: GLuint, target: GLenum) -> Self {
        Self {
            name,
            target,
            level: 0,
            offset: [0; 3],
        }
    }

    pub fn offset(self, offset: [i32; 3]) -> Self {
        Self { offset, ..self }
    }
}

/// Calls an image copy command with the arguments that all of them share.
macro_rules! call_image_copy {
    ($command:path, [$($before:expr),*], $from:expr, $to:expr, $size:expr $(, $after:expr)*) => {{
        let (from, to, size): (ImageLocation, ImageLocation, [i32; 3]) = ($from, $to, $size);
        $command(
            $($before,)*
            from.name, from.target, from.level, from.offset[0], from.offset[1], from.offset[2],
            to.name, to.target, to.level, to.offset[0], to.offset[1], to.offset[2],
            size[0], size[1], size[2]
            $(, $after)*
        )
    }};
}
pub(crate) use call_image_copy;

pub fn copy_image(gpu: u32, mask: u32, from: ImageLocation, to: ImageLocation, size: [i32; 3]) {
    unsafe { call_image_copy!(gl::MulticastCopyImageSubDataNV, [gpu, mask], from, to, size) }
}

/// The core command, which copies on each GPU.
pub fn copy_image_locally(from: ImageLocation, to: ImageLocation, size: [i32; 3]) {
    unsafe { call_image_copy!(gl::CopyImageSubData, [], from, to, size) }
}

/// Copies the whole of a [`SIZE`] by [`SIZE`] renderbuffer from one GPU to others.
pub fn copy_renderbuffer(gpu: u32, mask: u32, renderbuffer: GLuint) {
    let corner = ImageLocation::new(renderbuffer, gl::RENDERBUFFER);
    copy_image(gpu, mask, corner, corner, [SIZE, SIZE, 1]);
}

/// Blits the whole colour buffer of a [`SIZE`] by [`SIZE`] framebuffer.
pub fn blit_between_gpus(source: u32, destination: u32) {
    let (mask, filter) = (gl::COLOR_BUFFER_BIT, gl::NEAREST);
    unsafe {
        gl::MulticastBlitFramebufferNV(
            source,
            destination,
            0,
            0,
            SIZE,
            SIZE,
            0,
            0,
            SIZE,
            SIZE,
            mask,
            filter,
        )
    }
}

#[derive(Clone, Copy)]
pub struct Fence(pub GLuint);

impl Fence {
    pub fn create() -> Self {
        Self(unsafe { gl::CreateProgressFenceNVX() })
    }

    /// Creates a fence, and makes `gpu` wait for its value 1.
    pub fn stall_gpu(gpu: u32) -> Self {
        let fence = Self::create();
        fence.wait(gpu, 1);
        fence
    }

    pub fn signal(self, gpu: u32, value: u64) {
        unsafe { gl::SignalSemaphoreui64NVX(gpu, 1, &self.0, &value) }
    }

    pub fn wait(self, gpu: u32, value: u64) {
        unsafe { gl::WaitSemaphoreui64NVX(gpu, 1, &self.0, &value) }
    }

    pub fn client_wait(self, value: u64) {
        unsafe { gl::ClientWaitSemaphoreui64NVX(1, &self.0, &value) }
    }
}

/// Returns once `gpu` has done all its work so far.
pub fn finish_gpu(gpu: u32) {
    let fence = Fence::create();
    fence.signal(gpu, 1);
    fence.client_wait(1);
}

pub fn get_query_value(gpu: u32, query: GLuint, name: GLenum) -> u32 {
    let mut value = 0xEEEE;
    unsafe { gl::MulticastGetQueryObjectuivNV(gpu, query, name, &mut value) };
    value
}

/// Runs `work` inside a new `GL_SAMPLES_PASSED` query, and returns the query.
pub fn count_samples(work: impl FnOnce()) -> GLuint {
    let query = create_query(gl::SAMPLES_PASSED);
    unsafe { gl::BeginQuery(gl::SAMPLES_PASSED, query) };
    work();
    unsafe { gl::EndQuery(gl::SAMPLES_PASSED) };
    query
}

/// Returns whether every GPU completes all earlier work within 20 ms.
pub fn are_all_gpus_idle() -> bool {
    const TIMEOUT_NS: u64 = 20_000_000;
    unsafe {
        let sync = gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
        let status = gl::ClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, TIMEOUT_NS);
        assert_ne!(status, gl::WAIT_FAILED);
        gl::DeleteSync(sync);
        status != gl::TIMEOUT_EXPIRED
    }
}

/// Runs `work` on another thread, in a new context that shares the client's objects.
pub fn run_on_shared_context_thread<T: Send>(
    client: &Client,
    work: impl FnOnce() -> T + Send,
) -> T {
    std::thread::scope(|scope| {
        scope
            .spawn(|| run_in_shared_context(client, work))
            .join()
            .unwrap()
    })
}

/// Runs `work` in a new context that shares the client's objects. The thread must have no context.
pub fn run_in_shared_context<T>(client: &Client, work: impl FnOnce() -> T) -> T {
    let display = &client.display;
    let context = display.create_context(Profile::Compatibility, Some(client.context));
    let drawable = display.create_drawable(SIZE, SIZE);
    display.make_current(context, drawable);
    let result = work();
    assert_no_error();
    display.release_current();
    display.destroy_context(context);
    display.destroy_drawable(drawable);
    result
}

pub fn issue_barrier() {
    unsafe { gl::MulticastBarrierNV() }
}

/// Creates a case that expects `sync/missing-copy`, for tests that read a GPU to verify that a
/// masked command skipped it.
pub fn create_missing_copy_case() -> Case {
    Case::on_2_and_3_gpus().expect("sync/missing-copy")
}
