//! Gives the command a last word when it is told to end, as a server usually is.

use libc::{SIG_DFL, SIG_IGN, SIGINT, SIGTERM, c_int, sighandler_t};
use std::io::{self, Read};
use std::os::fd::IntoRawFd;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

/// A handler may do next to nothing, so it only passes the signal's number through this pipe.
static PIPE: AtomicI32 = AtomicI32::new(-1);

extern "C" fn pass_on(signal: c_int) {
    // SAFETY: a handler may call both. With the default back, a second signal ends the process at once.
    unsafe {
        libc::signal(signal, SIG_DFL);
        libc::write(PIPE.load(Relaxed), [signal as u8].as_ptr().cast(), 1);
    }
}

/// Runs `last` on Ctrl-C or SIGTERM, and then lets the signal end the process.
pub(super) fn before_ending(last: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let (mut reader, writer) = io::pipe()?;
    PIPE.store(writer.into_raw_fd(), Relaxed);
    std::thread::Builder::new().name("mpds-signals".into()).spawn(move || {
        let mut signal = [0];
        if reader.read_exact(&mut signal).is_ok() {
            last();
            // SAFETY: it touches no memory.
            unsafe { libc::raise(signal[0].into()) };
        }
    })?;
    for signal in [SIGINT, SIGTERM] {
        // SAFETY: the handler is fit to be one. A signal that the parent has us ignore stays ignored.
        unsafe {
            if libc::signal(signal, pass_on as extern "C" fn(c_int) as sighandler_t) == SIG_IGN {
                libc::signal(signal, SIG_IGN);
            }
        }
    }
    Ok(())
}
