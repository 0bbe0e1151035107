//! `std.tcp`.

use super::error::{Halt, Io, cannot};
use super::reactor::{Reactor, Side, Watch};
use super::{Outside, reader::Reader, socket, writer::Writer};
use crate::bind::{Binding, Lent, New, Text, bind};
use mio::net::{TcpListener, TcpStream};
use mpds_runtime::{Opaque, Worker};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::sync::Arc;

type Connection = (New<Reader>, New<Writer>, String);

struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    watch: Watch,
}

impl Opaque for Listener {}

pub fn find(function: &str, outside: &Arc<Outside>) -> Option<Binding> {
    let outside = outside.clone();
    Some(match function {
        "listen" => {
            bind(move |worker: &mut Worker, host: Text, port: usize| listen(worker, &outside, host, port as u16))
        }
        "port" => bind(|listener: Lent<Listener>| listener.address.port()),
        "accept" => bind(accept),
        "connect" => {
            bind(move |worker: &mut Worker, host: Text, port: usize| connect(worker, &outside, host, port as u16))
        }
        _ => return None,
    })
}

/// The addresses of a host, of which there is at least one. Only a name needs a blocking thread.
fn resolve(worker: &mut Worker, host: &str, port: u16) -> Io<Vec<SocketAddr>> {
    if let Ok(address) = host.parse::<IpAddr>() {
        return Ok(vec![(address, port).into()]);
    }
    let name = host.to_owned();
    let addresses: Vec<_> =
        worker.blocking(|_| move || (name, port).to_socket_addrs())?.map_err(cannot("find", host))?.collect();
    if addresses.is_empty() { Err(cannot("find", host)(ErrorKind::NotFound.into())) } else { Ok(addresses) }
}

fn listen(worker: &mut Worker, outside: &Outside, host: &str, port: u16) -> Io<New<Listener>> {
    let addresses = resolve(worker, host, port)?;
    let mut attempt = |address| {
        let mut socket = TcpListener::bind(address)?;
        // SAFETY: the descriptor is open. Listening again only lengthens the queue, which the kernel caps.
        unsafe { libc::listen(socket.as_raw_fd(), libc::c_int::MAX) };
        let watch = outside.reactor(worker)?.watch(&mut socket)?;
        Ok(New(Listener { address: socket.local_addr()?, socket, watch }))
    };
    let first = attempt(addresses[0]);
    let listener = addresses[1..].iter().fold(first, |outcome, &address| match outcome {
        Err(error) if io::Error::kind(&error) == ErrorKind::AddrNotAvailable => attempt(address),
        outcome => outcome,
    });
    listener.map_err(cannot("listen on", format_args!("{host}:{port}")))
}

fn accept(worker: &mut Worker, listener: Lent<Listener>) -> Io<Connection> {
    let seen = listener.watch.events();
    let accepted = loop {
        match listener.socket.accept() {
            Ok((mut stream, peer)) => {
                break listener.watch.reactor().watch(&mut stream).map(|watch| connection(stream, watch, peer));
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                return Err(listener.watch.wait(worker, Side::Reader, seen).into());
            }
            // A client that gave up while it queued is nothing to the server.
            Err(error) if matches!(error.kind(), ErrorKind::ConnectionAborted | ErrorKind::Interrupted) => {}
            Err(error) => break Err(error),
        }
    };
    accepted.map_err(cannot("accept on", listener.address))
}

fn connection(stream: TcpStream, watch: Watch, peer: SocketAddr) -> Connection {
    // Writers do their own batching. If this fails the connection is gone, which its first use will tell.
    let _ = stream.set_nodelay(true);
    let (incoming, outgoing) = socket::halves(stream, watch);
    let name = peer.to_string();
    (New(Reader::socket(&name, incoming)), New(Writer::Socket { name: name.clone(), outgoing }), name)
}

/// A `connect` that is under way, which the thread keeps while it waits.
struct Connecting {
    stream: TcpStream,
    watch: Watch,
    address: SocketAddr,
    untried: std::vec::IntoIter<SocketAddr>,
}

impl Connecting {
    /// Begins with the first address that is not refused at once. `error` is the last one so far.
    fn begin(
        reactor: &Arc<Reactor>,
        mut untried: std::vec::IntoIter<SocketAddr>,
        mut error: io::Error,
    ) -> io::Result<Self> {
        while let Some(address) = untried.next() {
            match TcpStream::connect(address) {
                Ok(mut stream) => {
                    return Ok(Connecting { watch: reactor.watch(&mut stream)?, stream, address, untried });
                }
                Err(refusal) => error = refusal,
            }
        }
        Err(error)
    }

    fn is_connected(&self) -> io::Result<bool> {
        self.stream.take_error()?.map_or_else(|| Ok(self.stream.peer_addr().is_ok()), Err)
    }
}

fn connect(worker: &mut Worker, outside: &Outside, host: &str, port: u16) -> Io<Connection> {
    let failed = |error| cannot("connect to", format_args!("{host}:{port}"))(error);
    let reactor = outside.reactor(worker).map_err(failed)?;
    let mut attempt = match worker.unstash::<Connecting>() {
        Some(attempt) => attempt,
        None => Connecting::begin(&reactor, resolve(worker, host, port)?.into_iter(), ErrorKind::NotFound.into())
            .map_err(failed)?,
    };
    loop {
        let seen = attempt.watch.events();
        match attempt.is_connected() {
            Ok(true) => return Ok(connection(attempt.stream, attempt.watch, attempt.address)),
            Ok(false) => {
                let reply = attempt.watch.wait(worker, Side::Writer, seen);
                if reply == mpds_runtime::Reply::WAIT {
                    worker.stash(attempt);
                }
                return Err(Halt::Reply(reply));
            }
            Err(error) => attempt = Connecting::begin(&reactor, attempt.untried, error).map_err(failed)?,
        }
    }
}
