//! The rendered image.

use anyhow::Result;
use std::io::Read;

/// RGB, top row first.
#[derive(PartialEq)]
pub struct RgbImage {
    pub width: u32,
    pub height: u32,
    pub pixels: Vec<[u8; 3]>,
}

impl RgbImage {
    pub fn to_png(&self) -> Result<Vec<u8>> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width, self.height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(file)
    }
}

/// Whether `file` starts as [`RgbImage::to_png`] writes it: the demo's size in RGB, and no chunk
/// before the pixels.
pub fn is_demo_image(mut file: impl Read) -> bool {
    let mut start = [0; 41];
    let size = [crate::stereo::WIDTH, crate::stereo::HEIGHT].map(i32::to_be_bytes);
    file.read_exact(&mut start).is_ok()
        && start.starts_with(b"\x89PNG")
        && start[16..24] == *size.as_flattened()
        && start[24..26] == [8, 2]
        && start.ends_with(b"IDAT")
}
