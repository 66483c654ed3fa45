//! A link to the test's PostgreSQL that can be cut or frozen.

use tokio::{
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
}

impl Proxy {
    pub async fn to(database_url: &str) -> Self {
        let mut url = reqwest::Url::parse(database_url).unwrap();
        let target = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let (link, state) = watch::channel(Link::Up);
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, target.clone(), state.clone()));
            }
        });
        Self { url: url.to_string(), link }
    }

    /// Closes every connection, and each new one.
    pub fn cut(&self) {
        self.link.send_replace(Link::Cut);
    }

    /// Passes nothing more and closes nothing, even after the link is restored, as a lost route does.
    pub fn freeze(&self) {
        self.link.send_replace(Link::Frozen);
    }

    pub fn restore(&self) {
        self.link.send_replace(Link::Up);
    }
}

async fn relay(mut client: TcpStream, target: String, mut state: watch::Receiver<Link>) {
    let mut server = TcpStream::connect(target).await.unwrap();
    for stream in [&client, &server] {
        stream.set_nodelay(true).unwrap();
    }
    let frozen = tokio::select! {
        biased;
        link = state.wait_for(|link| *link != Link::Up) => link.is_ok_and(|link| *link == Link::Frozen),
        _ = tokio::io::copy_bidirectional(&mut client, &mut server) => false,
    };
    drop(server);
    if frozen {
        std::future::pending::<()>().await;
    }
}
