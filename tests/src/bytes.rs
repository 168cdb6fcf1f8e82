//! Making and searching bytes. The tests are compiled without optimisation, which makes a loop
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

/// Text in code page 037.
pub fn ebcdic(text: &str) -> Vec<u8> {
    devsim::CodePage::CP037.encode(text).unwrap()
}

/// A record or a block behind its descriptor word.
pub fn with_rdw(record: &[u8]) -> Vec<u8> {
    [&(record.len() as u16 + 4).to_be_bytes()[..], &[0, 0], record].concat()
}

/// Records one after another, each behind its descriptor word.
pub fn with_rdws(records: &[&[u8]]) -> Vec<u8> {
    records.iter().flat_map(|record| with_rdw(record)).collect()
}

/// The records in `bytes`, each of which is behind its descriptor word.
pub fn without_rdws(mut bytes: &[u8]) -> Vec<Vec<u8>> {
    let mut records = Vec::new();
    while let [high, low, ..] = *bytes {
        let record = bytes.split_off(..u16::from_be_bytes([high, low]).into()).unwrap();
        records.push(record[4..].to_vec());
    }
    records
}
