//! Checks, by pixels and bytes, the behaviour that the specifications guarantee on two GPUs.

use std::fmt::Debug;

use gl_api::*;

use crate::PASSED;
use crate::objects::*;
use crate::steps::StepRunner;

type CheckResult = Result<(), String>;
type Color = [u8; 4];

const BLACK: Color = [0; 4];
/// By GPU.
const COLORS: [Color; 2] = [[255, 0, 51, 255], [0, 255, 102, 255]];
const PERSISTENT: GLbitfield = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT;
const COHERENT: GLbitfield = PERSISTENT | GL_MAP_COHERENT_BIT;
/// Larger than one chunk of a staged copy.
const LARGE_SIZE: usize = 600 << 10;

pub fn run_all(steps: &StepRunner) {
    use TransferForm::*;
    let copy = |target, format, samples| {
        check_image_copy(Multicast, &|| Image::new(target, format, samples))
    };
    let asynchronous = || Async(GL.CreateProgressFenceNVX());
    let checks: [(&str, &dyn Fn() -> CheckResult); 32] = [
        ("mask: clear", &|| check_masked(&|| clear_color(COLORS[1]))),
        ("mask: draw", &|| {
            check_masked(&|| fill_viewport("", "vec4(0, 1, 0.4, 1)"))
        }),
        ("mask: dispatch", &check_masked_dispatch),
        ("mask: blit", &check_masked_blit),
        ("mask: upload", &check_masked_upload),
        ("mask: scissor of one GPU", &check_per_gpu_scissor),
        ("mask: gl_DeviceIndex", &check_device_index),
        ("copy: buffer", &|| check_buffer_copy(Multicast)),
        ("copy: buffer, asynchronous", &|| {
            check_buffer_copy(asynchronous())
        }),
        ("copy: texture", &|| copy(GL_TEXTURE_2D, GL_RGBA8, 0)),
        ("copy: texture, asynchronous", &|| {
            check_image_copy(asynchronous(), &|| Image::new_2d(GL_RGBA8))
        }),
        ("copy: texture, LGPU", &|| {
            check_image_copy(Linked, &|| Image::new_2d(GL_RGBA8))
        }),
        ("copy: mutable texture", &|| {
            check_image_copy(Multicast, &|| Image::new_mutable(GL_NEAREST))
        }),
        ("copy: float array", &|| {
            copy(GL_TEXTURE_2D_ARRAY, GL_RGBA16F, 0)
        }),
        ("copy: cube map", &|| copy(GL_TEXTURE_CUBE_MAP, GL_RGBA8, 0)),
        ("copy: multisample", &|| {
            copy(GL_TEXTURE_2D_MULTISAMPLE, GL_RGBA8, 4)
        }),
        ("copy: renderbuffer", &|| copy(GL_RENDERBUFFER, GL_RGBA8, 0)),
        ("copy: depth", &check_depth_copy),
        ("copy: blit", &check_blit),
        ("mapping: write", &|| {
            check_mapping_write(GL_MAP_WRITE_BIT, 4)
        }),
        ("mapping: explicit flush", &|| {
            check_mapping_write(PERSISTENT | GL_MAP_FLUSH_EXPLICIT_BIT, 4)
        }),
        ("mapping: coherent", &|| check_mapping_write(COHERENT, 4)),
        ("mapping: large and coherent", &|| {
            check_mapping_write(COHERENT, LARGE_SIZE)
        }),
        ("mapping: read back", &check_mapping_read),
        ("query: each GPU's samples", &check_query_results),
        ("query: into a buffer", &check_query_into_buffer),
        ("query: conditional rendering", &check_conditional_rendering),
        ("fence: directed waits", &|| {
            check_ordering(&|from, to| GL.MulticastWaitSyncNV(from, 1 << to))
        }),
        ("fence: sync object", &|| {
            check_ordering(&|_, _| wait_for_sync_object())
        }),
        ("fence: progress", &|| {
            check_ordering(&|from, to| signal_and_wait(from, FenceCommand::Wait(to)))
        }),
        ("fence: client wait", &|| {
            check_ordering(&|from, _| signal_and_wait(from, FenceCommand::ClientWait))
        }),
        ("fence: wait before signal", &check_wait_before_signal),
    ];
    GL.BindVertexArray(GL.create_object(Command::CreateVertexArrays, None));
    for (name, check) in checks {
        steps.run_step(name, || {
            let result = check().and(expect_equal("the GL error", GL.GetError(), GL_NO_ERROR));
            GL.Finish();
            result.err().unwrap_or(PASSED.to_owned())
        });
    }
}

/// GPU 0 reads a copy without a wait.
pub fn run_race(steps: &StepRunner) {
    steps.run_step("race", || {
        let [from, to] = create_colored_pair(&|| Image::new_2d(GL_RGBA8));
        GL.MulticastBarrierNV();
        TransferForm::Multicast.copy_image(1, 1, [from, to], [SIDE; 2]);
        read_pixels();
        PASSED.to_owned()
    });
}

fn expect_equal<T: PartialEq + Debug>(what: &str, actual: T, expected: T) -> CheckResult {
    (actual == expected)
        .then_some(())
        .ok_or_else(|| format!("{what} is {actual:?}, not {expected:?}"))
}

fn run_on_gpu<T>(gpu: u32, work: impl FnOnce() -> T) -> T {
    GL.RenderGpuMaskNV(1 << gpu);
    let result = work();
    GL.RenderGpuMaskNV(0b11);
    result
}

fn run_between_barriers(work: impl FnOnce()) {
    GL.MulticastBarrierNV();
    work();
    GL.MulticastBarrierNV();
}

fn clear_color(color: Color) {
    let [red, green, blue, alpha] = color.map(|channel| f32::from(channel) / 255.0);
    GL.ClearColor(red, green, blue, alpha);
    GL.Clear(GL_COLOR_BUFFER_BIT);
}

/// Draws over the viewport.
fn fill_viewport(declarations: &str, color: &str) {
    let corners = "void main() { gl_Position = vec4(4 * (gl_VertexID & 1) - 1, 2 * (gl_VertexID & 2) - 1, 0, 1); }";
    let fragments = format!("{declarations}\nout vec4 color; void main() {{ color = {color}; }}");
    use_program(&[
        (GL_VERTEX_SHADER, corners),
        (GL_FRAGMENT_SHADER, &fragments),
    ]);
    // SAFETY: no array is enabled.
    unsafe { GL.DrawArrays(GL_TRIANGLES, 0, 3) };
}

fn create_black_target() -> u32 {
    let framebuffer = Image::new_2d(GL_RGBA8).attach(GL_COLOR_ATTACHMENT0);
    clear_color(BLACK);
    framebuffer
}

fn read_pixels() -> Vec<Color> {
    let mut pixels = vec![[0xEE; 4]; (SIDE * SIDE) as usize];
    // SAFETY: the buffer fits the pixels, and no pixel buffer is bound.
    unsafe {
        GL.ReadPixels(
            0,
            0,
            SIDE,
            SIDE,
            GL_RGBA,
            GL_UNSIGNED_BYTE,
            pixels.as_mut_ptr().cast(),
        )
    };
    pixels
}

/// Checks that every pixel of each GPU has that GPU's entry of `colors`.
fn expect_colors(colors: [Color; 2]) -> CheckResult {
    (0..).zip(colors).try_for_each(|(gpu, expected)| {
        (run_on_gpu(gpu, read_pixels).into_iter())
            .try_for_each(|actual| expect_equal(&format!("a pixel of GPU {gpu}"), actual, expected))
    })
}

fn expect_bytes(buffer: u32, expected: [&[u8]; 2]) -> CheckResult {
    (0..).zip(expected).try_for_each(|(gpu, expected)| {
        let mut actual = vec![0xEE_u8; expected.len()];
        // SAFETY: `actual` has the size that is read.
        run_on_gpu(gpu, || unsafe {
            GL.GetNamedBufferSubData(buffer, 0, actual.len() as isize, actual.as_mut_ptr().cast())
        });
        let mismatch = actual
            .iter()
            .zip(expected)
            .position(|(actual, expected)| actual != expected);
        mismatch.map_or(Ok(()), |at| {
            expect_equal(&format!("byte {at} of GPU {gpu}"), actual[at], expected[at])
        })
    })
}

/// Checks that `render`, which draws GPU 1's colour, affects only GPU 1 under its mask.
fn check_masked(render: &dyn Fn()) -> CheckResult {
    create_black_target();
    run_on_gpu(0, || clear_color(COLORS[0]));
    run_on_gpu(1, render);
    expect_colors(COLORS)
}

fn check_masked_dispatch() -> CheckResult {
    let counter = create_buffer(&[0; 4], PER_GPU);
    GL.BindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, counter);
    use_program(&[(
        GL_COMPUTE_SHADER,
        "layout(local_size_x = 1) in; layout(binding = 0) buffer B { uint n; }; void main() { n += 7; }",
    )]);
    for gpu in [1, 0, 1] {
        run_on_gpu(gpu, || GL.DispatchCompute(1, 1, 1));
        GL.MemoryBarrier(GL_ALL_BARRIER_BITS);
    }
    expect_bytes(counter, [&[7], &[14]])
}

fn blit_all(from: u32, to: u32) {
    GL.BlitNamedFramebuffer(
        from,
        to,
        0,
        0,
        SIDE,
        SIDE,
        0,
        0,
        SIDE,
        SIDE,
        GL_COLOR_BUFFER_BIT,
        GL_NEAREST,
    );
}

fn check_masked_blit() -> CheckResult {
    let source = create_black_target();
    clear_color(COLORS[1]);
    check_masked(&|| blit_all(source, GL.get_unsigned(GL_DRAW_FRAMEBUFFER_BINDING)))
}

fn check_masked_upload() -> CheckResult {
    let target = create_buffer(&[0; 2], PER_GPU);
    TransferForm::Multicast.upload(0b01, target, [0, 1], &[5]);
    GL.UploadGpuMaskNVX(0b10);
    // SAFETY: the data has that size.
    unsafe { GL.NamedBufferSubData(target, 1, 1, [6_u8].as_ptr().cast()) };
    GL.UploadGpuMaskNVX(0b11);
    expect_bytes(target, [&[5, 0], &[0, 6]])
}

fn check_per_gpu_scissor() -> CheckResult {
    create_black_target();
    GL.Scissor(0, 0, 0, 0);
    // SAFETY: there is one box.
    unsafe { GL.MulticastScissorArrayvNVX(1, 0, 1, [0, 0, SIDE, SIDE].as_ptr()) };
    GL.Enable(GL_SCISSOR_TEST);
    clear_color(COLORS[1]);
    GL.Disable(GL_SCISSOR_TEST);
    expect_colors([BLACK, COLORS[1]])
}

fn check_device_index() -> CheckResult {
    create_black_target();
    fill_viewport(
        "#extension GL_EXT_device_group : require",
        "gl_DeviceIndex == 0 ? vec4(1, 0, 0.2, 1) : vec4(0, 1, 0.4, 1)",
    );
    expect_colors(COLORS)
}

/// Runs `copy` between barriers and, for an asynchronous `form`, makes both GPUs wait for its
/// fence.
fn run_ordered_copy(form: TransferForm, copy: impl FnOnce()) {
    run_between_barriers(copy);
    if let TransferForm::Async(fence) = form {
        FenceCommand::Wait(0).run(Some(fence), 1);
        FenceCommand::Wait(1).run(Some(fence), 1);
    }
}

fn check_buffer_copy(form: TransferForm) -> CheckResult {
    let (zeros, pattern) = (
        vec![0; LARGE_SIZE],
        Vec::from_iter((0..LARGE_SIZE).map(|at| (at % 251) as u8 + 1)),
    );
    let [from, to] = [(); 2].map(|()| create_buffer(&zeros, PER_GPU));
    TransferForm::Multicast.upload(0b10, from, [0, LARGE_SIZE as isize], &pattern);
    run_ordered_copy(form, || {
        form.copy_buffer(1, 0b01, [from, to], [0, 0, LARGE_SIZE as isize])
    });
    expect_bytes(to, [&pattern, &zeros])
}

/// A source with each GPU's colour, and a black destination, which stays bound.
fn create_colored_pair(new: &dyn Fn() -> Image) -> [Image; 2] {
    let [from, to] = [new(), new()];
    from.attach(GL_COLOR_ATTACHMENT0);
    (0..)
        .zip(COLORS)
        .for_each(|(gpu, color)| run_on_gpu(gpu, || clear_color(color)));
    to.attach(GL_COLOR_ATTACHMENT0);
    clear_color(BLACK);
    [from, to]
}

fn check_image_copy(form: TransferForm, new: &dyn Fn() -> Image) -> CheckResult {
    let ends = create_colored_pair(new);
    run_ordered_copy(form, || form.copy_image(1, 0b01, ends, [SIDE; 2]));
    let copied = GL.get_unsigned(GL_DRAW_FRAMEBUFFER_BINDING);
    blit_all(copied, create_black_target());
    expect_colors([COLORS[1], BLACK])
}

fn check_depth_copy() -> CheckResult {
    let [from, to] = [(); 2].map(|()| Image::new_2d(GL_DEPTH_COMPONENT32F));
    for (image, depth) in [(from, 0.25), (to, 0.75)] {
        image.attach(GL_DEPTH_ATTACHMENT);
        GL.ClearDepth(depth);
        GL.Clear(GL_DEPTH_BUFFER_BIT);
    }
    run_between_barriers(|| TransferForm::Multicast.copy_image(1, 0b01, [from, to], [SIDE; 2]));
    let depth_on = |gpu| {
        let mut depth = 0.0_f32;
        // SAFETY: the output is one value.
        run_on_gpu(gpu, || unsafe {
            GL.ReadPixels(
                SIDE - 1,
                SIDE - 1,
                1,
                1,
                GL_DEPTH_COMPONENT,
                GL_FLOAT,
                (&raw mut depth).cast(),
            )
        });
        depth
    };
    expect_equal("each GPU's depth", [0, 1].map(depth_on), [0.25, 0.75])
}

fn check_blit() -> CheckResult {
    let [from, _] = create_colored_pair(&|| Image::new_2d(GL_RGBA8));
    let to = GL.get_unsigned(GL_DRAW_FRAMEBUFFER_BINDING);
    from.attach(GL_COLOR_ATTACHMENT0);
    GL.BindFramebuffer(GL_DRAW_FRAMEBUFFER, to);
    run_between_barriers(|| {
        GL.MulticastBlitFramebufferNV(
            1,
            0,
            0,
            0,
            4,
            4,
            0,
            0,
            SIDE,
            SIDE,
            GL_COLOR_BUFFER_BIT,
            GL_NEAREST,
        )
    });
    GL.BindFramebuffer(GL_READ_FRAMEBUFFER, to);
    expect_colors([COLORS[1], BLACK])
}

/// Maps `size` bytes of `buffer`, and returns the address of the last four.
fn map_last_word(buffer: u32, size: usize, access: GLbitfield) -> Result<*mut Color, String> {
    let start = GL
        .MapNamedBufferRange(buffer, 0, size as isize, access)
        .cast::<Color>();
    expect_equal("whether the mapping failed", start.is_null(), false)
        .map(|()| start.wrapping_add(size / 4 - 1))
}

/// Writes through a mapping twice, since a persistent mapping's second write involves no GL call.
fn check_mapping_write(access: GLbitfield, size: usize) -> CheckResult {
    let source = create_buffer(&vec![0; size], access & COHERENT);
    let mut persistent_pointer = None;
    create_black_target();
    GL.BindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, source);
    COLORS.into_iter().try_for_each(|color| {
        let last = persistent_pointer.map_or_else(|| map_last_word(source, size, access), Ok)?;
        // SAFETY: the mapping is live, and no command is reading it.
        unsafe { last.write(color) };
        if access & GL_MAP_FLUSH_EXPLICIT_BIT != 0 {
            GL.FlushMappedNamedBufferRange(source, 0, size as isize);
        }
        match access & GL_MAP_PERSISTENT_BIT {
            0 => _ = GL.UnmapNamedBuffer(source),
            _ => persistent_pointer = Some(last),
        }
        fill_viewport(
            "layout(binding = 0, std430) readonly buffer B { uint words[]; };",
            &format!("unpackUnorm4x8(words[{}])", size / 4 - 1),
        );
        GL.Finish();
        expect_colors([color; 2])
    })
}

fn check_mapping_read() -> CheckResult {
    let access = GL_MAP_READ_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
    let target = create_buffer(&BLACK, access);
    let pixel = map_last_word(target, 4, access)?;
    create_black_target();
    clear_color(COLORS[0]);
    GL.BindBuffer(GL_PIXEL_PACK_BUFFER, target);
    // SAFETY: the address is an offset in that buffer.
    unsafe { GL.ReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, std::ptr::null_mut()) };
    GL.BindBuffer(GL_PIXEL_PACK_BUFFER, 0);
    GL.Finish();
    // SAFETY: the mapping is live, and the command is done.
    expect_equal("the mapped pixel", unsafe { pixel.read() }, COLORS[0])
}

/// A query in which GPU 1 alone has drawn.
fn count_samples_on_gpu_1() -> u32 {
    create_black_target();
    count_samples(|| run_on_gpu(1, || fill_viewport("", "vec4(0)")))
}

fn check_query_results() -> CheckResult {
    let query = count_samples_on_gpu_1();
    let on = |gpu| {
        GL.query::<i32>(
            Command::MulticastGetQueryObjectivNV,
            &[gpu, query, GL_QUERY_RESULT],
        )
    };
    expect_equal("each GPU's count", [0, 1].map(on), [0, SIDE * SIDE])
}

fn check_query_into_buffer() -> CheckResult {
    let (query, target) = (count_samples_on_gpu_1(), create_buffer(&[9; 4], PER_GPU));
    GL.GetQueryBufferObjectuiv(query, target, GL_QUERY_RESULT, 0);
    expect_bytes(target, [&[0; 4], &(SIDE * SIDE).to_ne_bytes()])
}

fn check_conditional_rendering() -> CheckResult {
    GL.BeginConditionalRender(count_samples_on_gpu_1(), GL_QUERY_WAIT);
    fill_viewport("", "vec4(0, 1, 0.4, 1)");
    GL.EndConditionalRender();
    expect_colors([BLACK, COLORS[1]])
}

/// Checks a copy ordered by `order(a, b)`, which makes GPU `b` wait for the work of GPU `a` so far.
fn check_ordering(order: &dyn Fn(u32, u32)) -> CheckResult {
    let ends = create_colored_pair(&|| Image::new_2d(GL_RGBA8));
    order(0, 1);
    TransferForm::Multicast.copy_image(1, 0b01, ends, [SIDE; 2]);
    order(1, 0);
    expect_colors([COLORS[1], BLACK])
}

fn wait_for_sync_object() {
    let sync = GL.FenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
    // SAFETY: it is a sync object.
    unsafe { GL.ClientWaitSync(sync, GL_SYNC_FLUSH_COMMANDS_BIT, u64::MAX) };
}

fn signal_and_wait(gpu: u32, wait: FenceCommand) {
    let fence = Some(GL.CreateProgressFenceNVX());
    FenceCommand::Signal(gpu).run(fence, 1);
    wait.run(fence, 1);
}

/// GPU 0's blit is called before the copy that it is to see.
fn check_wait_before_signal() -> CheckResult {
    let ends = create_colored_pair(&|| Image::new_2d(GL_RGBA8));
    let (copied, fence) = (
        GL.get_unsigned(GL_DRAW_FRAMEBUFFER_BINDING),
        Some(GL.CreateProgressFenceNVX()),
    );
    let shown = create_black_target();
    GL.MulticastBarrierNV();
    FenceCommand::Wait(0).run(fence, 1);
    blit_all(copied, shown);
    TransferForm::Multicast.copy_image(1, 0b01, ends, [SIDE; 2]);
    FenceCommand::Signal(1).run(fence, 1);
    expect_colors([COLORS[1], BLACK])
}
