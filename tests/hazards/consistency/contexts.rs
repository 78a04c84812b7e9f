use super::*;

const NOT_FENCED: &str = "gl/context-not-fenced";

#[test]
fn another_contexts_write_needs_a_fence_or_a_finish() {
    create_consistency_case().run(|client| unsafe {
        let transfer = |end: fn() -> usize, wait: fn(GLsync)| {
            let (texture, fence) =
                run_on_other_thread(client, || (create_cleared_texture(), end()));
            wait(fence as GLsync);
            sample_texture(texture);
        };
        let [flush, finish]: [fn() -> usize; 2] = [|| (gl::Flush(), 0).1, || (gl::Finish(), 0).1];
        assert_warns(
            &[NOT_FENCED, "glClearTexImage wrote", "no fence or finish"],
            || transfer(flush, |_| ()),
        );
        assert_warns(&[NOT_FENCED], || transfer(flush, |_| gl::Finish()));
        assert_warns(&[NOT_FENCED], || {
            transfer(|| insert_fence() as usize, |_| ())
        });
        assert_no_warnings(|| transfer(finish, |_| ()));
        assert_no_warnings(|| transfer(|| insert_fence() as usize, server_wait));
        assert_no_warnings(|| transfer(|| insert_fence() as usize, client_wait));
    });
}

#[test]
fn a_loader_may_fill_other_vertices_of_a_buffer() {
    create_consistency_case().run(|client| unsafe {
        assert_warns_unless_correct(&[NOT_FENCED, "as vertex data"], |is_correct| {
            let name = create_plain_buffer();
            gl::Finish();
            run_on_other_thread(client, || {
                gl::NamedBufferSubData(
                    name,
                    if is_correct { 24 } else { 16 },
                    8,
                    [1u8; 8].as_ptr().cast(),
                )
            });
            use_as_vertices(name);
            gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, create_buffer(&[0, 1, 2], 0));
            gl::DrawElements(gl::TRIANGLES, 3, gl::UNSIGNED_BYTE, null());
        });
    });
}

#[test]
fn a_blocking_wait_needs_a_flushed_fence() {
    create_consistency_case().run(|client| unsafe {
        let wait = |flags, timeout| _ = gl::ClientWaitSync(insert_fence(), flags, timeout);
        assert_warns_unless_correct(
            &["gl/fence-not-flushed", "pass GL_SYNC_FLUSH_COMMANDS_BIT"],
            |is_correct| wait(is_correct.into(), 1_000_000),
        );
        assert_no_warnings(|| wait(0, 0));
        assert_no_warnings(|| server_wait(insert_fence()));
        assert_no_warnings(|| {
            let sync = insert_fence();
            client.swap_buffers();
            gl::ClientWaitSync(sync, 0, 1_000_000);
        });
    });
}
