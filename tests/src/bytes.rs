//! Making and searching many bytes. The tests are compiled without optimisation, which makes a loop
//! over single bytes slow.

/// Random bytes that compress to about half.
pub fn filler(rng: &mut fastrand::Rng, length: usize) -> Vec<u8> {
    const EACH_BYTE: u128 = u128::MAX / 0xFF;
    let mut bytes = vec![0; length.next_multiple_of(16)];
    for word in bytes.as_chunks_mut().0 {
        let random = u128::from(rng.u64(..));
        *word = (((random | random << 60) & (0x0F * EACH_BYTE)) | (0xC0 * EACH_BYTE)).to_le_bytes();
    }
    bytes.truncate(length);
    bytes
}

/// Each place where `pattern` starts in `bytes`, in order and without overlaps.
pub fn places(bytes: &[u8], pattern: &[u8]) -> Vec<usize> {
    memchr::memmem::find_iter(bytes, pattern).collect()
}
