//! Runs a rig file, reads ten panoramas from its ring, and stops it.
//!
//!     cargo run --release --example read_ring -- rig.toml

use rigstitch::Frame;
use rigstitch::rig::Rig;

fn main() -> rigstitch::Result<()> {
    let path = std::env::args_os().nth(1).unwrap_or("rig.toml".into());
    let rig = Rig::from_file(path).build()?;
    let handle = rig.handle();
    // Asked for before the run, the reader starts at the first panorama.
    let panoramas = handle.panoramas();
    let running = std::thread::spawn(|| rig.run());

    let mut last = None;
    for panorama in panoramas.take(10) {
        let present = panorama.capture_times().iter().flatten().count();
        println!("{}: {} from {present} cameras", panorama.sequence(), panorama.view().spec());
        last = Some(panorama);
    }
    for camera in handle.status().cameras {
        println!("camera {} is {}", camera.name, camera.state.name());
    }
    handle.stop();
    running.join().expect("the rig does not panic")?;
    last.map_or(Ok(()), |panorama| Frame::copy_of(&panorama.view())?.save("last.png"))
}
