//! The `rigstitch` command.

fn main() -> std::process::ExitCode {
    rigstitch::cli::main()
}
