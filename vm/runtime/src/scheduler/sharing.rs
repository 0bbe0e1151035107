//! When a busy worker offers threads to an idle one.
//!
//! Moving a thread costs microseconds, and so does every message between cores after that. So threads are offered only
//! if they are being kept waiting: by a long computation, or by a queue that never runs empty.

use crate::Worker;
use crate::session::Cursor;
use crate::worker::Company;
use std::time::{Duration, Instant};

/// Threads that run this long between waits are worth moving as soon as another is ready.
const COARSE_GRAIN: Duration = Duration::from_micros(4);
/// Threads that run this long are worth moving if others have been ready all the while.
const FINE_GRAIN: Duration = Duration::from_nanos(500);
/// A queue that has not run empty for this long holds threads that do not wait for each other.
const LONG_BACKLOG: Duration = Duration::from_millis(1);

/// What a worker noted when it was last asked.
pub(crate) struct Sharing {
    asked: Instant,
    switches: u64,
    backlog_since: Instant,
}

impl Sharing {
    pub fn new() -> Sharing {
        Sharing { asked: Instant::now(), switches: 0, backlog_since: Instant::now() }
    }

    pub fn restart(&mut self, switches: u64) {
        *self = Sharing { switches, ..Sharing::new() };
    }
}

impl Worker {
    pub(super) fn consider_sharing(&mut self) {
        let (now, queues, noted) = (Instant::now(), &mut self.queues, &mut self.sharing);
        let switches = self.statistics.switches - noted.switches;
        let grain = (now - noted.asked) / u32::try_from(switches + 1).unwrap_or(u32::MAX);
        if queues.ready_drained {
            noted.backlog_since = now;
        }
        let backlog = !queues.ready_drained && (grain >= FINE_GRAIN || now - noted.backlog_since >= LONG_BACKLOG);
        let ready = queues.has_ready() && (grain >= COARSE_GRAIN || backlog);
        let fresh = queues.has_fresh() && (grain >= COARSE_GRAIN || !queues.fresh_drained);
        (queues.ready_drained, queues.fresh_drained) = (!queues.has_ready(), !queues.has_fresh());
        (noted.asked, noted.switches) = (now, self.statistics.switches);

        if !queues.offered().is_empty() {
            return;
        }
        if (ready || fresh || queues.has_expired()) && self.shared.idle.any_idle() {
            self.offer(|queues| queues.offer_half(ready, fresh));
        } else if !self.is_alone() {
            self.company = Company::alone_if(self.shared.idle.go_alone(self.index));
        }
    }

    /// Lets other workers take all this one's threads. Call it before running for long without a poll.
    pub fn offer_all(&mut self) {
        if self.shared.config.workers > 1 {
            self.offer(|queues| queues.offer_all());
        }
    }

    pub(crate) fn offer(&mut self, choose: impl FnOnce(&mut super::Queues)) {
        (self.company, self.held) = (Company::Others, Cursor::absent());
        self.shared.idle.offer(|| choose(&mut self.queues));
    }
}
