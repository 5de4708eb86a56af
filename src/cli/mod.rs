//! Arguments and messages, a file per command.

mod bench;
#[cfg(feature = "calibrate")]
mod board;
#[cfg(feature = "calibrate")]
mod calibrate;
mod check;
mod common;
mod demo;
#[cfg(feature = "calibrate")]
mod detect;
mod devices;
mod edit;
mod export;
mod import;
#[cfg(feature = "calibrate")]
mod lens;
mod manual;
mod map;
mod offsets;
#[cfg(has_setup)]
mod page_commands;
#[cfg(feature = "calibrate")]
mod progress;
mod record;
mod replay;
mod run;
mod running;
#[cfg(feature = "calibrate")]
mod sample;
#[cfg(feature = "calibrate")]
mod sensor;
#[cfg(has_setup)]
mod setup;
mod stitch;
#[cfg(feature = "calibrate")]
mod sync;
mod system;
mod values;
mod wording;
mod written;

use crate::error::ErrorKind;
use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Stitches the cameras of a fixed rig into one live panorama.
#[derive(Parser)]
#[command(name = "rigstitch", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print results as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Log more
    #[arg(short, long, global = true, conflicts_with = "quiet")]
    verbose: bool,
    /// Log errors only
    #[arg(short, long, global = true)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a made-up rig; needs no camera and no file
    Demo(demo::Args),
    /// Write the photos or clips of a made-up rig, to follow a guide with
    #[cfg(feature = "calibrate")]
    Sample(sample::Args),
    /// Set a rig up in a browser: cameras, lenses, alignment and millimetres
    #[cfg(has_setup)]
    Setup(setup::Args),
    /// Calibrate a rig from what its cameras see
    #[cfg(feature = "calibrate")]
    Calibrate(Box<calibrate::Args>),
    /// Find how far each camera is out of step, from sound, motion or timecodes
    #[cfg(feature = "calibrate")]
    Sync(sync::Args),
    /// Stitch a rig's cameras until stopped
    Run(run::Args),
    /// Record a rig's cameras, with their times
    Record(record::Args),
    /// Stitch a recording, or a video or folder for each camera
    Replay(Box<replay::Args>),
    /// Try a rig's files, cameras and outputs without running it
    Check(check::Args),
    /// Stitch one image from each camera
    Stitch(stitch::Args),
    /// Take points and angles between cameras, the canvas and the world
    Map(map::Args),
    /// Change a calibration's canvas or cameras, with no pictures
    Edit(edit::Args),
    /// Make a calibration or lens file of other tools' files
    Import(import::Args),
    /// Write a calibration or its lenses for other tools
    Export(export::Args),
    /// List the stars or dots of a picture, as CSV
    #[cfg(feature = "calibrate")]
    Detect(detect::Args),
    /// Time the stitch of a calibration on this machine
    Bench(bench::Args),
    /// List the cameras, with their stable paths, modes and controls
    Devices,
    /// Write a board to print at true size
    #[cfg(feature = "calibrate")]
    Board(board::Args),
    /// Measure a lens from photos or a video of a board, or from a camera
    #[cfg(feature = "calibrate")]
    Lens(lens::Args),
    /// Measure a camera's dark, flat and bad pixels
    #[cfg(feature = "calibrate")]
    Sensor(sensor::Args),
    /// Print the script that completes rigstitch's commands in a shell
    Completions(manual::CompletionsArgs),
    /// Write the man pages into a folder
    ManPages(manual::ManPagesArgs),
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    start_logging(&arguments);
    let json = arguments.json;
    let outcome = match arguments.command {
        Command::Demo(args) => demo::run(&args, json),
        #[cfg(feature = "calibrate")]
        Command::Sample(args) => sample::run(&args, json),
        #[cfg(has_setup)]
        Command::Setup(args) => setup::run(&args, json),
        #[cfg(feature = "calibrate")]
        Command::Calibrate(args) => calibrate::run(&args, json),
        #[cfg(feature = "calibrate")]
        Command::Sync(args) => sync::run(&args, json),
        Command::Run(args) => run::run(&args, json),
        Command::Check(args) => check::run(&args, json),
        Command::Record(args) => record::run(&args, json),
        Command::Replay(args) => replay::run(&args, json),
        Command::Stitch(args) => stitch::run(&args, json),
        Command::Map(args) => map::run(&args, json),
        Command::Edit(args) => edit::run(&args, json),
        Command::Import(args) => import::run(&args, json),
        Command::Export(args) => export::run(&args, json),
        #[cfg(feature = "calibrate")]
        Command::Detect(args) => detect::run(&args, json),
        Command::Bench(args) => bench::run(&args, json),
        Command::Devices => devices::run(json),
        #[cfg(feature = "calibrate")]
        Command::Board(args) => board::run(&args, json),
        #[cfg(feature = "calibrate")]
        Command::Lens(args) => lens::run(&args, json),
        #[cfg(feature = "calibrate")]
        Command::Sensor(args) => sensor::run(&args, json),
        Command::Completions(args) => manual::completions(&args, Arguments::command()),
        Command::ManPages(args) => manual::man_pages(&args, Arguments::command()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // Unlike `eprintln!`, this does not panic when standard error is closed.
    let _ = writeln!(std::io::stderr(), "error: {}", wording::worded(error.message()));
    ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
}

fn start_logging(arguments: &Arguments) {
    let level = match (arguments.quiet, arguments.verbose) {
        (true, _) => log::LevelFilter::Error,
        (_, true) => log::LevelFilter::Debug,
        _ => log::LevelFilter::Info,
    };
    system::logging::start(level, matches!(arguments.command, Command::Run(_)));
}
