//! Tables of typed columns, and their writers.

#![warn(missing_docs)]
