//! `glmulticast doctor`: runs this program again under the layer, to see what a program would get.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::Args;
use demo::{Method, Stereo};
use log_format::{Escaped, Record};
use settings::EXTENSIONS;

use super::run;
use crate::logs;
use crate::setting_flags::SettingFlags;
use crate::terminal::{print_message, print_output};
use crate::verdict::PASSED;

const UNHEALTHY: u8 = 1;

/// The driver's extensions that a part of the multicast ones needs.
const OPTIONAL: [(&str, &str); 2] = [
    ("GL_ARB_sample_locations", "per-GPU sample locations"),
    ("GL_NV_clip_space_w_scaling", "per-GPU w-scaling"),
];

#[derive(Args, Debug)]
pub struct Options {
    /// Use Mesa's software GL and Vulkan drivers, whatever the machine has
    #[arg(long)]
    software: bool,
    /// Be the program that is examined
    #[arg(long, hide = true)]
    probe: bool,
}

pub fn main(options: Options) -> Result<u8> {
    if options.probe {
        let outcome = run_probe().inspect_err(|error| print_message(format_args!("{error:#}")));
        return Ok(outcome.map_or(UNHEALTHY, |()| PASSED));
    }
    let directory = tempfile::tempdir().context("cannot make a temporary directory")?;
    let log = directory.path().join("log.jsonl");
    let mut settings = SettingFlags::default();
    settings.set("log", &log);
    settings.set("config", "none");
    if options.software {
        settings.set("software", "on");
    }
    let arguments = ["doctor", "--probe"].map(AsRef::as_ref);
    let status = run::run_self(&arguments, Default::default(), settings)?;
    describe_drivers(&log)?;
    if status == PASSED {
        return Ok(PASSED);
    }
    print_message(match options.software {
        true => "the layer does not work here; the messages above say what is missing",
        false => "the layer does not work with these drivers; try `glmulticast doctor --software`",
    });
    Ok(UNHEALTHY)
}

fn print_row(subject: &str, text: &str) -> Result<()> {
    print_output(format!("{subject:<16}{}\n", Escaped(text)))
}

fn describe_drivers(log: &Path) -> Result<()> {
    let mut context = None;
    logs::read_log(log, |entry| {
        if let Record::Context {
            renderer,
            link,
            hidden_extensions,
            ..
        } = entry.record
        {
            context = Some((renderer, link, hidden_extensions));
        }
    })?;
    let Some((renderer, link, hidden)) = context else {
        return print_row("OpenGL driver", "none");
    };
    print_row("OpenGL driver", &renderer)?;
    if !hidden.is_empty() {
        print_row("Hidden", &hidden.join(" "))?;
    }
    let Some(link) = link else {
        return print_row("Vulkan driver", "none");
    };
    print_row("Vulkan driver", &link.vulkan_device)?;
    print_row(
        "Copy path",
        match link.imports {
            true => "direct: per-GPU storage is imported from Vulkan, which copies it",
            false => "staged through mapped Vulkan memory",
        },
    )
}

fn run_probe() -> Result<()> {
    // SAFETY: this process has no other thread yet.
    unsafe { std::env::set_var("GL_NV_GPU_MULTICAST", "1") };
    let stereo = Stereo::new()?;
    let offered: Vec<&str> = EXTENSIONS
        .into_iter()
        .filter(|name| stereo.has_extension(name))
        .collect();
    print_row("Extensions", &offered.join(" "))?;
    for (extension, part) in OPTIONAL
        .into_iter()
        .filter(|(name, _)| !stereo.has_extension(name))
    {
        print_row(
            "Not available",
            &format!("{part}: the driver lacks {extension}"),
        )?;
    }
    let is_same = stereo.render(Method::Multicast)? == stereo.render(Method::TwoPasses)?;
    ensure!(
        is_same,
        "an image that GPU 1 drew and copied to GPU 0 arrived changed"
    );
    print_row(
        "Proof",
        "an image that GPU 1 drew arrived on GPU 0, pixel for pixel",
    )
}
