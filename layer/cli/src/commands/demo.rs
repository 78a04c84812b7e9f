//! `glmulticast demo`: runs this program again under the layer, as a stereo renderer.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use demo::{Method, Stereo};

use super::run;
use crate::output_file::{OutputKind, format_write_error, resolve_path};
use crate::report_files::ReportFiles;
use crate::setting_flags::SettingFlags;
use crate::terminal::print_message;
use crate::verdict::PASSED;

const FAILED: u8 = 1;

#[derive(Args, Debug)]
pub struct Options {
    /// Where the picture goes
    #[arg(long, value_name = "FILE", default_value = "glmulticast-demo.png")]
    output: PathBuf,
    /// Where the report goes [default: glmulticast-demo.html, beside the picture]
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Use Mesa's software GL and Vulkan drivers, whatever the machine has
    #[arg(long)]
    software: bool,
    /// Be the renderer
    #[arg(long, hide = true)]
    render: bool,
}

pub fn main(options: Options) -> Result<u8> {
    if options.render {
        let outcome = render_demo(&options.output);
        return Ok(outcome
            .inspect_err(|error| print_message(format_args!("{error:#}")))
            .map_or(FAILED, |()| PASSED));
    }
    (OutputKind::DemoImage.check_owner(&options.output))
        .with_context(|| format_write_error(&options.output))?;
    let mut settings = SettingFlags::default();
    // The finding is what the demo is meant to show, so it must neither fail the run nor be hidden.
    for key in ["fail_on", "suppress", "baseline", "config", "wrappers"] {
        settings.set(key, "none");
    }
    settings.set("gpus", "2");
    settings.set("hazards", "on");
    // The report then shows what the race does to the image.
    settings.set("schedule", "late");
    if options.software {
        settings.set("software", "on");
    }
    let mut output = OsString::from("--output=");
    output.push(&options.output);
    let report = options
        .report
        .or_else(|| get_default_report_path(&options.output));
    let mut files = ReportFiles::default();
    files.report = report.clone();
    let arguments = ["demo".as_ref(), "--render".as_ref(), output.as_ref()];
    if run::run_self(&arguments, files, settings)? != PASSED {
        return Ok(FAILED);
    }
    print_message(
        "the demo passes, since both mistakes are deliberate; `glmulticast run -- APP` checks your own program, and fails on such findings",
    );
    if let Some(report) = report {
        print_message(format_args!(
            "open {} to see the race on its timeline, and each GPU's image",
            resolve_path(&report).display()
        ));
    }
    Ok(PASSED)
}

/// Returns the default report path beside `image_path`, or `None` if that is a device or its
/// directory does not exist.
fn get_default_report_path(image_path: &Path) -> Option<PathBuf> {
    let report = resolve_path(image_path).with_file_name("glmulticast-demo.html");
    (!log_format::is_stream(image_path) && report.parent()?.is_dir()).then_some(report)
}

fn render_demo(output: &Path) -> Result<()> {
    // SAFETY: this process has no other thread yet.
    unsafe { std::env::set_var("GL_NV_GPU_MULTICAST", "1") };
    let stereo = Stereo::new()?;
    ensure!(
        stereo.method() == Method::Multicast,
        "the demo needs two GPUs, and its context has one"
    );
    let png = stereo.render(Method::Multicast)?.to_png()?;
    (OutputKind::DemoImage.write(output, png)).with_context(|| format_write_error(output))?;
    print_message(format_args!(
        "wrote {}: GPU 0 drew the left eye, and GPU 1 the right",
        output.display()
    ));
    print_message("now a deliberate mistake, a GPU's index where its mask belongs:");
    ensure!(stereo.select_gpu_by_index(), "the layer missed the mistake");
    print_message("and a race, the same frame without the wait after its copy:");
    stereo.render(Method::MulticastWithRace)?;
    Ok(())
}
