//! The images that a frame's composition layers show.

use openxr_sys as xr;
use validation::SubImage;

use super::sessions::with_swapchain;
use super::{downcast_structure, iter_chain};

/// # Safety
/// Each pointer in `info` is null, which the runtime will refuse, or valid.
pub unsafe fn collect_images(info: &xr::FrameEndInfo) -> Vec<SubImage> {
    let mut images = Vec::new();
    // SAFETY: passed on to the caller. Each structure is read as its type says.
    unsafe {
        let layers = slice_from_raw(info.layers, info.layer_count).iter();
        for layer in layers.filter_map(|pointer| pointer.cast::<xr::BaseInStructure>().as_ref()) {
            let part = match layer.ty {
                xr::CompositionLayerQuad::TYPE => {
                    downcast_structure::<xr::CompositionLayerQuad>(layer).sub_image
                }
                xr::CompositionLayerCylinderKHR::TYPE => {
                    downcast_structure::<xr::CompositionLayerCylinderKHR>(layer).sub_image
                }
                xr::CompositionLayerEquirectKHR::TYPE => {
                    downcast_structure::<xr::CompositionLayerEquirectKHR>(layer).sub_image
                }
                xr::CompositionLayerEquirect2KHR::TYPE => {
                    downcast_structure::<xr::CompositionLayerEquirect2KHR>(layer).sub_image
                }
                xr::CompositionLayerCubeKHR::TYPE => {
                    let cube = downcast_structure::<xr::CompositionLayerCubeKHR>(layer);
                    images.extend(get_released_image(
                        cube.swapchain,
                        None,
                        [cube.image_array_index.saturating_mul(6), 6],
                    ));
                    continue;
                }
                xr::CompositionLayerProjection::TYPE => {
                    let projection = downcast_structure::<xr::CompositionLayerProjection>(layer);
                    let views = slice_from_raw(projection.views, projection.view_count);
                    let depths = (views.iter().flat_map(|view| iter_chain(view.next)))
                        .filter(|structure| structure.ty == xr::CompositionLayerDepthInfoKHR::TYPE)
                        .map(|structure| {
                            downcast_structure::<xr::CompositionLayerDepthInfoKHR>(structure)
                                .sub_image
                        });
                    images.extend(
                        views
                            .iter()
                            .map(|view| view.sub_image)
                            .chain(depths)
                            .filter_map(convert_sub_image),
                    );
                    continue;
                }
                _ => continue,
            };
            images.extend(convert_sub_image(part));
        }
    }
    images
}

/// # Safety
/// `first` is null, or the first of `count`.
unsafe fn slice_from_raw<'a, T>(first: *const T, count: u32) -> &'a [T] {
    match first.is_null() {
        true => &[],
        // SAFETY: passed on to the caller.
        false => unsafe { std::slice::from_raw_parts(first, count as usize) },
    }
}

/// With OpenGL, a rectangle counts from the lower left corner.
fn convert_sub_image(part: xr::SwapchainSubImage) -> Option<SubImage> {
    let xr::Rect2Di { offset, extent } = part.image_rect;
    let rectangle = [offset.x, offset.y, extent.width, extent.height];
    get_released_image(part.swapchain, Some(rectangle), [part.image_array_index, 1])
}

fn get_released_image(
    swapchain: xr::Swapchain,
    rectangle: Option<[i32; 4]>,
    layers: [u32; 2],
) -> Option<SubImage> {
    let texture = with_swapchain(swapchain, |state| state.released)??;
    Some(SubImage {
        texture,
        rectangle,
        layers,
    })
}
