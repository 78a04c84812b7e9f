//! Displays other GPUs' default framebuffers in the program's window, and restores GPU 0's contents
//! afterwards.
//!
//! Both ends run in helper contexts, unaffected by the program's state.

use std::sync::{Arc, Weak};

use gl_api::*;
use types::{GpuIndex, GpuMask};
use vulkan_link::LinkMemory;

use super::rows::{PixelRows, Rectangle};
use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;
use crate::options::Problem;
use crate::platform::{Size, Surface};
use crate::transfer::payload::{Payload, Transfer};

const GL: Gl = Gl::DIRECT;
const BACKGROUND_COLOR: [f32; 4] = [0.125, 0.125, 0.125, 1.0];

/// One colour buffer of a window.
#[derive(Clone)]
pub(super) struct WindowTarget {
    /// Weak, since a window owns the images that are saved from it.
    pub window: Weak<dyn Surface>,
    pub name: GLenum,
}

pub(super) struct WindowImage {
    buffer: WindowTarget,
    rows: PixelRows,
}

/// GPU 0's image, saved while the window displays something else.
pub(super) type SavedImage = Arc<Transfer<WindowImage>>;

#[derive(Default)]
pub(super) struct SavedImages {
    pub back: Option<SavedImage>,
    pub front: Option<SavedImage>,
}

/// Displays each GPU of `shown` in a tile of the window, and returns GPU 0's saved image. A stalled
/// GPU's tile stays empty.
pub(super) fn display_gpus(
    gpus: &mut Gpus,
    shown: GpuMask,
    buffer: WindowTarget,
    size: Size,
) -> Option<SavedImage> {
    if size.width <= 0 || size.height <= 0 {
        return None;
    }
    let can_invert = gpus.features().has_pack_invert;
    let rows = gpus.query_state(|gl| PixelRows::new(gl, size, can_invert));
    let (ready, first) = (
        shown.intersection(gpus.get_unstalled_gpus()),
        GpuIndex::FIRST.mask(),
    );
    let image = |rows| {
        Arc::new(WindowImage {
            buffer: buffer.clone(),
            rows,
        })
    };
    let count = shown.count() as i32;
    if let Some(gpu) = ready.without(first).lowest().filter(|_| count == 1) {
        let bands = Vec::from_iter(rows.split_into_bands().filter_map(|band| {
            Some((
                Transfer::new_packed(gpus, gpu, image(band))?,
                gpus.insert_sync_points(gpu.mask()),
            ))
        }));
        let saved = Transfer::new_packed(gpus, GpuIndex::FIRST, image(rows))?;
        for (band, packed) in bands {
            gpus.wait_for_points(first, &packed);
            draw_saved_image(gpus, band, buffer.clone());
        }
        return Some(saved);
    }
    let image = image(rows);
    let mut tiles: Vec<_> = (shown.iter().zip(0..))
        .filter(|&(gpu, _)| ready.without(first).contains(gpu))
        .filter_map(|(gpu, tile_index)| {
            let transfer = Transfer::new_packed(gpus, gpu, image.clone())?;
            Some((transfer, get_tile_rectangle(tile_index, count, size)))
        })
        .collect();
    // The others read theirs meanwhile.
    let packed = gpus.insert_sync_points(ready.without(first));
    let saved = Transfer::new_packed(gpus, GpuIndex::FIRST, image)?;
    if ready.contains(GpuIndex::FIRST) {
        tiles.push((saved.clone(), get_tile_rectangle(0, count, size)));
    }
    gpus.wait_for_points(first, &packed);
    buffer.enqueue_draw(gpus, rows, tiles);
    Some(saved)
}

/// Draws `saved` into `buffer` at its original position and size.
pub(super) fn draw_saved_image(gpus: &mut Gpus, saved: SavedImage, buffer: WindowTarget) {
    let rows = saved.payload.rows;
    buffer.enqueue_draw(gpus, rows, vec![(saved, rows.get_window_rectangle())]);
}

/// Returns the rectangle of tile `index` of `count`. Tiles have the window's aspect ratio and are
/// in row-major order from the top left.
fn get_tile_rectangle(index: i32, count: i32, Size { width, height }: Size) -> Rectangle {
    let columns = (count - 1).isqrt() + 1;
    let rows = (count + columns - 1) / columns;
    let (column, row) = (index % columns, index / columns);
    let top = height - (height - height * rows / columns) / 2;
    [
        width * column / columns,
        top - height * (row + 1) / columns,
        width * (column + 1) / columns,
        top - height * row / columns,
    ]
}

impl WindowTarget {
    fn enqueue_draw(self, gpus: &mut Gpus, rows: PixelRows, tiles: Vec<(SavedImage, Rectangle)>) {
        let window = self.window.upgrade();
        gpus.post_task(GpuIndex::FIRST.mask(), move |gpu| {
            let _until_painted = &window;
            self.draw_tiles(gpu, rows, &tiles);
        });
    }

    /// Runs `work` with the buffer chosen for reading and drawing.
    fn run_with_buffer(&self, gpu: &mut Gpu, work: impl FnOnce(&Gpu)) {
        let Some(window) = self.window.upgrade() else {
            return;
        };
        let done = window.get_handle(gpu.index).and_then(|surface| {
            gpu.run_in_helper(Some((surface, surface)), |gpu| {
                let is_double = GL.get_integer(GL_DOUBLEBUFFER) != 0;
                let name = if is_double { self.name } else { GL_FRONT };
                GL.ReadBuffer(name);
                GL.DrawBuffer(name);
                work(gpu);
            })
        });
        if done.is_none() {
            Problem::NoHiddenContext(gpu.index).report();
        }
    }

    fn draw_tiles(&self, gpu: &mut Gpu, rows: PixelRows, tiles: &[(SavedImage, Rectangle)]) {
        let whole = rows.get_window_rectangle();
        self.run_with_buffer(gpu, |_| match tiles {
            [(transfer, rectangle)] if *rectangle == whole => rows.draw_to_window(&transfer.memory),
            _ => {
                // A blit into a multisampled window cannot scale.
                let canvas = rows.create_texture(rows.size.height);
                let (name, color) = (canvas.framebuffer.name, BACKGROUND_COLOR.as_ptr());
                // Some drivers ignore a clear of a framebuffer that is not bound.
                GL.BindFramebuffer(GL_DRAW_FRAMEBUFFER, name);
                // SAFETY: a colour is four values.
                unsafe { GL.ClearBufferfv(GL_COLOR, 0, color) };
                GL.BindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
                let image = rows.create_texture(rows.size.height);
                for (transfer, [left, bottom, right, top]) in tiles {
                    rows.upload(&image, &transfer.memory, 0, rows.size.height);
                    let [a, b] = [bottom, top].map(|&y| rows.to_window_y(y));
                    image.blit(whole, name, [*left, a.min(b), *right, a.max(b)], GL_LINEAR);
                }
                rows.blit_to_window(&canvas, 0, rows.size.height);
            }
        });
    }
}

impl Payload for WindowImage {
    fn byte_size(&self) -> usize {
        self.rows.get_byte_size(self.rows.count)
    }

    fn pack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        self.buffer.run_with_buffer(gpu, |gpu| {
            match gpu.features.workarounds.hangs_in_window_reads {
                true => self.rows.read_via_texture(memory),
                false => self.rows.read(memory),
            }
        });
    }

    /// Does nothing: images are drawn together, by [`WindowTarget::draw_tiles`].
    fn unpack(&self, _: &mut Gpu, _: &LinkMemory) {}
}
