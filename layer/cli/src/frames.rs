//! The captured frames of logs, gathered in bounded memory.

use std::path::{Path, PathBuf};

use log_format::{Entry, Frame, Reason, Record, Step};

const MAX_FRAMES: usize = 16;
/// Above what the layer writes.
const MAX_STEPS: usize = 2500;

pub struct CapturedFrame {
    pub pid: u32,
    pub record: Frame,
    pub steps: Vec<Step>,
    /// The base directory of its images' paths.
    pub directory: PathBuf,
    log_index: usize,
}

impl CapturedFrame {
    /// The process and the context that drew it.
    pub fn get_source(&self) -> (u32, u32) {
        (self.pid, self.record.context)
    }

    pub fn is_last(&self) -> bool {
        matches!(self.record.reason, Reason::Last | Reason::Latest)
    }
}

#[derive(Default)]
pub struct CapturedFrames {
    pub retained: Vec<CapturedFrame>,
    pub omitted: u64,
    /// The processes and contexts whose next steps belong to their newest retained frame.
    receiving: Vec<(u32, u32)>,
    directory: PathBuf,
    log_index: usize,
}

impl CapturedFrames {
    pub fn start_log(&mut self, path: &Path) {
        self.directory = path.parent().unwrap_or(Path::new("")).to_owned();
        self.log_index += 1;
        self.receiving.clear();
    }

    pub fn add(&mut self, entry: &Entry) {
        match &entry.record {
            Record::Frame(frame) => self.add_frame(entry.pid, frame),
            Record::Step(step) if self.receiving.contains(&(entry.pid, step.context)) => {
                let source = (entry.pid, step.context);
                match self
                    .retained
                    .iter_mut()
                    .rfind(|frame| frame.get_source() == source)
                {
                    Some(frame) if frame.steps.len() < MAX_STEPS => {
                        frame.steps.push((**step).clone())
                    }
                    Some(frame) => {
                        let omitted = &mut frame.record.omitted_calls;
                        *omitted = omitted.saturating_add(step.calls);
                    }
                    None => {}
                }
            }
            _ => {}
        }
    }

    fn add_frame(&mut self, pid: u32, record: &Frame) {
        let source = (pid, record.context);
        self.receiving.retain(|other| *other != source);
        let frame = CapturedFrame {
            pid,
            record: record.clone(),
            steps: Vec::new(),
            directory: self.directory.clone(),
            log_index: self.log_index,
        };
        if frame.is_last() {
            // Its image files have replaced those of the `latest` frame.
            self.retained.retain(|other| {
                !other.is_last()
                    || (other.log_index, other.get_source()) != (frame.log_index, source)
            });
        }
        if self.retained.len() == MAX_FRAMES {
            self.omitted += 1;
            // A frame that was selected by its number is evicted for any other.
            let evictable = self
                .retained
                .iter()
                .rposition(|other| other.record.reason == Reason::Number);
            let Some(index) = evictable.filter(|_| record.reason != Reason::Number) else {
                return;
            };
            let dropped = self.retained.remove(index).get_source();
            let has_same_source = |other: &CapturedFrame| other.get_source() == dropped;
            if !self.retained[index..].iter().any(has_same_source) {
                self.receiving.retain(|other| *other != dropped);
            }
        }
        self.receiving.push(source);
        self.retained.push(frame);
    }
}
