//! AWS tape images, made and read straight from the format's description, without the library.

/// A block, or `None` for a tape mark.
pub type Item = Option<Vec<u8>>;

/// The image of a tape whose blocks are cut into chunks of at most `chunk_size` bytes.
pub fn aws(items: &[Item], chunk_size: usize) -> Vec<u8> {
    let (mut image, mut previous) = (Vec::new(), 0u16);
    let mut chunk = |data: &[u8], flags: u8| {
        image.extend((data.len() as u16).to_le_bytes());
        image.extend(std::mem::replace(&mut previous, data.len() as u16).to_le_bytes());
        image.extend([flags, 0]);
        image.extend(data);
    };
    for item in items {
        let Some(block) = item else {
            chunk(&[], 0x40);
            continue;
        };
        let last = (block.len() - 1) / chunk_size;
        for (n, data) in block.chunks(chunk_size).enumerate() {
            chunk(data, if n == 0 { 0x80 } else { 0 } | if n == last { 0x20 } else { 0 });
        }
    }
    image
}

/// The blocks and tape marks of an image, which must be sound.
pub fn items(mut image: &[u8]) -> Vec<Item> {
    let (mut items, mut previous) = (Vec::<Item>::new(), 0);
    while let [a, b, c, d, flags, 0, rest @ ..] = image {
        let length = u16::from_le_bytes([*a, *b]);
        assert_eq!(u16::from_le_bytes([*c, *d]), std::mem::replace(&mut previous, length));
        let data;
        (data, image) = rest.split_at(length.into());
        match flags {
            0x40 => items.push(None),
            0x80 | 0xA0 => items.push(Some(data.to_vec())),
            0x00 | 0x20 => items.last_mut().unwrap().as_mut().unwrap().extend(data),
            _ => panic!("flags {flags:02X}"),
        }
    }
    assert!(image.is_empty());
    items
}

/// The blocks of an image, with an empty one for each tape mark.
pub fn tape_blocks(image: &[u8]) -> Vec<Vec<u8>> {
    items(image).into_iter().map(Option::unwrap_or_default).collect()
}

/// The image of these blocks, in which an empty one stands for a tape mark.
pub fn tape_image(blocks: &[Vec<u8>]) -> Vec<u8> {
    let item = |block: &Vec<u8>| (!block.is_empty()).then(|| block.clone());
    aws(&Vec::from_iter(blocks.iter().map(item)), u16::MAX.into())
}
