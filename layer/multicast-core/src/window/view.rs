//! The `view_gpu` setting: the window displays other GPUs, while the program still reads GPU 0's
//! image from it.

use std::sync::Arc;

use gl_api::*;
use types::{GpuIndex, GpuMask};

use super::drawable::Drawable;
use super::surfaces::Window;
use super::window_image::{self, SavedImage, SavedImages, WindowTarget};
use crate::gpus::set::Gpus;
use crate::options::get_options;
use crate::stop::add_global_slow_flags;

pub(super) fn is_front(buffer: GLenum) -> bool {
    [GL_FRONT, GL_FRONT_LEFT, GL_FRONT_AND_BACK, GL_LEFT].contains(&buffer)
}

/// The GPUs that the window shows, unless that is GPU 0 alone.
#[inline]
pub(crate) fn get_viewed_gpus(gpus: &Gpus) -> Option<GpuMask> {
    let viewed = get_options().view.intersection(GpuMask::all(gpus.count()));
    (!viewed.intersection(gpus.get_hidden_gpus()).is_empty()).then_some(viewed)
}

/// Before the window is swapped.
pub(crate) fn show_back_buffer(gpus: &mut Gpus, drawable: &Arc<Drawable>) {
    if get_viewed_gpus(gpus).is_some() && drawable.is_window() {
        restore_back_buffer(gpus, drawable);
        let saved = show_buffer(gpus, drawable, GL_BACK);
        // A swap may keep the back buffer's contents.
        let (back, front) = (saved.clone(), saved);
        *drawable.saved_images.lock() = SavedImages { back, front };
    }
}

/// Displays the viewed GPUs at a flush, if the program draws to the front buffer.
pub(crate) fn show_front_buffer(gpus: &mut Gpus, window: &Window) {
    let Some(drawable) = window.surfaces().map(|surfaces| &surfaces.draw) else {
        return;
    };
    let is_shown = || drawable.saved_images.lock().front.is_some();
    if get_viewed_gpus(gpus).is_some() && !is_shown() && draws_to_screen(gpus, window) {
        let saved = show_buffer(gpus, drawable, GL_FRONT);
        drawable.saved_images.lock().front = saved;
    }
}

/// Whether a flush shows what has been drawn.
pub(crate) fn draws_to_screen(gpus: &mut Gpus, window: &Window) -> bool {
    window
        .surfaces()
        .is_some_and(|surfaces| surfaces.draw.is_window())
        && !gpus.may_be_in_primitive()
        && uses_front(gpus, GL_DRAW_FRAMEBUFFER_BINDING, GL_DRAW_BUFFER)
}

/// Displays the viewed GPUs in the colour buffer `name`, and returns GPU 0's saved image. Never
/// waits for a stalled GPU.
fn show_buffer(gpus: &mut Gpus, drawable: &Arc<Drawable>, name: GLenum) -> Option<SavedImage> {
    let viewed = get_viewed_gpus(gpus)
        .filter(|viewed| !viewed.without(gpus.get_stalled_gpus()).is_empty())?;
    // Calls that could observe the replaced image must take the slow path, which restores it.
    add_global_slow_flags(CommandFlags::LINKED);
    window_image::display_gpus(
        gpus,
        viewed,
        get_window_target(drawable, name),
        drawable.size(),
    )
}

/// Restores GPU 0's image. The front buffer is on the screen, so it is restored only when the
/// program uses it.
#[cold]
pub(crate) fn restore_images(gpus: &mut Gpus, window: &Window) {
    let Some(surfaces) =
        (window.surfaces()).filter(|_| gpus.is_linked() && !gpus.may_be_in_primitive())
    else {
        return;
    };
    for (drawable, binding, pname) in [
        (&surfaces.draw, GL_DRAW_FRAMEBUFFER_BINDING, GL_DRAW_BUFFER),
        (&surfaces.read, GL_READ_FRAMEBUFFER_BINDING, GL_READ_BUFFER),
    ] {
        restore_back_buffer(gpus, drawable);
        let front = drawable.saved_images.lock().front.clone();
        if let Some(saved) = front.filter(|_| uses_front(gpus, binding, pname)) {
            drawable.saved_images.lock().front = None;
            window_image::draw_saved_image(gpus, saved, get_window_target(drawable, GL_FRONT));
        }
    }
}

/// Discards GPU 0's saved image if a `glClear` with `mask` replaces all of it.
pub(crate) fn discard_image_before_clear(gpus: &mut Gpus, window: &Window, mask: GLbitfield) {
    let Some(drawable) = window.surfaces().map(|surfaces| &surfaces.draw) else {
        return;
    };
    let is_saved = drawable.saved_images.lock().back.is_some();
    let covers_back_buffer = |gl: Gl| {
        let colors: [i32; 4] = gl.query_values(Command::GetIntegerv, &[GL_COLOR_WRITEMASK]);
        gl.get_integer(GL_DRAW_FRAMEBUFFER_BINDING) == 0
            && [GL_BACK, GL_BACK_LEFT].contains(&gl.get_unsigned(GL_DRAW_BUFFER))
            && !colors.contains(&0)
            && !gl.is_enabled(GL_SCISSOR_TEST)
            && !gl.is_enabled(GL_RASTERIZER_DISCARD)
            && ![GL_SELECT, GL_FEEDBACK].contains(&gl.get_unsigned(GL_RENDER_MODE))
    };
    if is_saved
        && mask & !(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT) == GL_COLOR_BUFFER_BIT
        && gpus.get_rendering_gpus().contains(GpuIndex::FIRST)
        && !(gpus.is_in_conditional_rendering()
            || gpus.may_be_in_primitive()
            || gpus.is_on_worker())
        && gpus.query_state(covers_back_buffer)
    {
        drawable.saved_images.lock().back = None;
    }
}

fn restore_back_buffer(gpus: &mut Gpus, drawable: &Arc<Drawable>) {
    let back = drawable.saved_images.lock().back.take();
    if let Some(saved) = back {
        window_image::draw_saved_image(gpus, saved, get_window_target(drawable, GL_BACK));
    }
}

fn get_window_target(drawable: &Arc<Drawable>, name: GLenum) -> WindowTarget {
    let window = Arc::<Drawable>::downgrade(drawable);
    WindowTarget { window, name }
}

fn uses_front(gpus: &mut Gpus, binding: GLenum, pname: GLenum) -> bool {
    gpus.can_query()
        && gpus.query_state(|gl| gl.get_integer(binding) == 0 && is_front(gl.get_unsigned(pname)))
}
