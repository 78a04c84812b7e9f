//! Writes a frame: its images as PNG files, and its records to the log.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::{env, fs};

use log_format::{self as log, DirectoryMarker, ImageRole, Reason};
use multicast_core::{Channels, Snapshot};
use reporting::{ProblemImpact, get_settings};

use super::frame::{RecordedFrame, RecordedImage};

/// Writes the captured frames of one context.
pub struct FrameWriter {
    context: u32,
    /// Created when the first image is written.
    directory: Option<PathBuf>,
    /// The files of the frame most recently written as the last or latest frame.
    last_frame_files: Vec<PathBuf>,
}

impl FrameWriter {
    pub fn new(context: u32) -> Self {
        Self {
            context,
            directory: None,
            last_frame_files: Vec::new(),
        }
    }

    pub fn write_frame(&mut self, frame: &RecordedFrame, reason: Reason) {
        let is_last = matches!(reason, Reason::Last | Reason::Latest);
        let mut written = Vec::new();
        let mut images = Vec::new();
        for (position, image) in frame.images.iter().enumerate() {
            let Some(readback) = &image.readback else {
                continue;
            };
            let earlier_images = frame.images[..position].iter();
            let index = earlier_images
                .filter(|other| other.role == image.role)
                .count();
            let files = readback.iter().enumerate().map(|(gpu, slot)| {
                let number = (!is_last).then_some(frame.number);
                let name = log::format_image_file_name(number, image.role, index, gpu);
                let path =
                    self.save_image(&name, slot.get()?.as_ref()?, image.location.is_some())?;
                written.push(path.clone());
                Some(format_log_path(&path))
            });
            images.push(build_image_record(image, files.collect()));
        }
        if is_last {
            for former in self
                .last_frame_files
                .iter()
                .filter(|path| !written.contains(path))
            {
                _ = fs::remove_file(former);
            }
            self.last_frame_files = written;
        }
        images.sort_by_key(|image| {
            (
                image.role != ImageRole::Headset,
                image.role != ImageRole::Framebuffer,
            )
        });
        let record = log::Frame {
            context: self.context,
            frame: frame.number,
            gpus: frame.gpus.max(1),
            reason,
            omitted_calls: frame.timeline.omitted_calls,
            images,
        };
        reporting::log_captured_frame(record, frame.timeline.build_steps(self.context));
    }

    /// Writes one PNG file and returns its path. A failure makes the run inconclusive, since an
    /// image test might otherwise compare older files.
    fn save_image(&mut self, name: &str, pixels: &Snapshot, keeps_alpha: bool) -> Option<PathBuf> {
        let mut attempt = || {
            let directory = match &self.directory {
                Some(directory) => directory,
                None => self
                    .directory
                    .insert(claim_directory(&reporting::get_capture_directory())?),
            };
            // Write to a temporary file and rename it, so no reader finds a partial file even if
            // the process is killed.
            let (path, unfinished) = (directory.join(name), directory.join(log::UNFINISHED_IMAGE));
            fs::write(&unfinished, encode_png(pixels, keeps_alpha)?)?;
            fs::rename(unfinished, &path).map(|()| path)
        };
        let report_error = |error| {
            let directory = reporting::get_capture_directory();
            let message = format!(
                "cannot write captured images in {}: {error}",
                directory.display()
            );
            reporting::report_problem(&message, ProblemImpact::Inconclusive);
        };
        attempt().map_err(report_error).ok()
    }
}

/// Returns the first directory of `PROGRAM-1`, `PROGRAM-2`… in `parent` that no other context or
/// process has claimed.
fn claim_directory(parent: &Path) -> io::Result<PathBuf> {
    fs::create_dir_all(parent)?;
    let program = env::current_exe().unwrap_or_default();
    let name = program.file_stem().unwrap_or_default().to_string_lossy();
    let mut number = 1_u64;
    loop {
        let directory = parent.join(format!("{name}-{number}"));
        let is_new = match fs::create_dir(&directory) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            outcome => outcome.is_ok(),
        };
        if claim_in_run(&directory, is_new).unwrap_or(is_new) {
            return Ok(directory);
        }
        number += 1;
    }
}

/// Claims `directory` for this `run`, and returns whether that succeeded, or `None` without `run`.
///
/// Under `run` the names start from 1 again, even for a directory that an earlier release left
/// without a marker. Only a directory created by the layer gets the marker that lets the next `run`
/// clear it.
fn claim_in_run(directory: &Path, is_new: bool) -> Option<bool> {
    let name = format!("claim-{}", directory.file_name()?.display());
    let (claim, marker) = (
        reporting::get_run_directory()?.join(name),
        DirectoryMarker::read(directory),
    );
    if marker == Some(DirectoryMarker::InUse) || !directory.is_dir() {
        return Some(false);
    }
    let is_claimed = match fs::File::create_new(claim) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => return None,
        outcome => outcome.is_ok(),
    };
    // Another process of the run may have claimed the directory that this process has created.
    if is_new || is_claimed && marker.is_some() {
        _ = DirectoryMarker::InUse.write(directory);
    }
    Some(is_claimed)
}

/// Returns `path` relative to the log's directory where possible, so that the log and its images
/// can be moved together.
fn format_log_path(path: &Path) -> String {
    let log_directory = get_settings().log.as_deref().and_then(Path::parent);
    match log_directory.and_then(|directory| path.strip_prefix(directory).ok()) {
        Some(relative) => (relative.to_string_lossy()).replace(std::path::MAIN_SEPARATOR, "/"),
        None => path.to_string_lossy().into_owned(),
    }
}

fn build_image_record(image: &RecordedImage, files: Vec<Option<String>>) -> log::Image {
    log::Image {
        role: image.role,
        object: image.location.map(|location| log::Object {
            kind: RecordedImage::get_object_kind(location).name().to_owned(),
            name: location.name,
            label: image.label.clone(),
        }),
        level: image.location.map_or(0, |location| location.level as u32),
        layer: image
            .location
            .map_or(0, |location| location.origin[2] as u32),
        files,
    }
}

/// Encodes `pixels` as PNG. A window's alpha is not displayed and would make most viewers show the
/// image wrongly, so it is dropped unless `keeps_alpha`.
fn encode_png(pixels: &Snapshot, keeps_alpha: bool) -> io::Result<Vec<u8>> {
    let (width, height) = (pixels.size.width as u32, pixels.size.height as u32);
    let rows = pixels.bytes.rchunks(pixels.bytes.len() / height as usize);
    let (colour, order) = match pixels.channels {
        Channels::Grey => (png::ColorType::Grayscale, None),
        Channels::Rgba if keeps_alpha => (png::ColorType::Rgba, None),
        Channels::Rgba => (png::ColorType::Rgb, Some([0, 1, 2])),
        Channels::Bgra => (png::ColorType::Rgb, Some([2, 1, 0])),
    };
    let mut samples = Vec::with_capacity(pixels.bytes.len());
    for row in rows {
        match order {
            None => samples.extend_from_slice(row),
            Some(order) => samples.extend(
                (row.as_chunks::<4>().0.iter())
                    .flat_map(|pixel| order.map(|channel: usize| pixel[channel])),
            ),
        }
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(colour);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&samples)?;
    writer.finish()?;
    Ok(file)
}
