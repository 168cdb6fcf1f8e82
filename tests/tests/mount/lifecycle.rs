//! Mounting and unmounting.

use std::sync::atomic::{AtomicU32, Ordering};

use dasdsim_tests::{Room, fuse, require};
use nix::sys::signal::Signal;

use crate::mount::kit::*;

#[test]
fn a_hundred_mounts_some_under_load_leave_no_mount_and_no_process() {
    require!(fuse());
    let room = Room::after("disk create v.cckd --volser VOL001 --cylinders 5");
    for round in 0..100 {
        let (mut mounted, reads) = (Mounted::new(&room, "v.cckd"), AtomicU32::new(0));
        let (image, loaded) = (mounted.path("disks/VOL001/.volume/image.ckd"), round % 4 == 0);
        std::thread::scope(|scope| {
            for _ in 0..if loaded { 3 } else { 0 } {
                scope.spawn(|| {
                    while let Ok(mut file) = std::fs::File::open(&image) {
                        reads.fetch_add(1, Ordering::Relaxed);
                        let _ = std::io::copy(&mut file, &mut std::io::sink());
                    }
                });
            }
            until("it is being read", || !loaded || reads.load(Ordering::Relaxed) > 0);
            match round % 3 {
                0 => mounted.signal(Signal::SIGINT),
                1 => mounted.signal(Signal::SIGTERM),
                _ => mounted.unmount(if loaded { "-uz" } else { "-u" }),
            }
        });
        assert!(mounted.wait().success(), "round {round}: {}", mounted.log());
        assert!(!is_mounted(&mounted.root), "round {round}");
    }
}

#[test]
fn a_signal_ends_it_although_a_file_is_open() {
    require!(fuse());
    let room = Room::new();
    let mut mounted = Mounted::new(&room, ".");
    let _open = std::fs::File::open(mounted.path("disks")).unwrap();
    mounted.signal(Signal::SIGTERM);
    assert!(mounted.wait().success() && !is_mounted(&mounted.root));
}

#[test]
fn what_cannot_be_mounted_is_refused_with_its_cause() {
    require!(fuse());
    let room = Room::new();
    room.write("notes.txt", "no image");
    room.fails("mount . nowhere", "must be a directory");
    room.fails("mount . .", "would hide its own source");
    let mut mounted = Mounted::new(&room, ".");
    mounted.signal(Signal::SIGKILL);
    mounted.wait();
    room.fails("mount . mnt", "fusermount3 -u mnt");
    room.fails("mount absent mnt", "absent: No such file");
    room.fails("mount notes.txt mnt", "no directory, disk or tape image");
}
