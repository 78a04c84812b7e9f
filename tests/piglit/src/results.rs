//! Results on disk, one line a test, so that an interrupted comparison goes on where it stopped.

use crate::status::Status;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::{
    collections::HashMap,
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
    sync::Mutex,
};

#[derive(Clone, Deserialize, Serialize)]
pub struct TestResult {
    pub name: String,
    pub status: Status,
    pub seconds: f32,
    /// The folder with the output of a test that did not pass.
    pub output: Option<PathBuf>,
}

pub struct Results {
    pub directory: PathBuf,
    file: File,
    by_name: Mutex<HashMap<String, TestResult>>,
}

impl Results {
    pub fn open(directory: &Path) -> Result<Self> {
        fs::create_dir_all(directory)?;
        let path = directory.join("results.jsonl");
        let file = File::options().create(true).append(true).open(&path)?;
        // A line that was cut short only makes its test run again.
        let by_name = fs::read_to_string(path)?
            .lines()
            .filter_map(|line| serde_json::from_str::<TestResult>(line).ok())
            .map(|result| (result.name.clone(), result))
            .collect();
        Ok(Self {
            directory: directory.into(),
            file,
            by_name: Mutex::new(by_name),
        })
    }

    pub fn get(&self, name: &str) -> Option<TestResult> {
        self.by_name.lock().unwrap().get(name).cloned()
    }

    pub fn add(&self, result: TestResult) -> Result<()> {
        let line = serde_json::to_string(&result)? + "\n";
        (&self.file).write_all(line.as_bytes())?;
        self.by_name
            .lock()
            .unwrap()
            .insert(result.name.clone(), result);
        Ok(())
    }
}
