//! Each GPU's version of an image, side by side with their differences.

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use log_format::{Counted, Image, ImageRole};
use maud::{Html, html};

use super::png_file::PngFile;
use super::text::escape_text;
use crate::frames::CapturedFrame;

/// For all the PNG files of a page.
const MAX_EMBEDDED_BYTES: usize = 48 << 20;

/// Embeds images in the page until [`MAX_EMBEDDED_BYTES`] is reached.
#[derive(Default)]
pub struct ImageEmbedder {
    embedded_bytes: usize,
}

impl ImageEmbedder {
    pub fn render(&mut self, frame: &CapturedFrame) -> Html {
        html! {
            @for image in &frame.record.images {
                h3 { (escape_text(format_title(image))) }
                @if self.embedded_bytes < MAX_EMBEDDED_BYTES {
                    div.pictures { (self.render_instances(frame, image)) }
                } @else {
                    p { "The page has no room for it; it is in the capture folder." }
                }
            }
        }
    }

    fn render_instances(&mut self, frame: &CapturedFrame, image: &Image) -> Html {
        let read = |file: &Option<String>| -> Result<PngFile> {
            let path = frame
                .directory
                .join(file.as_ref().context("It gave no image.")?);
            PngFile::read(&path).with_context(|| format!("Cannot read {}", path.display()))
        };
        // Only the first image is retained, since sixteen large ones would take much memory.
        let mut first: Option<(usize, PngFile)> = None;
        let (mut figures, mut differences) = (Vec::new(), Vec::new());
        for (gpu, file) in image.files.iter().enumerate() {
            let name = format!("GPU {gpu}");
            match read(file) {
                Err(error) => figures.push(render_notice(&name, &format!("{error:#}"))),
                Ok(png) => {
                    let (width, height) = png.size;
                    figures.push(self.render_figure(
                        &name,
                        &format!("{width} × {height}"),
                        &png.file,
                    ));
                    match &first {
                        Some((first_gpu, first)) => {
                            let name = format!("Difference of GPU {gpu} from GPU {first_gpu}");
                            differences.push(self.render_difference(&name, first, &png));
                        }
                        None => first = Some((gpu, png)),
                    }
                }
            }
        }
        html! { @for figure in figures.into_iter().chain(differences) { (figure) } }
    }

    fn render_difference(&mut self, name: &str, one: &PngFile, other: &PngFile) -> Html {
        match one.compute_difference(other) {
            None => render_notice(name, "Their sizes or formats differ."),
            Some(difference) if difference.pixels == 0 => render_notice(name, "Identical."),
            Some(difference) => {
                let extent = format!(
                    "{}, by up to {} of 255",
                    Counted(difference.pixels, "pixel"),
                    difference.max_difference
                );
                self.render_figure(name, &extent, &difference.file)
            }
        }
    }

    fn render_figure(&mut self, name: &str, detail: &str, png: &[u8]) -> Html {
        self.embedded_bytes += png.len();
        html! {
            figure {
                // Focus enlarges it, by a click or by the keyboard.
                img tabindex="0" alt=(name) src={ "data:image/png;base64," (BASE64_STANDARD.encode(png)) };
                figcaption { (name) span.aside { (detail) } }
            }
        }
    }
}

fn render_notice(name: &str, message: &str) -> Html {
    html! { figure { p.notice { (escape_text(message)) } figcaption { (name) } } }
}

fn format_title(image: &Image) -> String {
    let Some(object) = &image.object else {
        return "Default framebuffer".to_owned();
    };
    let moment = match image.role {
        ImageRole::Source => "Source of a copy, just before it",
        ImageRole::Headset => "Sent to the headset from GPU 0",
        _ => "Destination of a copy, at the end of the frame",
    };
    match (image.level, image.layer) {
        (0, 0) => format!("{moment}: {object}"),
        (level, layer) => format!("{moment}: {object}, level {level}, layer {layer}"),
    }
}
