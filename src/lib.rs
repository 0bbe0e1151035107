//! The MPDS compiler and virtual machine as a library.
