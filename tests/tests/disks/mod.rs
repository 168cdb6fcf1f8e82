//! Disks: against Hercules, the sample images, simple models, crashes and damage.

mod blockfile;
mod commands;
mod compressed;
mod crashes;
mod damage;
mod extended;
mod geometry;
mod growth;
mod hercules;
pub mod kit;
mod libraries;
pub mod members;
mod real_media;
mod samples;
mod sequential;
mod several_volumes;
mod shadows;
