//! Names, statics, protocols and ownership.
