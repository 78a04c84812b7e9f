//! Runs programs in GL, and compares every instance of every object with the model after each phase.

use crate::model::{Cells, Model, get_initial_cells, iter_gpus};
use crate::program::{Object::*, *};
use crate::support::*;
use std::sync::{Arc, mpsc};

const BYTES: usize = 4 * CELLS;
const COHERENT: GLbitfield = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
const INCREMENT: &str = "#version 450
    layout(local_size_x = 1) in;
    layout(binding = 0) readonly buffer From { uint from[]; };
    layout(binding = 1) buffer To { uint to[]; };
    layout(location = 0) uniform uvec2 starts;
    void main() { to[starts.y + gl_GlobalInvocationID.x] = from[starts.x + gl_GlobalInvocationID.x] + 1u; }";

/// One program's names, by object, and the addresses of its rings.
#[derive(Clone, Copy)]
struct Objects {
    names: [GLuint; Relay as usize + 1],
    rings: [usize; 2],
}

/// The data that one thread needs to issue its steps of a phase.
#[derive(Clone)]
struct Task {
    program: Arc<Program>,
    phase: usize,
    objects: Objects,
    /// For each step, the fences that its GPUs signal.
    fences: Vec<Vec<GLuint>>,
}

/// One context's framebuffers, one for each image.
struct Framebuffers([GLuint; IMAGES.len()]);

/// A vertex array that keeps a buffer's storage as its index buffer, after the name is deleted.
struct BufferKeepAlive {
    vertex_array: GLuint,
    /// Receives a copy of the storage, for the comparison.
    replacement: GLuint,
}

fn to_bytes(cells: &[u32]) -> Vec<u8> {
    cells.iter().flat_map(|cell| cell.to_ne_bytes()).collect()
}

pub fn run_programs(client: &Client, setup: Setup, programs: impl Iterator<Item = Program>) {
    let ((tasks, task_receiver), (done_sender, done_receiver)) =
        (mpsc::channel::<Task>(), mpsc::channel());
    std::thread::scope(|scope| {
        let tasks = tasks;
        let serve = move || {
            create_program(&[(gl::COMPUTE_SHADER, INCREMENT)]);
            for task in task_receiver {
                let deleted = task.program.phases[task.phase].deleted;
                let framebuffers = Framebuffers::new(task.objects, deleted);
                task.issue_steps(&framebuffers, 1);
                unsafe { gl::Finish() };
                client_wait_all(task.fences.last().unwrap());
                drop(framebuffers);
                done_sender.send(()).unwrap();
            }
        };
        if setup.threads > 1 {
            scope.spawn(|| run_in_shared_context(client, serve));
        }
        create_program(&[(gl::COMPUTE_SHADER, INCREMENT)]);
        for program in programs.map(Arc::new) {
            println!("seed {}", program.seed);
            let (mut objects, mut model) = (Objects::new(), Model::new(setup));
            let framebuffers = Framebuffers::new(objects, None);
            for (index, phase) in program.phases.iter().enumerate() {
                phase
                    .mapped_writes
                    .iter()
                    .for_each(|&(part, value)| objects.write_mapped(part, value));
                let fences_of =
                    |step: &Step| iter_gpus(step.gpus).map(|_| Fence::create().0).collect();
                let fences = phase.steps.iter().map(fences_of).collect();
                let task = Task {
                    program: program.clone(),
                    phase: index,
                    objects,
                    fences,
                };
                let deleted_buffer = phase.deleted.filter(|object| BUFFERS.contains(object));
                let keep_alive =
                    deleted_buffer.map(|object| BufferKeepAlive::new(objects.get_name(object)));
                unsafe { gl::Finish() };
                if setup.threads > 1 {
                    tasks.send(task.clone()).unwrap();
                }
                task.issue_steps(&framebuffers, 0);
                task.wait_for_last_step();
                model.run_phase(phase);
                let label = format!("seed {}, {phase:x?}", program.seed);
                objects.compare_mapping(&model, setup, &label);
                if setup.threads > 1 {
                    done_receiver.recv().unwrap();
                }
                unsafe { gl::Finish() };
                if let Some(object) = phase.deleted {
                    objects.names[object as usize] =
                        keep_alive.map_or(0, BufferKeepAlive::into_replacement);
                }
                objects.compare_with_model(&framebuffers, &model, setup, &label);
                let fences = task.fences.concat();
                unsafe { gl::DeleteSemaphoresEXT(fences.len() as _, fences.as_ptr()) };
            }
            drop(framebuffers);
            objects.delete();
        }
    });
}

fn client_wait_all(fences: &[GLuint]) {
    fences.iter().for_each(|&fence| Fence(fence).client_wait(1));
}

impl Objects {
    fn new() -> Self {
        let mut names = [0; Relay as usize + 1];
        let (per_gpu, default_flags) = (PER_GPU, gl::DYNAMIC_STORAGE_BIT);
        let readable = COHERENT | gl::MAP_READ_BIT;
        let flags = [
            per_gpu,
            per_gpu,
            per_gpu | gl::MAP_WRITE_BIT,
            per_gpu | COHERENT,
            default_flags | readable,
            default_flags,
        ];
        for (object, flags) in BUFFERS.into_iter().zip(flags) {
            names[object as usize] = create_buffer(&to_bytes(&get_initial_cells(object)), flags);
        }
        let (width, (format, kind)) = (CELLS as i32, RGBA_BYTES);
        let mutable = create_per_gpu_texture(gl::TEXTURE_2D);
        names[Texture as usize] = create_texture_2d(gl::RGBA8, width, 1);
        names[OtherTexture as usize] = create_texture_2d(gl::RGBA8, width, 1);
        names[MutableTexture as usize] = mutable;
        names[PlainTexture as usize] = create_texture(gl::TEXTURE_2D);
        names[Renderbuffer as usize] = create_renderbuffer(gl::RGBA8, 0, width, 1);
        let map = |(ring, access): (Object, _)| unsafe {
            gl::MapNamedBufferRange(names[ring as usize], 0, BYTES as _, access) as usize
        };
        let objects = Self {
            names,
            rings: [(Ring, COHERENT), (ReadableRing, readable)].map(map),
        };
        unsafe {
            gl::TextureStorage2D(objects.get_name(PlainTexture), 1, gl::RGBA8, width, 1);
            gl::BindTexture(gl::TEXTURE_2D, mutable);
            gl::TexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::NEAREST as _);
            gl::TexImage2D(
                gl::TEXTURE_2D,
                0,
                gl::RGBA8 as _,
                width,
                1,
                0,
                format,
                kind,
                null(),
            );
        }
        // The renderbuffer's texels go through the first texture.
        for (object, staging) in IMAGES.into_iter().rev().zip([
            Texture,
            PlainTexture,
            MutableTexture,
            OtherTexture,
            Texture,
        ]) {
            objects.upload_texels(
                CellRange::whole(staging),
                get_initial_cells(object).as_ptr().cast(),
            );
            if object != staging {
                copy_image_locally(
                    objects.get_location(CellRange::whole(staging)),
                    objects.get_location(CellRange::whole(object)),
                    [width, 1, 1],
                );
            }
        }
        objects
    }

    fn delete(self) {
        unsafe {
            gl::DeleteBuffers(BUFFERS.len() as _, self.names.as_ptr());
            gl::DeleteTextures(TEXTURES.len() as _, self.names[Texture as usize..].as_ptr());
            gl::DeleteRenderbuffers(1, &self.get_name(Renderbuffer));
        }
    }

    /// Deletes the name, and leaves the object attached.
    fn delete_name(&self, object: Object) {
        let name = self.get_name(object);
        unsafe {
            gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
            match object {
                Renderbuffer => gl::DeleteRenderbuffers(1, &name),
                _ if TEXTURES.contains(&object) => gl::DeleteTextures(1, &name),
                _ => gl::DeleteBuffers(1, &name),
            }
        }
    }

    fn get_name(&self, object: Object) -> GLuint {
        self.names[object as usize]
    }

    fn get_location(&self, part: CellRange) -> ImageLocation {
        let target = if part.object == Renderbuffer {
            gl::RENDERBUFFER
        } else {
            gl::TEXTURE_2D
        };
        ImageLocation::new(self.get_name(part.object), target).offset([part.start as i32, 0, 0])
    }

    fn upload_texels(&self, to: CellRange, pixels: *const std::ffi::c_void) {
        let (name, (format, kind)) = (self.get_name(to.object), RGBA_BYTES);
        unsafe {
            gl::TextureSubImage2D(
                name,
                0,
                to.start as _,
                0,
                to.length as _,
                1,
                format,
                kind,
                pixels,
            )
        }
    }

    fn write_mapped(&self, part: CellRange, value: u32) {
        let name = self.get_name(part.object);
        unsafe {
            let start: *mut u32 = match part.object {
                Ring => self.rings[0] as _,
                ReadableRing => self.rings[1] as _,
                _ => gl::MapNamedBufferRange(name, 0, BYTES as _, gl::MAP_WRITE_BIT).cast(),
            };
            part.cells()
                .for_each(|cell| start.add(cell).write_volatile(value));
            if part.object == MappableBuffer {
                gl::UnmapNamedBuffer(name);
            }
        }
    }

    /// Compares the readable mapping with the model. Where the GPUs' instances differ, the mapping
    /// may show any of them.
    fn compare_mapping(&self, model: &Model, setup: Setup, label: &str) {
        let shown = unsafe { (self.rings[1] as *const Cells).read_volatile() };
        for (cell, shown) in shown.into_iter().enumerate() {
            let candidates =
                Vec::from_iter((0..setup.gpus).map(|gpu| model.instance(ReadableRing, gpu)[cell]));
            assert!(
                candidates.contains(&shown),
                "word {cell} of the mapping is {shown:#x}, not of {candidates:x?}: {label}"
            );
        }
    }

    fn compare_with_model(
        &self,
        framebuffers: &Framebuffers,
        model: &Model,
        setup: Setup,
        label: &str,
    ) {
        let readback = create_texture_2d(gl::RGBA8, CELLS as _, BUFFERS.len() as _);
        for (row, object) in (0..).zip(BUFFERS) {
            let (format, kind) = RGBA_BYTES;
            with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, self.get_name(object), || unsafe {
                gl::TextureSubImage2D(readback, 0, 0, row, CELLS as _, 1, format, kind, null())
            });
        }
        for gpu in 0..setup.gpus {
            let mut actual = read_gpu_texels(gpu, readback, 0, RGBA_BYTES, BYTES * BUFFERS.len());
            for image in IMAGES {
                framebuffers.bind(gl::READ_FRAMEBUFFER, image);
                actual.extend(
                    with_render_mask(1 << gpu, || read_pixels(0, 0, CELLS as _, 1)).concat(),
                );
            }
            for (object, actual) in BUFFERS.into_iter().chain(IMAGES).zip(actual.chunks(BYTES)) {
                let expected = to_bytes(&model.instance(object, gpu));
                assert_same_bytes(
                    actual,
                    &expected,
                    &format!("{object:?} on GPU {gpu}, {label}"),
                );
            }
        }
        unsafe { gl::DeleteTextures(1, &readback) };
        assert_no_error();
    }
}

impl BufferKeepAlive {
    fn new(name: GLuint) -> Self {
        let vertex_array =
            generate_name(|count, names| unsafe { gl::CreateVertexArrays(count, names) });
        unsafe { gl::VertexArrayElementBuffer(vertex_array, name) };
        Self {
            vertex_array,
            replacement: create_buffer(&[0; BYTES], PER_GPU),
        }
    }

    fn into_replacement(self) -> GLuint {
        let [from, to] = [gl::ELEMENT_ARRAY_BUFFER, gl::COPY_WRITE_BUFFER];
        unsafe {
            gl::BindVertexArray(self.vertex_array);
            with_bound_buffer(to, self.replacement, || {
                gl::CopyBufferSubData(from, to, 0, 0, BYTES as _)
            });
            gl::DeleteVertexArrays(1, &self.vertex_array);
        }
        self.replacement
    }
}

impl Framebuffers {
    /// Another thread may delete the name of `skipped` at any time.
    fn new(objects: Objects, skipped: Option<Object>) -> Self {
        Self(IMAGES.map(|image| {
            if Some(image) == skipped {
                return 0;
            }
            let ImageLocation { name, target, .. } = objects.get_location(CellRange::whole(image));
            create_framebuffer(gl::COLOR_ATTACHMENT0, target, name)
        }))
    }

    fn bind(&self, target: GLenum, image: Object) {
        unsafe { gl::BindFramebuffer(target, self.0[image as usize - Texture as usize]) }
    }
}

impl Drop for Framebuffers {
    fn drop(&mut self) {
        unsafe { gl::DeleteFramebuffers(self.0.len() as _, self.0.as_ptr()) }
    }
}

impl Task {
    fn issue_steps(&self, framebuffers: &Framebuffers, thread: usize) {
        let (phase, mut objects) = (&self.program.phases[self.phase], self.objects);
        for &index in phase
            .call_order
            .iter()
            .filter(|&&step_index| phase.steps[step_index].thread == thread)
        {
            let (step, signals) = (phase.steps[index], &self.fences[index]);
            let waits = index
                .checked_sub(1)
                .map_or(&[][..], |previous| &self.fences[previous]);
            let relay = &mut objects.names[Relay as usize];
            let uses_relay = step.uses(Relay);
            let is_last_use = uses_relay && *relay != 0;
            if uses_relay && !is_last_use {
                *relay = generate_name(|count, names| unsafe { gl::CreateBuffers(count, names) });
                unsafe { gl::NamedBufferStorage(*relay, BYTES as _, null(), PER_GPU) };
            }
            let gpus = iter_gpus(step.gpus).filter(|_| !step.is_async());
            for gpu in gpus.clone() {
                waits.iter().for_each(|&fence| Fence(fence).wait(gpu, 1));
            }
            issue_step(&objects, framebuffers, step, [waits, signals]);
            gpus.zip(signals)
                .for_each(|(gpu, &fence)| Fence(fence).signal(gpu, 1));
            if is_last_use {
                unsafe { gl::DeleteBuffers(1, &objects.get_name(Relay)) };
            }
            if let Some(object) = phase.deleted
                && phase
                    .call_order
                    .iter()
                    .rfind(|&&call| phase.steps[call].uses(object))
                    == Some(&index)
            {
                objects.delete_name(object);
            }
        }
    }

    /// Returns when the last step is done.
    fn wait_for_last_step(&self) {
        let (phase, last) = (
            &self.program.phases[self.phase],
            self.fences.last().unwrap(),
        );
        let is_on_main_thread = phase.steps.last().unwrap().thread == 0;
        unsafe {
            match phase.final_wait {
                FinalWait::Finish if is_on_main_thread => gl::Finish(),
                FinalWait::Finish | FinalWait::ClientWait => client_wait_all(last),
                FinalWait::EglFence | FinalWait::PolledEglFence => {
                    last.iter().for_each(|&fence| Fence(fence).wait(0, 1));
                    let fence = EglFence::insert();
                    match phase.final_wait {
                        FinalWait::EglFence => assert!(fence.client_wait(u64::MAX)),
                        _ => {
                            while !fence.is_signalled() {
                                std::thread::yield_now();
                            }
                        }
                    }
                    fence.destroy();
                }
                FinalWait::SyncObject => {
                    last.iter().for_each(|&fence| Fence(fence).wait(0, 1));
                    let sync = gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
                    gl::ClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX);
                    gl::DeleteSync(sync);
                }
            }
        }
    }
}

/// Issues the GL calls of `step`. An asynchronous copy waits for the fences in `waits`, and signals
/// those in `signals`.
fn issue_step(
    objects: &Objects,
    framebuffers: &Framebuffers,
    step: Step,
    [waits, signals]: [&[GLuint]; 2],
) {
    let is_buffer = |part: CellRange| !IMAGES.contains(&part.object);
    let (name, offset) = (
        |part: CellRange| objects.get_name(part.object),
        |part: CellRange| 4 * part.start as isize,
    );
    let (size, extent) = (
        |part: CellRange| 4 * part.length as isize,
        |part: CellRange| [part.length as i32, 1, 1],
    );
    let (gpu, ones, (format, kind)) = (step.gpus.trailing_zeros(), [1_u64; 4].as_ptr(), RGBA_BYTES);
    let [(a, b), (x, y)] = [waits, signals].map(|fences| (fences.len() as i32, fences.as_ptr()));
    unsafe {
        match step.operation {
            StepOperation::Fill { to, value } if is_buffer(to) => multicast_upload(
                step.gpus,
                name(to),
                4 * to.start,
                &to_bytes(&vec![value; to.length]),
            ),
            StepOperation::Fill { to, value } if to.object != Renderbuffer => {
                with_upload_mask(step.gpus, || {
                    objects.upload_texels(to, [value; CELLS].as_ptr().cast())
                })
            }
            StepOperation::Fill { to, value } => {
                framebuffers.bind(gl::DRAW_FRAMEBUFFER, to.object);
                gl::Enable(gl::SCISSOR_TEST);
                gl::Scissor(to.start as _, 0, to.length as _, 1);
                with_render_mask(step.gpus, || clear_to_color(value.to_ne_bytes()));
                gl::Disable(gl::SCISSOR_TEST);
            }
            StepOperation::Increment { from, to } => {
                gl::BindBuffersBase(
                    gl::SHADER_STORAGE_BUFFER,
                    0,
                    2,
                    [name(from), name(to)].as_ptr(),
                );
                gl::Uniform2ui(0, from.start as _, to.start as _);
                with_render_mask(step.gpus, || gl::DispatchCompute(to.length as _, 1, 1));
                gl::MemoryBarrier(gl::ALL_BARRIER_BITS);
                // Mesa would take a new buffer of the same name for the deleted one.
                gl::BindBuffersBase(gl::SHADER_STORAGE_BUFFER, 0, 2, null());
            }
            StepOperation::Local { from, to } => match (is_buffer(from), is_buffer(to)) {
                (true, true) => gl::CopyNamedBufferSubData(
                    name(from),
                    name(to),
                    offset(from),
                    offset(to),
                    size(to),
                ),
                (true, false) => with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, name(from), || {
                    objects.upload_texels(to, offset(from) as _)
                }),
                (false, true) => with_bound_buffer(gl::PIXEL_PACK_BUFFER, name(to), || {
                    let (left, width, capacity) =
                        (from.start as _, from.length as _, size(to) as _);
                    gl::GetTextureSubImage(
                        name(from),
                        0,
                        left,
                        0,
                        0,
                        width,
                        1,
                        1,
                        format,
                        kind,
                        capacity,
                        offset(to) as _,
                    )
                }),
                (false, false) => copy_image_locally(
                    objects.get_location(from),
                    objects.get_location(to),
                    extent(to),
                ),
            },
            StepOperation::Copy {
                from,
                to,
                destinations: mask,
                is_async,
            } => {
                let (source, destination) = (objects.get_location(from), objects.get_location(to));
                let (read, write, size) = (offset(from), offset(to), size(to));
                match (is_buffer(from), is_async) {
                    (true, false) => gl::MulticastCopyBufferSubDataNV(
                        gpu,
                        mask,
                        name(from),
                        name(to),
                        read,
                        write,
                        size,
                    ),
                    (true, true) => {
                        _ = gl::AsyncCopyBufferSubDataNVX(
                            a,
                            b,
                            ones,
                            gpu,
                            mask,
                            name(from),
                            name(to),
                            read,
                            write,
                            size,
                            x,
                            y,
                            ones,
                        )
                    }
                    (false, false) => copy_image(gpu, mask, source, destination, extent(to)),
                    (false, true) => {
                        _ = call_image_copy!(
                            gl::AsyncCopyImageSubDataNVX,
                            [a, b, ones, gpu, mask],
                            source,
                            destination,
                            extent(to),
                            x,
                            y,
                            ones
                        )
                    }
                }
            }
            StepOperation::Blit { from, to, source } => {
                framebuffers.bind(gl::READ_FRAMEBUFFER, from.object);
                framebuffers.bind(gl::DRAW_FRAMEBUFFER, to.object);
                let [[left, right], [to_left, to_right]] = [from, to]
                    .map(|part| [part.start, part.start + part.length].map(|edge| edge as i32));
                gl::MulticastBlitFramebufferNV(
                    source,
                    gpu,
                    left,
                    0,
                    right,
                    1,
                    to_left,
                    0,
                    to_right,
                    1,
                    gl::COLOR_BUFFER_BIT,
                    gl::NEAREST,
                );
            }
        }
    }
}
