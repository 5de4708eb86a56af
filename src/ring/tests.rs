use super::*;
use crate::frame::PixelFormat;
use crate::size::Size;

/// Fills a slot with its sequence number.
fn write(writer: &mut Writer) {
    let spec = FrameSpec::new(PixelFormat::Gray8, Size::new(64, 64));
    let fill = |panorama: &mut Panorama| {
        let value = panorama.sequence as u8;
        panorama.frame.view_mut().rows_mut(0).for_each(|row| row.fill(value));
        Ok(())
    };
    writer.write(spec, fill).unwrap();
}

fn is_whole(panorama: &Panorama) -> bool {
    panorama.frame.view().rows(0).flatten().all(|&value| value == panorama.sequence as u8)
}

#[test]
fn a_stuck_reader_keeps_its_frame_costs_one_spare_and_learns_what_it_missed() {
    let ring = Ring::new(3);
    let (mut reader, mut writer) = (ring.reader(), Writer::new(ring.clone()));
    write(&mut writer);
    let (held, _) = reader.next().unwrap();
    (0..100).for_each(|_| write(&mut writer));
    assert!(held.sequence == 0 && is_whole(&held));
    assert_eq!(writer.retired.len(), 1);
    let (newest, skipped) = reader.next().unwrap();
    assert_eq!((newest.sequence, skipped), (100, 99));
    drop(writer);
    assert!(reader.next().is_none());
}

#[test]
fn racing_readers_see_whole_frames_and_account_for_all() {
    const FRAMES: u64 = 20_000;
    let ring = Ring::new(2);
    std::thread::scope(|scope| {
        for mut reader in [ring.reader(), ring.reader(), ring.reader()] {
            scope.spawn(move || {
                let mut accounted = 0;
                while let Some((panorama, skipped)) = reader.next() {
                    assert!(is_whole(&panorama));
                    assert_eq!(panorama.sequence, accounted + skipped);
                    accounted += skipped + 1;
                }
                assert_eq!(accounted, FRAMES);
            });
        }
        let mut writer = Writer::new(ring.clone());
        (0..FRAMES).for_each(|_| write(&mut writer));
    });
}

#[test]
fn a_writer_that_waits_for_room_costs_no_frame_until_it_gives_up() {
    let ring = Ring::new(2);
    let (mut reader, mut writer) = (ring.reader(), Writer::new(ring.clone()));
    while writer.wait_for_room(Duration::ZERO) {
        write(&mut writer);
    }
    assert_eq!(reader.next().map(|(p, skipped)| (p.sequence, skipped)), Some((0, 0)));
    write(&mut writer);
    assert!(!writer.wait_for_room(Duration::ZERO));
    writer.leave_laggards_behind();
    assert!(writer.wait_for_room(Duration::ZERO));
}
