//! Values, green threads, the scheduler and sessions.
