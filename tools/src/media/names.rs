//! Images and data sets, as a user types them.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use devsim::archive;
use devsim::dataset::DataSetRef;
use devsim::records::Form;
use devsim::volume::Kind;
use devsim::{Dsn, Machine, Member, Name};

/// `IMAGE[,IMAGE…]`: the volumes of one data set.
#[derive(Clone)]
pub struct Images(pub Vec<PathBuf>);

impl FromStr for Images {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if Path::new(text).exists() {
            return Ok(Images(vec![text.into()]));
        }
        ensure!(!text.split(',').any(str::is_empty), "expected images with commas between them");
        Ok(Images(text.split(',').map(PathBuf::from).collect()))
    }
}

/// What an image that must exist holds.
pub fn kind(image: &Path) -> Result<Kind> {
    match Kind::of(image, &Machine::default())? {
        Some(kind) => Ok(kind),
        None if packed(image)?.is_some() => bail!(
            "{} is an XMIT file or an unload, and this takes a disk or a tape; `put --as xmit` or `--as unload` puts it on one",
            image.display()
        ),
        None => bail!("{} is no disk or tape image: it starts like neither", image.display()),
    }
}

/// The file, if it is an XMIT file or an unload.
pub fn packed(image: &Path) -> Result<Option<DataSetRef>> {
    Ok(archive::open_file(image, &Machine::default())?)
}

/// What `--as` names.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// One data set's or member's records.
    Plain(Form),
    Xmit,
    Unload,
}

impl FromStr for Shape {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        match (&*text.to_ascii_lowercase(), text.parse()) {
            ("xmit", _) => Ok(Shape::Xmit),
            ("unload", _) => Ok(Shape::Unload),
            (_, Ok(form)) => Ok(Shape::Plain(form)),
            _ => bail!("form {text:?}: expected blocks, records, rdw or text; or xmit or unload"),
        }
    }
}

/// `DSN` or `#N`, and after it perhaps `(MEMBER)`, once for each library that the member lies in.
#[derive(Clone)]
pub struct Wanted {
    name: String,
    pub member: Option<String>,
}

impl FromStr for Wanted {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, member) = match text.strip_suffix(')').and_then(|rest| rest.split_once('(')) {
            Some((name, member)) => (name, Some(member.to_owned())),
            None => (text, None),
        };
        Ok(Wanted { name: name.to_owned(), member })
    }
}

impl fmt::Display for Wanted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.name.escape_debug())?;
        self.member.iter().try_for_each(|member| write!(f, "({})", member.escape_debug()))
    }
}

/// As typed, and then in upper case.
fn spellings<const N: usize>(text: &str) -> Result<[Name<N>; 2]> {
    Ok([text.parse()?, text.to_ascii_uppercase().parse()?])
}

impl Wanted {
    /// The same data set, without a member.
    pub fn outermost(&self) -> Wanted {
        Wanted { name: self.name.clone(), member: None }
    }

    /// Whether it is `title`, as typed or in upper case.
    pub fn is_called(&self, title: &str) -> bool {
        self.name == title || self.name.to_ascii_uppercase() == title
    }

    /// The N of `#N`.
    pub fn position(&self) -> Option<u32> {
        self.name.strip_prefix('#')?.parse().ok()
    }

    /// The names that an existing data set may have, the likeliest first.
    pub fn dsns(&self) -> Result<[Dsn; 2]> {
        spellings(&self.name)
    }

    /// The same for the member.
    pub fn members(&self) -> Result<Option<[Member; 2]>> {
        self.member.as_deref().map(spellings).transpose()
    }

    /// The names for something new.
    pub fn new_names(&self) -> Result<(Dsn, Option<Member>)> {
        ensure!(
            self.position().is_none(),
            "{self} is a place on a tape; a new data set needs a name"
        );
        let member = |text: &str| if text.contains('%') { text.parse() } else { Member::new(text) };
        Ok((Dsn::new(&self.name)?, self.member.as_deref().map(member).transpose()?))
    }
}
