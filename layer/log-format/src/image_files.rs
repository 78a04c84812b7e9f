//! The file names of captured images, on which users' tests rely, and the marker file of their
//! directories.

use std::path::Path;
use std::{fs, io};

use crate::ImageRole;

/// The temporary name of an image file while it is being written.
pub const UNFINISHED_IMAGE: &str = "unfinished-image";

/// Marks a directory as created by glmulticast. The marker file contains the directory's path, so a
/// copy of the directory counts as the user's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirectoryMarker {
    InUse,
    /// The images were deleted, but the directory remains because it contains the user's files.
    Cleared,
}

impl DirectoryMarker {
    pub const FILE_NAME: &str = ".glmulticast-capture";

    fn build_contents(self, directory: &Path) -> io::Result<Vec<u8>> {
        let state: &[u8] = if self == Self::InUse {
            b"in use\n"
        } else {
            b"cleared\n"
        };
        Ok([
            state,
            directory.canonicalize()?.as_os_str().as_encoded_bytes(),
            b"\n",
        ]
        .concat())
    }

    pub fn read(directory: &Path) -> Option<Self> {
        let contents = fs::read(directory.join(Self::FILE_NAME)).ok()?;
        [Self::InUse, Self::Cleared].into_iter().find(|marker| {
            marker
                .build_contents(directory)
                .is_ok_and(|text| text == contents)
        })
    }

    pub fn write(self, directory: &Path) -> io::Result<()> {
        fs::write(
            directory.join(Self::FILE_NAME),
            self.build_contents(directory)?,
        )
    }
}

/// `frame` is `None` for the last one. `index` counts the frame's images of this role.
pub fn format_image_file_name(
    frame: Option<u64>,
    role: ImageRole,
    index: usize,
    gpu: usize,
) -> String {
    let frame = frame.map_or("last".to_owned(), |number| format!("frame{number}"));
    match role {
        ImageRole::Framebuffer => format!("{frame}-gpu{gpu}.png"),
        ImageRole::Source => format!("{frame}-source{index}-gpu{gpu}.png"),
        ImageRole::Destination => format!("{frame}-destination{index}-gpu{gpu}.png"),
        ImageRole::Headset => format!("{frame}-headset{index}-gpu{gpu}.png"),
    }
}

/// Whether `capture` could have written a file of this name.
pub fn is_image_file_name(name: &str) -> bool {
    let is_numbered = |part: &str, word: &str| {
        part.strip_prefix(word)
            .is_some_and(|digits| digits.parse::<u64>().is_ok())
    };
    let is_frame = |part| part == "last" || is_numbered(part, "frame");
    let parts: Vec<&str> = name.strip_suffix(".png").unwrap_or("").split('-').collect();
    match parts[..] {
        [frame, gpu] => is_frame(frame) && is_numbered(gpu, "gpu"),
        [frame, role, gpu] => {
            let is_role = ["source", "destination", "headset"]
                .iter()
                .any(|prefix| is_numbered(role, prefix));
            is_frame(frame) && is_role && is_numbered(gpu, "gpu")
        }
        _ => name == UNFINISHED_IMAGE,
    }
}
