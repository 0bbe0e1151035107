//! How to reach the broker.

use async_nats::{ConnectError, ConnectErrorKind, ConnectOptions, ServerAddr};
use clap::Args;
use percent_encoding::percent_decode_str;
use std::error::Error;
use std::path::{Path, PathBuf};

const DEFAULT_MAX_MESSAGE_MIB: u32 = 64;

/// It has no `Debug`, since the URL may hold a secret.
#[derive(Args, Clone, Default)]
#[group(id = "nats-options")]
#[command(next_help_heading = "Across machines", about = None, long_about = None)]
pub struct Options {
    /// Find services through this NATS server, or these with commas between them. A user and password, or a token, are
    /// taken from the URL, or from MPDS_NATS_USER and MPDS_NATS_PASSWORD, or from MPDS_NATS_TOKEN
    #[arg(long = "nats", value_name = "URL")]
    pub url: Option<String>,
    /// Sign in with a credentials file, or with a file that holds an NKey seed
    #[arg(long = "nats-credentials", value_name = "FILE", requires = "url")]
    pub credentials: Option<PathBuf>,
    /// Require TLS, and trust the certificate authorities in this PEM file [default for tls://: the system's]
    #[arg(long = "nats-ca", value_name = "FILE", requires = "url")]
    pub authorities: Option<PathBuf>,
    /// Require TLS, and show this PEM certificate
    #[arg(long = "nats-cert", value_name = "FILE", requires_all = ["url", "key"])]
    pub certificate: Option<PathBuf>,
    /// The private key of --nats-cert
    #[arg(long = "nats-key", value_name = "FILE", requires = "certificate")]
    pub key: Option<PathBuf>,
    /// The largest message to send or accept, in MiB [default: 64]
    #[arg(long = "nats-max-message", value_name = "MIB", requires = "url", value_parser = clap::value_parser!(u32).range(1..=4095))]
    pub max_message_mib: Option<u32>,
}

fn read(path: &Path) -> Result<String, String> {
    std::fs::read_to_string(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

impl Options {
    pub(crate) fn max_message(&self) -> usize {
        (self.max_message_mib.unwrap_or(DEFAULT_MAX_MESSAGE_MIB).min(4095) as usize) << 20
    }

    /// The servers, without their secrets, and how to sign in. No error quotes a URL or a file.
    pub(crate) fn resolve(&self) -> Result<(Vec<ServerAddr>, ConnectOptions), String> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let mut login =
            variable("MPDS_NATS_USER").map(|user| (user, Some(variable("MPDS_NATS_PASSWORD").unwrap_or_default())));
        login = login.or_else(|| Some((variable("MPDS_NATS_TOKEN")?, None)));
        let mut servers = Vec::new();
        for written in self.url.as_deref().unwrap_or_default().split(',') {
            let server = parse(written.trim()).ok_or(
                "--nats needs a URL such as nats://host:4222 or tls://user:password@host, \
                 with any punctuation in the password percent-encoded",
            )?;
            let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
            login = server.username().map(|user| (decoded(user), server.password().map(decoded))).or(login);
            servers.extend(parse(&format!(
                "{}://{}:{}",
                server.scheme(),
                server.clone().into_inner().host_str().unwrap_or_default(),
                server.port()
            )));
        }
        let mut options = match login {
            Some((user, Some(password))) => ConnectOptions::with_user_and_password(user, password),
            Some((token, None)) => ConnectOptions::with_token(token),
            None => ConnectOptions::new(),
        };
        if let Some(path) = &self.credentials {
            let text = read(path)?;
            options = match text.trim() {
                seed if seed.starts_with("SU") && !seed.contains(char::is_whitespace) => options.nkey(seed.into()),
                _ => (options.credentials(&text))
                    .map_err(|_| format!("{} holds neither NATS credentials nor an NKey seed", path.display()))?,
            };
        }
        if let Some(path) = &self.authorities {
            read(path)?;
            options = options.require_tls(true).add_root_certificates(path.clone());
        }
        if let (Some(certificate), Some(key)) = (&self.certificate, &self.key) {
            read(certificate).and(read(key))?;
            options = options.require_tls(true).add_client_certificate(certificate.clone(), key.clone());
        }
        Ok((servers, options))
    }
}

/// A `/`, `?` or `#` in a password would make its first part a host and a port, so nothing may follow those.
fn parse(written: &str) -> Option<ServerAddr> {
    let server: ServerAddr = written.parse().ok()?;
    let url = server.clone().into_inner();
    let bare = matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none();
    (bare && !server.is_websocket() && !server.host().is_empty()).then_some(server)
}

pub(crate) fn explain(servers: &[ServerAddr], error: Option<&ConnectError>) -> String {
    let names: Vec<_> = servers.iter().map(ServerAddr::as_url_str).collect();
    let cause = |error: &ConnectError| error.source().map_or_else(|| error.to_string(), ToString::to_string);
    let reason = match error.map(|error| (error.kind(), error)) {
        None | Some((ConnectErrorKind::TimedOut, _)) => "it did not answer in time".into(),
        Some((ConnectErrorKind::AuthorizationViolation, _)) => {
            "authorization failed: it refused the credentials".into()
        }
        Some((ConnectErrorKind::Authentication, _)) => "the credentials cannot be used to sign in".into(),
        Some((ConnectErrorKind::Tls, error)) => format!("TLS failed: {}", cause(error)),
        Some((_, error)) => cause(error),
    };
    format!("cannot connect to the NATS server at {}: {reason}", names.join(", "))
}
