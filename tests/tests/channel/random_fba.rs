//! Seeded programs for an FBA disk of 200 sectors, whose second group of sectors is a short one.

use fastrand::Rng;

use crate::channel::programs::*;

pub fn programs(seed: u64) -> impl Iterator<Item = String> {
    let mut rng = Rng::with_seed(seed);
    std::iter::repeat_with(move || program(&mut rng))
}

fn program(rng: &mut Rng) -> String {
    let mask =
        rng.choice([0, 0, 0, 0xC0, 0xC0, 0x40, 0x80, 0x04, 0x08, 0x10, 0x01, 0x02, 0x20]).unwrap();
    let first = rng.u32(..3);
    let places = [rng.choice([0, 10, 118, 196, 198]).unwrap(), first, first + rng.u32(..5)];
    let extent =
        output(0x63, [&[mask, 0, 2, 0], places.map(u32::to_be_bytes).as_flattened()].concat());
    let mut words =
        vec![if rng.u8(..12) == 0 { input(0x02, 24).with("SLI") } else { extent.clone() }];
    for _ in 0..rng.u8(1..3) {
        let operation = rng.choice([1, 1, 1, 6, 6, 6, 5, 2, 3]).unwrap();
        let count = rng.choice([1, 1, 1, 2, 3, 0]).unwrap();
        let locate = [operation, rng.u8(..3), 0, count, 0, 0, 0, first as u8 + rng.u8(..2)];
        words.push(output(0x43, locate));
        let whole = 512 * usize::from(count.max(1));
        words.push(match rng.u8(..12) {
            0 => immediate(rng.choice([0x03, 0x07, 0x7F]).unwrap()),
            1 => input(rng.choice([0xE4, 0x64, 0x04, 0xB4, 0x94, 0x14, 0x02, 0x42]).unwrap(), 40)
                .with("SLI"),
            2 => extent.clone(),
            _ if operation & 1 == 1 => Word {
                count: rng.choice([whole, whole, 100]).unwrap(),
                ..output(0x41, [rng.u8(..); 9])
            }
            .with("SLI"),
            3 => input(0x42, rng.choice([100, 2000]).unwrap()),
            4 => input(0x42, rng.choice([100, 2000]).unwrap()).with("SLI"),
            _ => input(0x42, whole),
        });
    }
    line(&words)
}
