//! Connecting: credentials, TLS and permissions.

use super::{Process, Server, command, start};
use crate::support::{Output, Project};
use data_encoding::BASE64URL_NOPAD;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::json;

/// A program that connects, and ends at once.
fn connect(options: &[&str]) -> Output {
    start(options, "echo", &["client", "hi", "0"]).finish()
}

fn url(server: &Server, login: &str) -> String {
    format!("nats://{login}@127.0.0.1:{}", server.port)
}

#[track_caller]
fn keeps_secret(output: Output, text: &str) {
    let output = output.fails(2, text);
    assert!(!output.stderr.contains("sesame"), "{}", output.stderr);
}

#[test]
fn no_server_is_an_error_that_names_it() {
    let mut server = Server::start("");
    server.process.kill();
    let expected = format!("cannot connect to the NATS server at {}: ", server.url());
    keeps_secret(connect(&["--nats", &url(&server, "ann:sesame")]), &expected);
    keeps_secret(connect(&["--nats", &format!("sesame://127.0.0.1:{}", server.port)]), "--nats needs a URL");
    keeps_secret(
        connect(&["--nats", &url(&server, &format!("127.0.0.1:{}/sesame", server.port))]),
        "--nats needs a URL",
    );
}

#[test]
fn a_password_comes_from_the_url_or_the_environment() {
    let server = Server::start(r#"authorization { user: ann, password: "open/sesame" }"#);
    connect(&["--nats", &url(&server, "ann:open%2Fsesame")]).success();
    let mut by_environment = command(&["--nats", &server.url()], "echo", &["client", "hi", "0"]);
    Process::start(by_environment.env("MPDS_NATS_USER", "ann").env("MPDS_NATS_PASSWORD", "open/sesame"))
        .finish()
        .success();
    keeps_secret(connect(&["--nats", &url(&server, "ann:close-sesame")]), "it refused the credentials");
    keeps_secret(connect(&["--nats", &server.url()]), "it refused the credentials");
}

#[test]
fn a_token_comes_from_the_url_or_the_environment() {
    let server = Server::start("authorization { token: sesame }");
    connect(&["--nats", &url(&server, "sesame")]).success();
    let mut by_environment = command(&["--nats", &server.url()], "echo", &["client", "hi", "0"]);
    Process::start(by_environment.env("MPDS_NATS_TOKEN", "sesame")).finish().success();
    keeps_secret(connect(&["--nats", &url(&server, "sesame2")]), "it refused the credentials");
}

#[test]
fn a_key_comes_from_a_file() {
    let (key, other) = (nkeys::KeyPair::new_user(), nkeys::KeyPair::new_user());
    let server = Server::start(&format!("authorization {{ users: [{{ nkey: {} }}] }}", key.public_key()));
    let files = Project::new(&[
        ("right", &(key.seed().unwrap() + "\n")),
        ("wrong", &other.seed().unwrap()),
        ("junk", "sesame"),
    ]);
    let with = |file| connect(&["--nats", &server.url(), "--nats-credentials", files.path(file).to_str().unwrap()]);
    with("right").success();
    keeps_secret(with("wrong"), "it refused the credentials");
    keeps_secret(with("junk"), "holds neither NATS credentials nor an NKey seed");
    keeps_secret(with("absent"), "cannot read");
}

fn jwt(issuer: &nkeys::KeyPair, subject: &nkeys::KeyPair, claims: serde_json::Value) -> String {
    let header = json!({"typ": "JWT", "alg": "ed25519-nkey"});
    let body = json!({"iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims});
    let signed = [header, body].map(|part| BASE64URL_NOPAD.encode(part.to_string().as_bytes())).join(".");
    format!("{signed}.{}", BASE64URL_NOPAD.encode(&issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_signs_in_to_an_account() {
    let (operator, account) = (nkeys::KeyPair::new_operator(), nkeys::KeyPair::new_account());
    let unlimited = json!({"subs": -1, "conn": -1, "data": -1, "payload": -1, "wildcards": true});
    let server = Server::start(&format!(
        "operator: {:?}, resolver: MEMORY, resolver_preload: {{ {}: {:?} }}",
        jwt(&operator, &operator, json!({"type": "operator", "version": 2})),
        account.public_key(),
        jwt(&operator, &account, json!({"type": "account", "version": 2, "limits": unlimited})),
    ));
    let issued_by = |issuer| {
        let user = nkeys::KeyPair::new_user();
        let token = jwt(issuer, &user, json!({"type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1}));
        let block = |name, text| format!("-----BEGIN {name}-----\n{text}\n------END {name}------\n");
        let files = Project::new(&[(
            "creds",
            &(block("NATS USER JWT", token) + &block("USER NKEY SEED", user.seed().unwrap())),
        )]);
        connect(&["--nats", &server.url(), "--nats-credentials", files.path("creds").to_str().unwrap()])
    };
    issued_by(&account).success();
    let stranger = nkeys::KeyPair::new_account();
    issued_by(&stranger).fails(2, "it refused the credentials");
}

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap()
}

#[test]
fn tls_checks_both_sides() {
    let (issuer, key) = (authority("right"), KeyPair::generate().unwrap());
    let certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &issuer).unwrap();
    let texts = [issuer.pem(), authority("wrong").pem(), certificate.pem(), key.serialize_pem()];
    let files = Project::new(&[("ca", &texts[0]), ("other", &texts[1]), ("cert", &texts[2]), ("key", &texts[3])]);
    let [ca, other, cert, key] = ["ca", "other", "cert", "key"].map(|name| files.path(name).display().to_string());
    let server =
        Server::start(&format!("tls {{ cert_file: {cert:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}"));
    let url = format!("tls://127.0.0.1:{}", server.port);

    let options = ["--nats", &url, "--nats-cert", &cert, "--nats-key", &key, "--nats-ca", &ca];
    let (host, client) =
        (start(&options, "echo", &["server", "a", "1"]), start(&options, "echo", &["client", "hi", "1"]));
    assert_eq!(client.finish().success(), "a: hi\n");
    host.finish().success();
    connect(&[&options[..7], &[&other]].concat()).fails(2, "invalid peer certificate");
    connect(&["--nats", &url, "--nats-ca", &ca]).fails(2, "cannot connect");
    // Asking for TLS never falls back to plain text.
    let plain = Server::start("");
    connect(&["--nats", &plain.url(), "--nats-ca", &ca]).fails(2, "cannot connect");
}

/// With the configuration that the manual shows.
#[test]
fn permissions_say_who_may_play_which_role() {
    let manual = std::fs::read_to_string(crate::support::repository("docs/deployment.md")).unwrap();
    let shown = manual.split("```").find_map(|block| block.strip_prefix("conf")?.split_once('\n')).unwrap().1;
    let names = [
        ("$SELLER_PASSWORD", "one"),
        ("$BUYER_PASSWORD", "two"),
        ("shop", "echo"),
        ("Seller", "Server"),
        ("Buyer", "Client"),
    ];
    let server = Server::start(&names.iter().fold(shown.to_owned(), |text, (old, new)| text.replace(old, new)));
    let run = |login, args| start(&["--nats", &url(&server, login)], "echo", args);

    let (host, client) = (run("seller:one", &["server", "a", "1"]), run("buyer:two", &["client", "hi", "1"]));
    for output in [client.finish(), host.finish()] {
        assert_eq!((output.status, output.stderr.as_str()), (0, ""));
    }
    run("buyer:two", &["server", "a", "1"])
        .finish()
        .fails(1, "does not let this process be Server of the service \"echo\"");
    run("seller:one", &["unguarded client", "hi", "1"]).finish().fails(1, "does not let this process be Client");
}
