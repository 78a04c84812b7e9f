//! Skips the detector's work for render commands that repeat the previous one, as most of a frame's
//! draws do.
//!
//! A command *continues* the previous one if it has the same call site and GPUs, and the detector
//! has received nothing in between. Accesses that equal the previous command's then add no
//! information. If the bindings show that no access can differ, the command's accesses are not even
//! derived.

use types::{Access, CallSite, GpuMask};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct RepeatKey {
    pub call_site: CallSite,
    pub gpus: GpuMask,
    /// How often the detector has been used, on any thread.
    pub use_count: u64,
}

/// The last render command submitted to the detector.
#[derive(Default)]
pub(super) struct LastRender {
    key: Option<RepeatKey>,
    accesses: Vec<Access>,
    /// Whether the bindings alone determine all accesses that matter to the detector, whatever the
    /// arguments.
    pub is_determined_by_bindings: bool,
}

impl LastRender {
    #[inline]
    pub fn is_continued_by(&self, key: RepeatKey) -> bool {
        self.key == Some(key)
    }

    /// Stores `accesses` as the last command's, after calling `submit` with the accesses that the
    /// detector already knows. That counts as one more use of the detector.
    #[inline]
    pub fn replace_command(
        &mut self,
        key: RepeatKey,
        accesses: &[Access],
        submit: impl FnOnce(&[Access]),
    ) {
        submit(if self.is_continued_by(key) {
            &self.accesses
        } else {
            &[]
        });
        self.key = Some(RepeatKey {
            use_count: key.use_count + 1,
            ..key
        });
        accesses.clone_into(&mut self.accesses);
    }
}

#[cfg(test)]
mod tests {
    use types::{Region, Resource, Usage};

    use super::*;

    #[test]
    fn only_the_next_command_of_the_same_site_and_gpus_skips_accesses() {
        let call_site = CallSite {
            command: "glDrawArrays",
            path_id: 1,
            ..CallSite::default()
        };
        let first = RepeatKey {
            call_site,
            gpus: GpuMask::all(2),
            use_count: 7,
        };
        let next = RepeatKey {
            use_count: 8,
            ..first
        };
        let accesses = [Access::write(
            Resource::Renderbuffer(1),
            Region::ALL,
            Usage::Attachment,
        )];
        for (key, skipped_count) in [
            (next, 1),
            (
                RepeatKey {
                    use_count: 9,
                    ..next
                },
                0,
            ),
            (
                RepeatKey {
                    gpus: GpuMask::all(1),
                    ..next
                },
                0,
            ),
            (
                RepeatKey {
                    call_site: CallSite {
                        path_id: 2,
                        ..call_site
                    },
                    ..next
                },
                0,
            ),
        ] {
            let mut last = LastRender::default();
            last.replace_command(first, &accesses, |previous| assert!(previous.is_empty()));
            last.replace_command(key, &accesses, |previous| {
                assert_eq!(previous.len(), skipped_count)
            });
        }
    }
}
