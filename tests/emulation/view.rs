//! `view_gpu = all`: a tile for each GPU in the window, of which the program sees nothing.

use crate::support::*;

const BACKGROUND_COLOR: Color = [32, 32, 32, 255];

fn create_tiled_case(gpus: u32, platform: Platform) -> Case {
    Case::new()
        .set("gpus", gpus)
        .set("view_gpu", "all")
        .platform(platform)
}

/// Each GPU's colour, with white in its lower half.
fn draw_frame() {
    clear_each_gpu();
    unsafe {
        gl::Enable(gl::SCISSOR_TEST);
        gl::Scissor(0, 0, SIZE, SIZE / 2);
        clear_to_color(WHITE);
        gl::Disable(gl::SCISSOR_TEST);
    }
}

/// The window fits two by two tiles. A single row of tiles is centred vertically.
#[track_caller]
fn assert_tiles(client: &Client) {
    let (tile, gpus) = (SIZE / 2, client.gpu_count as i32);
    let top = if gpus == 2 { tile / 2 } else { 0 };
    for gpu in 0..gpus {
        let (x, y) = (gpu % 2 * tile, top + gpu / 2 * tile);
        assert_eq!(client.window().read_pixel(x, y), get_gpu_color(gpu as u32));
        assert_eq!(
            client.window().read_pixel(x + tile - 1, y + tile - 1),
            WHITE
        );
    }
    assert_eq!(
        client.window().read_pixel(SIZE - 1, SIZE - 1),
        BACKGROUND_COLOR
    );
}

#[test]
fn every_gpu_has_a_tile_that_shows_its_current_image() {
    for (platform, gpus) in [(Platform::GlxWindow, 2), (Platform::EglWindow, 3)] {
        create_tiled_case(gpus, platform).run(|client| {
            clear_to_color(RED);
            client.swap_buffers();
            assert_eq!(client.window().read_pixel(SIZE - 1, SIZE / 2 - 1), RED);
            draw_frame();
            client.swap_buffers();
            assert_tiles(client);
        });
    }
}

/// Mesa's software driver keeps the back buffer over a swap.
#[test]
fn the_program_reads_the_same_whatever_the_window_shows() {
    for platform in Platform::WINDOWS {
        let case = Case::new()
            .platform(platform)
            .set_each("view_gpu", ["0", "1", "all"]);
        let outcomes = case.tolerate("sync/missing-copy").run(|client| unsafe {
            draw_frame();
            client.swap_buffers();
            client.swap_buffers();
            println!("read {:?}", read_pixels(0, 0, SIZE, SIZE));
            client.swap_buffers();
            let copy = create_texture_2d(gl::RGBA8, SIZE, SIZE);
            gl::CopyTextureSubImage2D(copy, 0, 0, 0, 0, 0, SIZE, SIZE);
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, copy);
            assert_pixel(0, SIZE - 1, get_gpu_color);
            println!("read {:?}", read_pixels(0, 0, SIZE, SIZE));
        });
        let read = |outcome: &Outcome| -> Vec<String> {
            let parts = outcome
                .stdout
                .lines()
                .filter_map(|line| line.split_once("read "));
            parts.map(|(_, values)| values.to_owned()).collect()
        };
        assert_eq!(read(&outcomes[0]).len(), 2);
        assert!(
            outcomes
                .iter()
                .all(|outcome| read(outcome) == read(&outcomes[0]))
        );
    }
}

#[test]
fn a_flush_shows_the_front_buffers_and_drawing_goes_on_from_gpu_0s_own() {
    create_tiled_case(2, Platform::GlxWindow).run(|client| unsafe {
        gl::DrawBuffer(gl::FRONT);
        gl::ReadBuffer(gl::FRONT);
        draw_frame();
        for _ in 0..2 {
            gl::Finish();
            assert_tiles(client);
        }
        assert_pixel(SIZE - 1, SIZE - 1, get_gpu_color);
        gl::Finish();
        gl::Enable(gl::SCISSOR_TEST);
        gl::Scissor(SIZE / 2, SIZE / 2, 1, 1);
        clear_to_color(RED);
        gl::Finish();
        assert_tiles(client);
        assert_eq!(
            [read_pixel(SIZE / 2, SIZE / 2), read_pixel(0, 0)],
            [RED, WHITE]
        );
    });
}

#[test]
fn the_window_does_not_wait_for_a_stalled_gpu() {
    create_tiled_case(2, Platform::EglWindow).run(|client| {
        let fence = Fence::stall_gpu(1);
        draw_frame();
        client.swap_buffers();
        assert_eq!(client.window().read_pixel(0, SIZE / 4), get_gpu_color(0));
        assert_eq!(
            client.window().read_pixel(SIZE - 1, SIZE / 4),
            BACKGROUND_COLOR
        );
        fence.signal(0, 1);
        draw_frame();
        client.swap_buffers();
        assert_tiles(client);
    });
}

#[test]
fn every_row_of_a_tall_window_is_at_its_position() {
    const HEIGHT: i32 = 150;
    let color = |gpu: u32, row: i32| [row as u8, 100 * gpu as u8, 7, 255];
    for platform in Platform::WINDOWS {
        let case = Case::new().platform(platform).set("view_gpu", 1);
        case.run(|client| unsafe {
            client.window().resize(9, HEIGHT);
            client.swap_buffers();
            gl::Enable(gl::SCISSOR_TEST);
            for (gpu, row) in (0..HEIGHT).flat_map(|row| [(0, row), (1, row)]) {
                gl::Scissor(0, row, 9, 1);
                with_render_mask(1 << gpu, || clear_to_color(color(gpu, row)));
            }
            client.swap_buffers();
            for row in 0..HEIGHT {
                assert_eq!(
                    client.window().read_pixel(8, HEIGHT - 1 - row),
                    color(1, row)
                );
                assert_eq!(read_pixel(8, row), color(0, row));
            }
        });
    }
}

#[test]
fn a_clear_that_misses_the_back_buffer_preserves_gpu_0s_image() {
    let case = Case::new().platform(Platform::GlxWindow).set("view_gpu", 1);
    let case = case.tolerate("sync/missing-copy");
    case.run(|client| unsafe {
        let clear_with = |capability| {
            gl::Enable(capability);
            clear_to_color(WHITE);
            gl::Disable(capability);
        };
        gl::Scissor(1, 1, 1, 1);
        let clears: [&dyn Fn(); 7] = [
            &|| clear_with(gl::SCISSOR_TEST),
            &|| clear_with(gl::RASTERIZER_DISCARD),
            &|| gl::Clear(gl::DEPTH_BUFFER_BIT),
            &|| with_render_mask(0b10, || clear_to_color(WHITE)),
            &|| {
                gl::ColorMask(0, 0, 0, 1);
                clear_to_color(WHITE);
                gl::ColorMask(1, 1, 1, 1);
            },
            &|| {
                create_render_target(1, 1);
                clear_to_color(WHITE);
                gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
            },
            &|| {
                gl::NewList(1, gl::COMPILE);
                clear_to_color(WHITE);
                gl::EndList();
            },
        ];
        for (index, clear) in clears.iter().enumerate() {
            clear_each_gpu();
            client.swap_buffers();
            clear();
            assert_eq!(read_pixel(0, 0), get_gpu_color(0), "clear {index}");
        }
    });
}
