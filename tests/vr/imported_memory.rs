//! GL objects in imported Vulkan memory, whose ownership is transferred with semaphores. Mesa has
//! no semaphores, so these are the fake driver's.

use std::ffi::c_void;

use glmulticast_tests::fake_driver::use_fake_driver;
use glmulticast_tests::prelude::*;
use glmulticast_tests::vr_runtime;

use crate::headset::with_runtime;

/// An object whose memory is Vulkan's.
struct ImportedObject(GLuint, *mut c_void);

unsafe fn load_helper<T: Copy>(name: &str) -> T {
    let library = Box::leak(Box::new(
        libloading::Library::new(vr_runtime::get_library_path()).unwrap(),
    ));
    *library.get(name.as_bytes()).unwrap()
}

impl ImportedObject {
    unsafe fn create_texture(fill: Color) -> Self {
        let (name, make) = (
            create_texture(gl::TEXTURE_2D),
            load_helper::<extern "C" fn(_, _, _, _, _, _) -> _>("shared_texture"),
        );
        Self(
            name,
            make(name, gl::RGBA8, SIZE, SIZE, 1_i32, u32::from_le_bytes(fill)),
        )
    }

    unsafe fn create_buffer(fill: Color) -> Self {
        let name = generate_name(|n, names| gl::CreateBuffers(n, names));
        Self(
            name,
            load_helper::<extern "C" fn(_, _, _) -> _>("shared_buffer")(
                name,
                16_i32,
                u32::from_le_bytes(fill),
            ),
        )
    }

    unsafe fn fill(&self, colour: Color) {
        load_helper::<extern "C" fn(_, _)>("shared_fill")(self.1, u32::from_le_bytes(colour))
    }

    unsafe fn read_first_word(&self) -> Color {
        *load_helper::<extern "C" fn(_) -> *const Color>("shared_read")(self.1)
    }

    unsafe fn attach(&self) {
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, self.0);
    }

    /// Copies the texture from GPU 1 to GPU 0.
    unsafe fn copy_to_gpu_0(&self) {
        let (name, target) = (self.0, gl::TEXTURE_2D);
        gl::MulticastCopyImageSubDataNV(
            1, 0b1, name, target, 0, 0, 0, 0, name, target, 0, 0, 0, 0, SIZE, SIZE, 1,
        );
    }
}

type SemaphoreCommand =
    unsafe fn(GLuint, GLuint, *const GLuint, GLuint, *const GLuint, *const GLenum);
const WAIT: SemaphoreCommand = gl::WaitSemaphoreEXT;
const SIGNAL: SemaphoreCommand = gl::SignalSemaphoreEXT;

unsafe fn transfer_ownership(command: SemaphoreCommand, buffers: &[GLuint], textures: &[GLuint]) {
    let semaphore = generate_name(|n, names| gl::GenSemaphoresEXT(n, names));
    command(
        semaphore,
        buffers.len() as _,
        buffers.as_ptr(),
        textures.len() as _,
        textures.as_ptr(),
        &gl::LAYOUT_GENERAL_EXT,
    );
}

fn with_semaphores(case: Case) -> Case {
    use_fake_driver(with_runtime(case), "GL_EXT_semaphore")
}

fn get_unchecked_reasons(outcome: &Outcome) -> Vec<String> {
    Vec::from_iter(
        (outcome.read_records_of_kind("unchecked").iter())
            .map(|record| record["reason"].as_str().unwrap().to_owned()),
    )
}

#[test]
fn every_gpu_starts_with_the_contents_and_only_gpu_0_writes_to_the_memory() {
    let case = Case::on_2_and_3_gpus().set_each("undefined_storage", ["per-gpu", "shared"]);
    let outcomes = with_runtime(case).run(|_| unsafe {
        let (image, buffer) = (
            ImportedObject::create_texture(WHITE),
            ImportedObject::create_buffer([1, 2, 3, 4]),
        );
        assert_bytes(buffer.0, |_| [1, 2, 3, 4].repeat(4));
        image.attach();
        assert_pixel(3, 3, |_| WHITE);
        clear_each_gpu();
        assert_pixel(3, 3, get_gpu_color);
        gl::Finish();
        assert_eq!(image.read_first_word(), get_gpu_color(0));
    });
    assert_eq!(get_unchecked_reasons(&outcomes[0]), ["imported-read"]);
}

#[test]
fn a_refused_import_changes_nothing_on_any_gpu() {
    Case::new().run(|_| unsafe {
        let name = create_texture(gl::TEXTURE_2D);
        gl::TextureStorageMem2DEXT(name, 1, gl::RGBA8, SIZE, SIZE, 0, 0);
        assert_eq!(get_error(), gl::INVALID_VALUE);
        gl::TextureStorage2D(name, 1, gl::RGBA8, 2 * SIZE, SIZE);
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, name);
        clear_to_color(RED);
        assert_pixel(SIZE + 1, 0, |_| RED);
    });
}

#[test]
fn a_wait_brings_what_the_other_api_wrote() {
    let outcomes = with_semaphores(Case::on_2_and_3_gpus()).run(|_| unsafe {
        let (image, buffer) = (
            ImportedObject::create_texture(WHITE),
            ImportedObject::create_buffer(WHITE),
        );
        image.attach();
        for (colour, names) in [(RED, 1), (GREEN, 0), (BLUE, 1)] {
            gl::Finish();
            [&image, &buffer]
                .iter()
                .for_each(|object| object.fill(colour));
            transfer_ownership(WAIT, &[buffer.0][..names], &[image.0][..names]);
            assert_pixel(3, 3, |_| colour);
            assert_bytes(buffer.0, |_| colour.repeat(4));
            transfer_ownership(SIGNAL, &[buffer.0][..names], &[image.0][..names]);
        }
    });
    assert_eq!(get_unchecked_reasons(&outcomes[0]), ["unnamed-signal"]);
}

#[test]
fn a_wait_that_names_nothing_does_not_affect_what_gl_owns() {
    with_semaphores(Case::new()).run(|_| unsafe {
        let image = ImportedObject::create_texture(WHITE);
        transfer_ownership(WAIT, &[], &[image.0]);
        image.attach();
        clear_each_gpu();
        transfer_ownership(WAIT, &[], &[]);
        assert_pixel(3, 3, get_gpu_color);
    });
}

#[test]
fn waits_and_signals_are_accesses_of_gpu_0() {
    for (dropped, rule, command) in [
        ("nothing", "", ""),
        (
            "first wait",
            "sync/write-after-write",
            "glMulticastCopyImageSubDataNV",
        ),
        (
            "second wait",
            "sync/read-after-write",
            "glSignalSemaphoreEXT",
        ),
        ("copy", "sync/missing-copy", "glSignalSemaphoreEXT"),
    ] {
        let case = if rule.is_empty() {
            Case::new()
        } else {
            Case::new().expect(rule)
        };
        let outcomes = with_semaphores(case).run(|_| unsafe {
            let image = ImportedObject::create_texture(WHITE);
            image.attach();
            gl::Finish();
            transfer_ownership(WAIT, &[], &[image.0]);
            (dropped == "copy").then(|| clear_to_color(BLACK));
            gl::UseProgram(create_solid_program(GREEN));
            with_render_mask(0b10, draw_triangle);
            (dropped != "first wait").then(|| gl::MulticastWaitSyncNV(0, 0b10));
            (dropped != "copy").then(|| image.copy_to_gpu_0());
            (dropped != "second wait").then(|| gl::MulticastWaitSyncNV(1, 0b1));
            transfer_ownership(SIGNAL, &[], &[image.0]);
            gl::Finish();
            assert_eq!(
                image.read_first_word(),
                if dropped == "copy" { BLACK } else { GREEN }
            );
        });
        outcomes[0]
            .get_findings()
            .iter()
            .for_each(|finding| assert_eq!(finding["command"], command));
    }
}

#[test]
fn a_signal_stays_behind_a_stalled_gpu_0() {
    let outcomes = with_semaphores(Case::new()).run(|_| unsafe {
        let (image, fence) = (
            ImportedObject::create_texture(WHITE),
            gl::CreateProgressFenceNVX(),
        );
        gl::WaitSemaphoreui64NVX(0, 1, &fence, &1);
        transfer_ownership(SIGNAL, &[], &[image.0]);
        println!("\nthe stall ends");
        gl::SignalSemaphoreui64NVX(1, 1, &fence, &1);
        gl::Finish();
    });
    assert!(
        outcomes[0]
            .stdout
            .contains("the stall ends\ndriver: GL signals"),
        "{}",
        outcomes[0]
    );
}
