//! A fence of EGL or of `NV_fence` covers the work before it, once the program has waited for it.

use glmulticast_tests::Driver;
use glmulticast_tests::fake_driver::use_fake_driver;

use super::*;

/// Draws from a mapping and overwrites it after a wait for a fence, which is wrong if it precedes the draw.
fn assert_fence_covers_earlier_draws<F>(insert: impl Fn() -> F, wait: impl Fn(F)) {
    assert_warns_unless_correct(&["gl/mapping-overwritten"], |is_correct| {
        let (name, words) = create_mapped_buffer(MAPPED | gl::MAP_COHERENT_BIT);
        create_vertex_array();
        create_buffer_color_program(name);
        words[1] = 1;
        let early = insert();
        draw_triangle();
        let late = insert();
        wait(if is_correct { late } else { early });
        words[1] = 2;
        unsafe { gl::Finish() };
    });
}

#[test]
fn an_egl_fence_covers_earlier_draws() {
    create_consistency_case().run(|_| {
        assert_fence_covers_earlier_draws(EglFence::insert, |fence| {
            assert!(fence.client_wait(u64::MAX))
        });
        assert_fence_covers_earlier_draws(EglFence::insert, |fence| while !fence.is_signalled() {});
        assert_fence_covers_earlier_draws(EglFence::insert, |fence| {
            assert!(
                std::thread::spawn(move || fence.client_wait(u64::MAX))
                    .join()
                    .unwrap()
            );
        });
    });
}

#[test]
fn an_nv_fence_covers_earlier_draws() {
    let case = match Driver::from_env() {
        Driver::Nvidia => create_tolerant_case(),
        _ => use_fake_driver(create_tolerant_case(), "GL_NV_fence"),
    };
    case.set("gpus", 1).run(|_| unsafe {
        assert!(has_extension("GL_NV_fence"));
        let insert = || {
            let fence = generate_name(|count, names| gl::GenFencesNV(count, names));
            gl::SetFenceNV(fence, gl::ALL_COMPLETED_NV);
            gl::Flush();
            fence
        };
        assert_fence_covers_earlier_draws(insert, |fence| gl::FinishFenceNV(fence));
        assert_fence_covers_earlier_draws(
            insert,
            |fence| while gl::TestFenceNV(fence) == gl::FALSE {},
        );
        assert_fence_covers_earlier_draws(insert, |fence| {
            let mut status = 0;
            while status == 0 {
                gl::GetFenceivNV(fence, gl::FENCE_STATUS_NV, &mut status);
            }
        });
    });
}
