//! The capacity formulas, against published figures and Hercules.

use dasdsim_tests::{Room, program, require};
use devsim::model::Device;

/// A device, its tracks a cylinder, and six block sizes with their blocks a track.
type Row = (&'static str, u32, [(u32, u32); 6]);

/// Software AG's table "Supported Device Types", pseudo-devices by the device that they lie on.
#[rustfmt::skip]
const VENDOR: [Row; 16] = [
    ("3330", 19, [(1510, 8), (3140, 4), (4252, 3), (4252, 3), (3156, 4), (3140, 4)]),
    ("3340", 12, [(1255, 6), (2678, 3), (3516, 2), (3516, 2), (3516, 2), (3500, 2)]),
    ("3350", 30, [(1564, 11), (3008, 6), (4628, 4), (4628, 4), (3024, 6), (3008, 6)]),
    ("3375", 12, [(2016, 15), (4092, 8), (4096, 8), (4096, 8), (4096, 8), (8608, 4)]),
    ("3380", 15, [(2004, 19), (4820, 9), (5492, 8), (5492, 8), (4820, 9), (7476, 6)]),
    ("3390", 15, [(2544, 18), (5064, 10), (5724, 9), (5724, 9), (5064, 10), (8904, 6)]),
    ("9345", 15, [(4092, 10), (22780, 2), (22920, 2), (22920, 2), (22920, 2), (22920, 2)]),
    ("3350", 30, [(3008, 6), (6232, 3), (9442, 2), (9442, 2), (9442, 2), (9442, 2)]),
    ("3380", 15, [(3476, 12), (6356, 7), (9076, 5), (9076, 5), (9076, 5), (9076, 5)]),
    ("3380", 15, [(3476, 12), (9076, 5), (11476, 4), (11476, 4), (9076, 5), (9076, 5)]),
    ("3380", 15, [(4092, 10), (23292, 2), (23468, 2), (23468, 2), (23468, 2), (23468, 2)]),
    ("3390", 15, [(3440, 14), (6518, 8), (10706, 5), (10706, 5), (8904, 6), (8904, 6)]),
    ("3390", 15, [(4136, 12), (10796, 5), (13682, 4), (13682, 4), (8904, 6), (18452, 3)]),
    ("3390", 15, [(4092, 12), (12796, 4), (18452, 3), (18452, 3), (18452, 3), (18452, 3)]),
    ("3390", 15, [(4092, 12), (27644, 2), (27990, 2), (27990, 2), (27990, 2), (27990, 2)]),
    ("9345", 15, [(4092, 10), (7164, 6), (11148, 4), (11148, 4), (22920, 2), (22920, 2)]),
];

#[test]
fn the_formulas_give_all_96_figures_of_the_vendors_table() {
    for (name, heads, figures) in VENDOR {
        let device = Device::named(name).unwrap();
        assert_eq!(device.heads(), heads);
        for (size, blocks) in figures {
            assert_eq!(device.records_per_track(0, size), blocks, "{size} bytes on a {name}");
        }
    }
}

#[test]
fn the_formulas_give_ibms_largest_blocks_and_keyed_records() {
    let published = [
        ("3390", 56664, 27998, 50, 45),
        ("3380", 47476, 23476, 53, 46),
        ("9345", 46456, 22928, 45, 40),
        ("3375", 35616, 17600, 51, 43),
        ("3350", 19069, 9442, 47, 36),
        ("3330", 13030, 6447, 39, 28),
    ];
    for (name, largest, half, dscbs, directory) in published {
        let device = Device::named(name).unwrap();
        let keyed = (device.records_per_track(44, 96), device.records_per_track(8, 256));
        assert_eq!((device.largest_record(1, 0), keyed), (largest, (dscbs, directory)), "{name}");
        assert_eq!(device.largest_record(2, 0), half, "{name}");
        assert_eq!(device.records_per_track(0, largest + 1), 0);
        assert_eq!(device.records_per_track(u32::MAX, u32::MAX), 0);
    }
}

#[test]
fn every_model_has_the_size_that_dasdinit_gives_it() {
    require!(program("dasdinit"));
    let room = Room::new();
    for device in Device::all() {
        for model in device.models() {
            let has_models = device.models().len() > 1 || device.name() == "2305";
            let name =
                if has_models { format!("{device}-{}", model.name) } else { device.to_string() };
            let alternates = if device.is_fba() { "" } else { "-a" };
            room.peer(&format!("dasdinit -z {alternates} {name} {name} VOL001")).ok();
            let disk = room.disk(&name);
            assert_eq!(disk.device(), device);
            let size = disk.sectors().unwrap_or(disk.cylinders());
            assert_eq!(size, model.size + model.alternates, "{name}");
        }
    }
}
