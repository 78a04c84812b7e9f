//! A multicast command runs at once, and leaves the display list that is being compiled whole.

use crate::support::*;

/// Compiles `count` translations by 1 along x into `list`, each followed by a multicast command.
fn compile_steps(list: GLuint, mode: GLenum, count: usize) {
    unsafe {
        gl::NewList(list, mode);
        for _ in 0..count {
            gl::Translatef(1.0, 0.0, 0.0);
            issue_barrier();
        }
        gl::EndList();
    }
}

/// Returns the number of translations that `work` executes, and asserts that it is the same on
/// every GPU.
#[track_caller]
fn count_steps(work: impl FnOnce()) -> usize {
    let mut matrix = [0.0; 16];
    unsafe {
        gl::LoadIdentity();
        work();
        gl::GetFloatv(gl::MODELVIEW_MATRIX, matrix.as_mut_ptr());
        // The rectangle covers the viewport only on a GPU that has executed the same number of
        // translations.
        clear_to_color(BLACK);
        gl::Color3f(0.0, 1.0, 0.0);
        gl::Rectf(-1.0 - matrix[12], -1.0, 1.0 - matrix[12], 1.0);
    }
    assert_pixel(0, 0, |_| GREEN);
    assert_pixel(SIZE - 1, 0, |_| GREEN);
    matrix[12] as usize
}

#[track_caller]
fn count_list_steps(list: GLuint) -> usize {
    count_steps(|| unsafe { gl::CallList(list) })
}

fn create_case() -> Case {
    (Case::new().set_each("gpus", [1, 2, 3])).expect("NewList/multicast-command")
}

#[test]
fn lists_with_names_that_the_program_chose_keep_their_commands() {
    create_case().run(|_| {
        for list in 1..=200 {
            compile_steps(list, gl::COMPILE, 1 + list as usize % 5);
        }
        for list in 1..=200 {
            assert_eq!(count_list_steps(list), 1 + list as usize % 5, "list {list}");
        }
    });
}

#[test]
fn a_list_may_contain_any_number_of_multicast_commands() {
    create_case().run(|_| unsafe {
        let list = gl::GenLists(1);
        assert_eq!(count_steps(|| compile_steps(list, gl::COMPILE, 3000)), 0);
        assert_eq!(count_list_steps(list), 3000);
        let run = || compile_steps(list, gl::COMPILE_AND_EXECUTE, 100);
        assert_eq!(count_steps(run), 100);
        assert_eq!(count_list_steps(list), 100);
    });
}

#[test]
fn the_program_sees_and_deletes_only_its_own_lists() {
    create_case().run(|_| unsafe {
        compile_steps(1, gl::COMPILE, 3);
        compile_steps(2, gl::COMPILE, 4);
        let lists = (1..100_000).filter(|&list| gl::IsList(list) != 0);
        assert_eq!(Vec::from_iter(lists), [1, 2]);

        gl::DeleteLists(2, 20_000_000);
        assert_eq!([count_list_steps(1), count_list_steps(2)], [3, 0]);

        gl::NewList(7, gl::COMPILE);
        issue_barrier();
        assert_eq!(get_integer(gl::LIST_INDEX), 7);
        gl::EndList();
    });
}

#[test]
fn a_multicast_command_may_come_between_the_vertices_of_a_list() {
    create_case().run(|_| unsafe {
        for list in [1, 2] {
            gl::NewList(list, gl::COMPILE);
            gl::Color3f(1.0, 0.0, 0.0);
            gl::Begin(gl::TRIANGLES);
            for [x, y] in TRIANGLE {
                gl::Vertex2f(x, y);
                issue_barrier();
            }
            gl::End();
            gl::EndList();
            clear_to_color(BLACK);
            gl::CallList(list);
            assert_pixel(0, 0, |_| RED);
        }
    });
}

#[test]
fn a_split_list_beyond_the_nesting_limit_makes_the_run_inconclusive() {
    for (depth, problem_count) in [(62, 0), (64, 1)] {
        let case = Case::new().tolerate("portability").tolerate_problems();
        let outcomes = case.run(|_| unsafe {
            compile_steps(1, gl::COMPILE, 2);
            for list in 2..=depth {
                gl::NewList(list, gl::COMPILE);
                gl::CallList(list - 1);
                gl::EndList();
            }
            assert!(count_steps(|| gl::CallList(depth)) == 2 || problem_count == 1);
        });
        assert_eq!(
            outcomes[0].read_records_of_kind("problem").len(),
            problem_count
        );
    }
}
