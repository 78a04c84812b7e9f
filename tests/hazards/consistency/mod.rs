//! GL's own rules: each incorrect program is paired with the most similar correct one, on one GPU
//! and on two.

mod barriers;
mod contexts;
mod driver_fences;
mod feedback;
mod mappings;
mod public_bugs;

use crate::observe::*;

const MISSING_BARRIER: &str = "gl/missing-memory-barrier";
const MAPPED: GLbitfield = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT;

fn create_consistency_case() -> Case {
    create_tolerant_case().set_each("gpus", [1, 2])
}

/// The rule, the message and the hint of each warning that `work` gives.
fn collect_warnings(work: impl FnOnce()) -> Vec<String> {
    let mut findings = collect_all_findings(work);
    assert_no_error();
    findings.retain(Outcome::is_gl_warning);
    Vec::from_iter(findings.iter().map(|finding| {
        ["rule", "message", "hint"]
            .map(|key| get_text(finding, key))
            .join("\n")
    }))
}

#[track_caller]
fn assert_no_warnings(work: impl FnOnce()) {
    assert_eq!(collect_warnings(work), NO_FINDINGS);
}

/// Asserts that `work` causes exactly one warning, which contains all of `words`.
#[track_caller]
fn assert_warns(words: &[&str], work: impl FnOnce()) {
    let warnings = collect_warnings(work);
    assert!(
        warnings.len() == 1 && words.iter().all(|word| warnings[0].contains(word)),
        "{words:?} in {warnings:#?}"
    );
}

/// Asserts that `program(false)` causes one warning with `words`, and that `program(true)`, the
/// correct variant, causes none.
#[track_caller]
fn assert_warns_unless_correct(words: &[&str], program: impl Fn(bool)) {
    assert_warns(words, || program(false));
    assert_no_warnings(|| program(true));
}

fn use_compute_program(declarations: &str, body: &str) -> GLuint {
    let source = format!(
        "#version 450\nlayout(local_size_x = 1) in;\n{declarations}\nvoid main() {{ {body} }}"
    );
    create_program(&[(gl::COMPUTE_SHADER, &source)])
}

/// Dispatches one work group, with no memory barrier after it.
fn dispatch_without_barrier() {
    unsafe { gl::DispatchCompute(1, 1, 1) }
}

fn issue_memory_barrier(bits: GLbitfield) {
    unsafe { gl::MemoryBarrier(bits) }
}

fn create_plain_buffer() -> GLuint {
    create_buffer(
        &[0; 256],
        gl::DYNAMIC_STORAGE_BIT | gl::MAP_READ_BIT | gl::MAP_WRITE_BIT,
    )
}

/// Writes to `buffer` from a compute shader, and returns it. The values are the parameters of an
/// indirect draw of three vertices, which also serve as dispatch parameters and as indices.
fn store_in_buffer(buffer: GLuint) -> GLuint {
    use_compute_program(
        "layout(std430, binding = 0) buffer B { uint words[]; };",
        "words[0] = 3u; words[1] = 1u;",
    );
    unsafe { gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, buffer) };
    dispatch_without_barrier();
    buffer
}

fn bind_image(unit: u32, texture: GLuint) {
    unsafe { gl::BindImageTexture(unit, texture, 0, gl::FALSE, 0, gl::READ_WRITE, gl::RGBA8) }
}

/// Creates a texture of two levels, and writes to it from a compute shader.
fn create_stored_texture() -> GLuint {
    let texture = create_per_gpu_texture(gl::TEXTURE_2D);
    unsafe { gl::TextureStorage2D(texture, 2, gl::RGBA8, SIZE, SIZE) };
    use_compute_program(
        "layout(rgba8) uniform image2D image;",
        "imageStore(image, ivec2(0), vec4(1));",
    );
    bind_image(0, texture);
    dispatch_without_barrier();
    texture
}

fn sample_texture(texture: GLuint) {
    create_fill_program(
        "uniform sampler2D image;",
        "texelFetch(image, ivec2(gl_FragCoord.xy), 0)",
    );
    unsafe { gl::BindTextureUnit(0, texture) };
    draw_triangle();
}

fn use_as_vertices(buffer: GLuint) {
    create_attribute_program();
    create_vertex_array();
    unsafe {
        gl::BindBuffer(gl::ARRAY_BUFFER, buffer);
        gl::VertexAttribPointer(0, 2, gl::FLOAT, gl::FALSE, 0, null());
        gl::EnableVertexAttribArray(0);
    }
}

fn insert_fence() -> GLsync {
    unsafe { gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0) }
}

fn client_wait(fence: GLsync) {
    unsafe { gl::ClientWaitSync(fence, gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX) };
}

fn server_wait(fence: GLsync) {
    unsafe { gl::WaitSync(fence, 0, gl::TIMEOUT_IGNORED) };
}

/// A new buffer of 1,024 bytes with its persistent mapping.
fn create_mapped_buffer(access: GLbitfield) -> (GLuint, &'static mut [u32]) {
    let name = create_buffer(&[0; 1024], access & !gl::MAP_FLUSH_EXPLICIT_BIT);
    (name, map_words(name, 0, 1024, access))
}

fn map_words(
    buffer: GLuint,
    offset: isize,
    length: isize,
    access: GLbitfield,
) -> &'static mut [u32] {
    unsafe {
        std::slice::from_raw_parts_mut(
            gl::MapNamedBufferRange(buffer, offset, length, access).cast(),
            length as usize / 4,
        )
    }
}

/// Runs `work` in a sharing context on another thread, while this one stays current.
fn run_on_other_thread<T: Send>(client: &Client, work: impl FnOnce() -> T + Send) -> T {
    let (display, context) = (
        &client.display,
        client
            .display
            .create_context(Profile::Compatibility, Some(client.context)),
    );
    let run = || {
        display.make_current(context, display.create_drawable(SIZE, SIZE));
        let result = work();
        display.release_current();
        result
    };
    std::thread::scope(|scope| scope.spawn(run).join().unwrap())
}
