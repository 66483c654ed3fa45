//! A link to the test's PostgreSQL that can be cut or frozen. It has no TLS, so that it can see a BEGIN.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::watch,
};

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Up,
    Cut,
    Frozen,
}

pub struct Proxy {
    pub url: String,
    link: watch::Sender<Link>,
    loses_begin: Arc<AtomicBool>,
}

impl Proxy {
    pub async fn to(database_url: &str) -> Self {
        let mut url = reqwest::Url::parse(database_url).unwrap();
        let target = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        url.query_pairs_mut().append_pair("sslmode", "disable");
        let (link, state) = watch::channel(Link::Up);
        let loses_begin = Arc::new(AtomicBool::new(false));
        let shared = loses_begin.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, target.clone(), state.clone(), shared.clone()));
            }
        });
        Self { url: url.to_string(), link, loses_begin }
    }

    /// Closes every connection, and each new one.
    pub fn cut(&self) {
        self.link.send_replace(Link::Cut);
    }

    /// Passes nothing more and closes nothing, even after the link is restored, as a lost route does.
    pub fn freeze(&self) {
        self.link.send_replace(Link::Frozen);
    }

    /// Freezes only the connection that next begins a transaction.
    pub fn lose_next_begin(&self) {
        self.loses_begin.store(true, Ordering::SeqCst);
    }

    pub fn has_lost_begin(&self) -> bool {
        !self.loses_begin.load(Ordering::SeqCst)
    }

    pub fn restore(&self) {
        self.link.send_replace(Link::Up);
    }
}

async fn relay(mut client: TcpStream, target: String, mut state: watch::Receiver<Link>, loses_begin: Arc<AtomicBool>) {
    let mut server = TcpStream::connect(target).await.unwrap();
    for stream in [&client, &server] {
        stream.set_nodelay(true).unwrap();
    }
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) = (client.split(), server.split());
    let requests = async {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from_client.read(&mut buffer).await {
            if buffer[..length].ends_with(b"BEGIN\0") && loses_begin.swap(false, Ordering::SeqCst) {
                return true;
            }
            if to_server.write_all(&buffer[..length]).await.is_err() {
                break;
            }
        }
        false
    };
    let frozen = tokio::select! {
        biased;
        link = state.wait_for(|link| *link != Link::Up) => link.is_ok_and(|link| *link == Link::Frozen),
        frozen = requests => frozen,
        _ = tokio::io::copy(&mut from_server, &mut to_client) => false,
    };
    drop(server);
    if frozen {
        std::future::pending::<()>().await;
    }
}
