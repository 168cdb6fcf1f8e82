//! Seeded programs for a tape. They keep clear of the differences from Hercules that docs/channel.md lists.

use fastrand::Rng;

use crate::channel::programs::*;

pub fn programs(seed: u64) -> impl Iterator<Item = String> {
    let mut rng = Rng::with_seed(seed);
    std::iter::repeat_with(move || {
        let mut words = Vec::new();
        (0..rng.u8(1..6)).for_each(|_| step(&mut rng, &mut words));
        line(&words)
    })
}

fn step(rng: &mut Rng, words: &mut Vec<Word>) {
    let word = match rng.u8(..40) {
        0..9 => {
            let data: Vec<u8> = (0..rng.usize(1..20)).map(|_| rng.u8(..)).collect();
            if rng.u8(..8) == 0 {
                // Hercules ends a refused write on its last CCW. This ends the chain sooner.
                words.extend([immediate(0x03), output(0x01, [0xC1, 0xC2]).with("CD")]);
            }
            output(0x01, data)
        }
        9..12 => immediate(0x1F),
        12..20 => {
            if rng.u8(..8) == 0 {
                words.push(input(0x02, rng.usize(1..6)).with("CD"));
            }
            let mut word = input(0x02, rng.usize(1..24));
            word.flags.extend((rng.u8(..5) > 0).then_some("SLI"));
            word.flags.extend((rng.u8(..20) == 0).then_some("SKIP"));
            word
        }
        20..23 => {
            // Reading a tape mark backward is a difference, and this ends the chain at one.
            words.extend([immediate(0x27), immediate(0x37)]);
            let mut word = input(0x0C, rng.usize(1..24));
            word.flags.extend((rng.u8(..5) > 0).then_some("SLI"));
            word
        }
        23..32 => immediate(rng.choice([0x27, 0x27, 0x27, 0x37, 0x37, 0x2F, 0x3F, 0x07]).unwrap()),
        32..34 => input(0x22, 8),
        34 => output(0x4F, [1, 0, 0, rng.u8(..8)]),
        35 => immediate(0x07),
        36 => input(rng.choice([0x03, 0x43, 0x17, 0x27, 0x37, 0x1F, 0x07, 0x2F]).unwrap(), 1),
        37 => immediate(rng.choice([0x03, 0x43, 0x17, 0x97, 0x00, 0x0B, 0x7F]).unwrap()),
        38 => input(rng.choice([0xE4, 0x64, 0x22]).unwrap(), rng.usize(1..70)).with("SLI"),
        _ => {
            let (op, length) = rng.choice([(0xDB, 1), (0x9F, 17), (0x4F, 3)]).unwrap();
            output(op, vec![0; length])
        }
    };
    words.push(word);
}
