//! A captured PNG file, and its difference from another.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use log_format::is_image_file_name;
use png::{ColorType, Transformations};

const MAX_BYTES: usize = 1 << 30;

pub struct PngFile {
    pub file: Vec<u8>,
    pub size: (u32, u32),
    colour: ColorType,
    samples: Vec<u8>,
}

pub struct Difference {
    pub pixels: u64,
    /// The largest difference in any channel, from 0 to 255.
    pub max_difference: u8,
    /// A PNG file: black where the images are equal, and otherwise each channel's difference added
    /// to grey.
    pub file: Vec<u8>,
}

impl PngFile {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        ensure!(
            is_image_file_name(&name),
            "not the name of a captured image"
        );
        let metadata = path.metadata()?;
        ensure!(
            metadata.is_file() && metadata.len() <= MAX_BYTES as u64,
            "not an image file"
        );
        let file = fs::read(path)?;
        let mut decoder = png::Decoder::new(Cursor::new(&file));
        decoder.set_transformations(Transformations::normalize_to_color8());
        let mut reader = decoder.read_info()?;
        let length = reader
            .output_buffer_size()
            .filter(|&length| length <= MAX_BYTES);
        let mut samples = vec![0; length.context("too large")?];
        let info = reader.next_frame(&mut samples)?;
        Ok(Self {
            file,
            size: (info.width, info.height),
            colour: info.color_type,
            samples,
        })
    }

    /// Compares with `other` pixel by pixel. `None` if their sizes or channels differ.
    pub fn compute_difference(&self, other: &Self) -> Option<Difference> {
        if (self.size, self.colour) != (other.size, other.colour) {
            return None;
        }
        let channels = self.colour.samples();
        let pairs = self
            .samples
            .chunks_exact(channels)
            .zip(other.samples.chunks_exact(channels));
        let (mut pixels, mut max_difference, mut image) = (0, 0, Vec::new());
        for (one, other) in pairs {
            let distances = [0, 1, 2, 3].map(|channel| {
                one.get(channel)
                    .zip(other.get(channel))
                    .map_or(0, |(a, b)| a.abs_diff(*b))
            });
            let pixel_difference = distances.into_iter().max().unwrap_or(0);
            (pixels, max_difference) = (
                pixels + u64::from(pixel_difference > 0),
                pixel_difference.max(max_difference),
            );
            let colour = if channels < 3 {
                [distances[0]; 3]
            } else {
                [distances[0], distances[1], distances[2]]
            };
            // A difference of 1, or of alpha alone, must already stand out from black.
            image.extend(colour.map(|distance| {
                if pixel_difference == 0 {
                    0
                } else {
                    64 + distance / 4 * 3
                }
            }));
        }
        Some(Difference {
            pixels,
            max_difference,
            file: encode_png(self.size, &image).ok()?,
        })
    }
}

fn encode_png((width, height): (u32, u32), samples: &[u8]) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(samples)?;
    writer.finish()?;
    Ok(file)
}
