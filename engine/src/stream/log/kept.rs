//! Finding the logs that a site keeps of a database.

use devsim::dataset::{BlockSource, DataSetRef};
use devsim::records::Recfm;
use devsim::site::{Located, Site};

use super::{Outline, Session, SessionOutline};
use crate::Result;
use crate::stream::{Frame, Stream};

/// A data set of the site that begins with the log of a session.
pub(crate) struct SiteLog {
    pub session: Session,
    /// The low half of the serial of the log's database.
    pub serial: u32,
    /// The serials of the log's volumes, for a message.
    pub place: String,
    /// The log's outline, once [`SiteLog::read`] has made it.
    pub outline: Option<SessionOutline>,
    located: Located,
}

impl SiteLog {
    /// Every log of `site` whose first block can be read. This takes no simulated time.
    pub fn all(site: &Site) -> Vec<SiteLog> {
        let site = site.untimed();
        let tapes = site.tape_datasets().into_iter().map(Located::Tape);
        let disks = site.disk_datasets().into_iter().map(Located::Disk);
        let streams = tapes.chain(disks).filter(|it| it.layout().recfm == Recfm::U);
        streams.filter_map(|located| Self::of(&site, located).ok()?).collect()
    }

    fn of(site: &Site, located: Located) -> Result<Option<SiteLog>> {
        let mut reader = open(site, &located)?.part_reader(0)?;
        let Some(block) = reader.next_block()?.filter(|it| Stream::of(it) == Some(Stream::Log))
        else {
            return Ok(None);
        };
        let SessionOutline { session, serial, .. } =
            SessionOutline::begin(&Frame::open(block, "")?, &"")?;
        let place = Vec::from_iter(located.volumes().iter().map(ToString::to_string)).join(",");
        Ok(Some(SiteLog { session, serial, place, outline: None, located }))
    }

    /// Reads the whole log for its outline. A damaged log gets none.
    pub fn read(&mut self, site: &Site) {
        let read = |input| Outline::read(&input, |number| number == self.session.number);
        let outline = open(&site.untimed(), &self.located).and_then(read);
        self.outline = outline.ok().and_then(|it| it.sessions.into_iter().next());
    }
}

fn open(site: &Site, located: &Located) -> Result<DataSetRef> {
    Ok(site.open_located(located)?.open_ended())
}
