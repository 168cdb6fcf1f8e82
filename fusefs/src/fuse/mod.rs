//! Serving a tree through FUSE.

/// The value of a result; or else answers the kernel's request with the errno, and returns.
macro_rules! or_reply {
    ($reply:ident, $result:expr) => {
        match $result {
            Ok(value) => value,
            Err(errno) => return $reply.error(errno),
        }
    };
}

mod adapter;
mod descriptors;
mod files;
mod inodes;
mod listing;
mod locks;
mod reads;
mod requests;
mod writes;

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use adapter::{Adapter, Report};
use devsim::Access;
use fuser::{Config, MountOption, Session, SessionUnmounter};

use crate::edit::Editor;
use crate::{Error, Result, Tree};

/// The outcome of a request, as the kernel takes it.
type Answer<T> = std::result::Result<T, fuser::Errno>;

/// The threads that answer requests. A slow request occupies one of them.
const THREADS: usize = 16;
/// The file system's name. A site's search for images skips mounts of this name, so a mount may lie
/// in its own site.
const NAME: &str = "dasdsim";

/// A mounted tree. It is unmounted when this is dropped.
pub struct Mount(Session<Adapter>, Shutdown);

/// Ends a mount from another thread.
pub struct Unmounter(SessionUnmounter, Shutdown);

/// Saves the drafts that are on no disk when a mount ends. That happens once, however often it is
/// asked for.
#[derive(Clone)]
struct Shutdown {
    editor: Option<Arc<Editor>>,
    report: Report,
    outcome: Arc<OnceLock<Result<()>>>,
}

impl Shutdown {
    fn run(&self) -> Result<()> {
        let Some(editor) = &self.editor else { return Ok(()) };
        self.outcome.get_or_init(|| editor.keep_unsaved(&*self.report)).clone()
    }
}

impl Mount {
    /// Mounts `tree`. With [`Access::Write`], the sequential data sets and the libraries of its disks
    /// can be changed. A file reaches its disk whole, when it is closed or renamed into place.
    ///
    /// `report` is given the path and the cause of each failed request. The result is `None` if
    /// somebody has unmounted the tree again before it could answer the kernel.
    pub fn new(
        tree: Tree,
        mountpoint: &Path,
        access: Access,
        report: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<Option<Mount>> {
        if access == Access::Write && tree.shared.options.frozen {
            return Err(Error::failed("a tree that is frozen would not show its changes"));
        }
        let tree = Arc::new(tree);
        let editor = (access == Access::Write).then(|| Arc::new(Editor::new(tree.clone())));
        let report: Report = Arc::new(report);
        let shown = mountpoint.display();
        let real = mountpoint.canonicalize().and_then(|real| real.read_dir().map(|_| real));
        let real = real.map_err(|cause| match cause.kind() {
            ErrorKind::NotConnected => Error::failed(format_args!(
                "{shown} is left over from a mount that was killed: clear it with `fusermount3 -u {shown}`"
            )),
            _ => Error::failed(format_args!("the mount point {shown} must be a directory: {cause}")),
        })?;
        if let Some(source) = tree.sources().iter().find(|source| source.starts_with(&real)) {
            return Err(Error::failed(format_args!(
                "a mount on {shown} would hide its own source, {}",
                source.display()
            )));
        }
        let mut config = Config::default();
        config.mount_options = vec![
            if editor.is_some() { MountOption::RW } else { MountOption::RO },
            MountOption::FSName(NAME.into()),
            MountOption::Subtype(NAME.into()),
        ];
        config.n_threads = Some(THREADS);
        let shutdown =
            Shutdown { editor: editor.clone(), report: report.clone(), outcome: Arc::default() };
        let session =
            Session::new(Adapter::new(tree, editor, real.clone(), report)?, &real, &config);
        if session.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::NotConnected) {
            return Ok(None);
        }
        session.map(|session| Some(Mount(session, shutdown))).map_err(|cause| {
            let remedy = remedy(&cause, std::fs::File::options().read(true).write(true).open("/dev/fuse").err());
            Error::failed(format_args!(
                "cannot mount on {shown}: {}. {remedy}. Without FUSE, `dasdsim extract` writes the same tree as plain files",
                cause.to_string().trim_end()
            ))
        })
    }

    /// A handle that ends this mount while it is being served.
    pub fn unmounter(&mut self) -> Unmounter {
        Unmounter(self.0.unmount_callable(), self.1.clone())
    }

    /// Answers requests until the tree is unmounted and none of its files is open.
    pub fn serve(self) -> Result<()> {
        let served = self.0.run().map_err(Error::failed);
        served.and(self.1.run())
    }
}

impl Unmounter {
    /// Takes the mount away at once, even if it is in use.
    pub fn unmount(&mut self) -> Result<()> {
        let unmounted = self.0.unmount();
        let kept = self.1.run();
        unmounted.map_err(|cause| Error::failed(format_args!("cannot unmount: {cause}"))).and(kept)
    }
}

/// Advice for a mount that failed with `cause`. `device` is the error from opening `/dev/fuse`, if
/// any.
fn remedy(cause: &io::Error, device: Option<io::Error>) -> &'static str {
    match (cause.kind(), device.map(|error| error.kind())) {
        (_, Some(ErrorKind::PermissionDenied)) => {
            "This user may not open /dev/fuse: its usual mode is 666, and a container needs `--device /dev/fuse`"
        }
        (_, Some(_)) => {
            "There is no /dev/fuse: run `modprobe fuse`, or give a container `--device /dev/fuse`"
        }
        (ErrorKind::NotFound, None) => {
            "A user without root needs fusermount3: install the package fuse3"
        }
        _ => {
            "A user needs the package fuse3 and write access to the mount point, and a container `--cap-add SYS_ADMIN`"
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remedy_fits_what_is_missing() {
        let absent = || io::Error::from(ErrorKind::NotFound);
        let refused = || io::Error::from(ErrorKind::PermissionDenied);
        assert!(remedy(&absent(), Some(absent())).contains("modprobe fuse"));
        assert!(remedy(&refused(), Some(refused())).contains("mode is 666"));
        assert!(remedy(&absent(), None).contains("install the package fuse3"));
        assert!(remedy(&refused(), None).contains("SYS_ADMIN"));
    }
}
