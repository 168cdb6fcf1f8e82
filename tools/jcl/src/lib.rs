//! Reads and runs jobs in JCL.

#![warn(missing_docs)]
