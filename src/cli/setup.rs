//! `rigstitch setup`: from cameras to a calibrated rig, in a browser.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::common::{LensModelArg, Outcome, print_result};
use super::page_commands::COMMANDS;
use super::system::daemons::reload_daemons;
use super::system::signals::stop_on_signal;
use crate::capture::recording_files;
use crate::error::{Error, Result, bail};
use crate::exchange::lenses::lenses_for;
use crate::formats::atomic::check_writable;
use crate::formats::foreign::FoundLens;
use crate::formats::{HttpEntry, RigFile, is_toml_path};
use crate::geometry::LensProfile;
use crate::pipeline::Inputs;
use crate::web::Server;
use crate::wizard::{self, Host, Project};

#[derive(clap::Args)]
pub struct Args {
    /// A camera, image, folder or video for each camera, or one rig file [default: rig.toml if
    /// there is one, and this machine's cameras]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The rig file to write; its other files go beside it [default: rig.toml]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// A lens file of any kind that `import` reads, once for all cameras or once for each
    #[arg(long, value_name = "FILE")]
    lens: Vec<PathBuf>,
    #[command(flatten)]
    lens_model: LensModelArg,
    /// Serve the page here; 0.0.0.0:8081 opens it to the network
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8081")]
    #[arg(value_parser = HttpEntry::parse_address)]
    listen: SocketAddr,
    /// A further name by which the browser reaches this machine; may be repeated
    #[arg(long, value_name = "NAME")]
    host: Vec<String>,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut project = project(args)?;
    let names: Vec<_> = project.names().collect();
    let lenses = lenses_for(&names, &args.lens, args.lens_model.lens_model)?;
    project
        .use_lenses(lenses.into_iter().map(|it| it.map(sized).transpose()).collect::<Result<_>>()?);
    let stop = stop_on_signal()?;
    let rig = project.rig.clone();
    let host =
        Host { reload: Box::new(move || reload_daemons(&rig) > 0), commands: Some(COMMANDS) };
    let session = wizard::start(project, None, host)?;
    let entry = HttpEntry { listen: args.listen, hosts: args.host.clone(), ..HttpEntry::default() };
    let (_server, url) =
        Server::for_setup(entry, session.clone(), "give the name to `setup --host`")?;
    log::info!("open this address in a browser; Ctrl-C ends the set-up");
    print_result(if json { serde_json::json!({ "url": url }).to_string() } else { url })?;
    while stop.sleep(Duration::from_secs(3600)) {}
    if session.is_unsaved() {
        log::warn!("the latest changes on the page were not saved");
    }
    Ok(())
}

fn sized(found: FoundLens) -> Result<LensProfile> {
    let Some(size) = found.size else {
        bail!("lens {:?} has no image size; give it one with `rigstitch import --size`", found.name)
    };
    found.profile(Some(size))
}

fn project(args: &Args) -> Result<Project> {
    if let [rig] = &args.inputs[..]
        && is_toml_path(rig)
    {
        if args.output.is_some() {
            return Err(Error::usage("a rig file is saved where it is; leave out -o"));
        }
        let project = Project::of_rig(&RigFile::load(rig)?)?;
        return check_writable(rig).map(|()| project);
    }
    let rig = args.output.as_deref().unwrap_or(Path::new("rig.toml"));
    if !is_toml_path(rig) || rig.ends_with("calibration.toml") {
        return Err(Error::usage(format!(
            "-o {}: name a rig file, such as rig.toml",
            rig.display()
        )));
    }
    if args.inputs.iter().any(|input| recording_files(input).is_some()) {
        return Err(Error::usage("a rig file cannot name a recording; use `rigstitch calibrate`"));
    }
    check_writable(rig)?;
    let mut project = Project::at(rig)?;
    if args.inputs.is_empty() {
        if let Some(name) = project.command_camera().filter(|_| args.output.is_none()) {
            return Err(Error::usage(format!(
                "camera {name:?} of rig.toml is a command, which runs only if you name the file; \
                 if you trust it, use `rigstitch setup rig.toml`"
            )));
        }
        project.add_found_cameras()?;
    } else {
        let inputs = Inputs::open(&args.inputs)?;
        let paths = args.inputs.iter().map(PathBuf::as_path);
        project.use_inputs(&inputs.names().zip(paths).collect::<Vec<_>>())?;
    }
    if project.names().next().is_none() {
        let advice = "no camera was found; plug one in, or name images, videos or streams, as in \
                      `rigstitch setup left.jpg right.jpg`";
        return Err(Error::invalid(advice));
    }
    Ok(project)
}
